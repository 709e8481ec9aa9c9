//! The options of `sixway pktgen`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use ipnet::{Ipv4Net, Ipv6Net};
use sixway_config::Device;
use sixway_pktgen::{Addressing, Directions, IMIX, Kind, MIN_SIZE, Station, Traffic};

const MAX_SIZE: u16 = 9000;

#[derive(clap::Args)]
pub struct Arguments {
    /// The device towards the box: a PCI address, a Linux interface or a vdev string
    #[arg(long, value_name = "DEVICE", value_parser = sixway_config::parse_device, required_unless_present = "write", requires = "mac", help_heading = "Ports")]
    pub port: Option<Device>,
    /// The box's MAC address on that port
    #[arg(long, value_parser = sixway_config::parse_mac, help_heading = "Ports")]
    pub mac: Option<[u8; 6]>,
    /// A second device, for the native side; without it, one port is both sides
    #[arg(long, value_name = "DEVICE", value_parser = sixway_config::parse_device, requires = "native_mac", help_heading = "Ports")]
    pub native_port: Option<Device>,
    /// The box's MAC address on the native side
    #[arg(long, value_name = "MAC", value_parser = sixway_config::parse_mac, help_heading = "Ports")]
    pub native_mac: Option<[u8; 6]>,
    /// Answer ARP or Neighbor Discovery for this address, the box's next hop; may be repeated
    #[arg(long = "answer", value_name = "ADDRESS", help_heading = "Ports")]
    pub own_addresses: Vec<IpAddr>,
    /// The CPU to run on [default: the first that the process may use]
    #[arg(long, help_heading = "Ports")]
    pub core: Option<usize>,
    /// A further DPDK argument; may be repeated
    #[arg(long, value_name = "ARGUMENT", allow_hyphen_values = true, help_heading = "Ports")]
    pub eal: Vec<String>,

    /// What the box is
    #[arg(long, value_enum, default_value = "6to4", help_heading = "Traffic")]
    traffic: Protocol,
    /// encap goes from the native host to the sites, and decap the other way
    #[arg(long, value_enum, default_value = "both", help_heading = "Traffic")]
    direction: Direction,
    /// The box's IPv4 tunnel endpoint
    #[arg(long, default_value = "192.0.2.1", value_name = "ADDRESS", help_heading = "Traffic")]
    relay: Ipv4Addr,
    /// The host on the native side
    #[arg(long, default_value = "2001:db8:ffff::1", value_name = "ADDRESS", help_heading = "Traffic")]
    native_host: Ipv6Addr,
    /// The first site's IPv4 address; the others follow it
    #[arg(long, default_value = "198.18.0.1", value_name = "ADDRESS", help_heading = "Traffic")]
    first_site: Ipv4Addr,
    /// How many sites
    #[arg(long, default_value_t = 1000, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Traffic")]
    sites: u32,
    /// The 6rd prefix; for native and tunnel traffic, the first site's prefix [default: 3fff::/48]
    #[arg(long, required_if_eq("traffic", "6rd"), help_heading = "Traffic")]
    prefix: Option<Ipv6Net>,
    /// The IPv4 bits that all 6rd sites share
    #[arg(long, default_value = "0.0.0.0/0", value_name = "PREFIX", help_heading = "Traffic")]
    ipv4_prefix: Ipv4Net,
    /// The size of the IPv6 packets, or `imix` for 64, 576 and 1280 bytes at 7:4:1
    #[arg(long, default_value = "64", value_parser = sizes, value_name = "BYTES", help_heading = "Traffic")]
    size: Sizes,
    /// The share of packets with a forged source, which the box must drop
    #[arg(long, default_value = "0", value_parser = percentage, value_name = "PERCENT", help_heading = "Traffic")]
    spoofed: f64,

    /// Packets a second, such as 50k or 1.5M; with --search, the highest to try [default: flat out]
    #[arg(long, value_parser = rate, value_name = "PPS", help_heading = "Load")]
    pub rate: Option<f64>,
    /// How long a trial sends
    #[arg(long, default_value = "10", value_parser = seconds, value_name = "SECONDS", help_heading = "Load")]
    pub duration: Duration,
    /// Stop after this many packets [default with --write: 1024]
    #[arg(short = 'n', long, value_parser = clap::value_parser!(u64).range(1..), conflicts_with = "search", help_heading = "Load")]
    pub count: Option<u64>,
    /// Find the highest rate with no loss, as in RFC 2544
    #[arg(long, help_heading = "Load")]
    pub search: bool,

    /// Print the result as JSON
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Save the traffic as a pcap file and send nothing; needs no root and no devices
    #[arg(short, long, value_name = "FILE", conflicts_with_all = ["port", "native_port", "search"], help_heading = "Output")]
    pub write: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Protocol {
    Native,
    #[value(name = "6to4")]
    SixToFour,
    #[value(name = "6rd")]
    SixRd,
    Tunnel,
}

#[derive(Clone, Copy, ValueEnum)]
enum Direction {
    Encap,
    Decap,
    Both,
}

#[derive(Clone)]
struct Sizes(Vec<u16>);

impl Arguments {
    /// From the generator's own MAC addresses, which are filled in once its ports are open.
    pub fn traffic(&self) -> anyhow::Result<Traffic> {
        let prefix =
            self.prefix.unwrap_or(Ipv6Net::new_assert(Ipv6Addr::new(0x3fff, 0, 0, 0, 0, 0, 0, 0), 48));
        let kind = match self.traffic {
            Protocol::Native => Kind::Native(prefix),
            Protocol::SixToFour => Kind::SixToFour,
            Protocol::SixRd => Kind::SixRd { prefix, ipv4_prefix: self.ipv4_prefix },
            Protocol::Tunnel => Kind::Tunnel(prefix),
        };
        // The defaults are for a capture, and suit `sixway replay`.
        let station = |mac: Option<[u8; 6]>| Station {
            own_mac: [2, 0, 0, 0, 0, 0xfe].into(),
            box_mac: mac.unwrap_or([2, 0, 0, 0, 0, 1]).into(),
        };
        Ok(Traffic {
            addressing: Addressing::new(kind, self.first_site, self.sites)?,
            directions: match self.direction {
                Direction::Encap => Directions::ToSites,
                Direction::Decap => Directions::FromSites,
                Direction::Both => Directions::Both,
            },
            relay: self.relay,
            native_host: self.native_host,
            sizes: self.size.0.clone(),
            spoofed_share: self.spoofed / 100.0,
            stations: [station(self.mac), station(self.native_mac.or(self.mac))],
        })
    }
}

fn sizes(text: &str) -> Result<Sizes, String> {
    if text.eq_ignore_ascii_case("imix") {
        return Ok(Sizes(IMIX.to_vec()));
    }
    let size = text.parse().ok().filter(|size| (MIN_SIZE..=MAX_SIZE).contains(size));
    size.map(|size| Sizes(vec![size]))
        .ok_or(format!("expected `imix`, or a number from {MIN_SIZE} to {MAX_SIZE}"))
}

fn percentage(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("expected a number from 0 to 100")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let with_exponent = text.trim_end_matches("pps").replace(['k', 'K'], "e3").replace('M', "e6");
    with_exponent
        .parse()
        .ok()
        .filter(|rate| (0.1..=1e9).contains(rate))
        .ok_or("expected packets a second, such as 50k or 1.5M")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let number =
        text.trim_end_matches('s').parse().ok().filter(|number| (0.001..=604_800.0).contains(number));
    number.map(Duration::from_secs_f64).ok_or("expected seconds, from 0.001 up to a week's")
}
