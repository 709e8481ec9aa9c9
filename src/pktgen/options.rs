//! The options of `sixway pktgen`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, ValueEnum, value_parser};
use ipnet::{Ipv4Net, Ipv6Net};
use sixway_config::{Device, parse_device, parse_mac};
use sixway_pktgen::rfc8219::MIN_FRAME_SIZE;
use sixway_pktgen::{Directions, Distribution, MAX_HOSTS, Traffic};

use super::values::{Sizes, bit_rate, percentage, rate, seconds, sizes};

#[derive(clap::Args)]
#[command(group = ArgGroup::new("mac_source").args(["mac", "config"]).multiple(true))]
#[command(group = ArgGroup::new("native_mac_source").args(["native_mac", "config"]).multiple(true))]
#[command(group = ArgGroup::new("prefix_source").args(["prefix", "config"]))]
pub struct Arguments {
    /// The box's own configuration file, from which the addresses and the expected results follow
    #[arg(short, long, value_name = "FILE", conflicts_with_all = ["relay", "prefix", "ipv4_prefix"])]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    pub ports: PortOptions,
    #[command(flatten)]
    pub hosts: HostOptions,
    #[command(flatten)]
    pub packets: PacketOptions,
    #[command(flatten)]
    pub load: LoadOptions,
    #[command(flatten)]
    pub benchmark: ReportOptions,

    /// Print the result as JSON
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Save the traffic as a pcap file and send nothing; needs no root and no devices
    #[arg(short, long, value_name = "FILE", conflicts_with_all = ["port", "native_port", "search"], help_heading = "Output")]
    pub write: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Ports")]
pub struct PortOptions {
    /// The device towards the box: a PCI address, a Linux interface or a vdev string
    #[arg(long, value_name = "DEVICE", value_parser = parse_device, required_unless_present = "write", requires = "mac_source")]
    pub port: Option<Device>,
    /// The box's MAC address on that port
    #[arg(long, value_parser = parse_mac)]
    pub mac: Option<[u8; 6]>,
    /// The VLAN of the sites' side
    #[arg(long, value_name = "ID", value_parser = value_parser!(u16).range(1..=4094))]
    pub vlan: Option<u16>,
    /// A second device, for the native side; without it, one port is both sides
    #[arg(long, value_name = "DEVICE", value_parser = parse_device, requires = "native_mac_source")]
    pub native_port: Option<Device>,
    /// The box's MAC address on the native side
    #[arg(long, value_name = "MAC", value_parser = parse_mac)]
    pub native_mac: Option<[u8; 6]>,
    /// The VLAN of the native side [default: with one port, that of --vlan]
    #[arg(long, value_name = "ID", value_parser = value_parser!(u16).range(1..=4094))]
    pub native_vlan: Option<u16>,
    /// Answer ARP or Neighbor Discovery for this address, the box's next hop; may be repeated
    #[arg(long = "answer", value_name = "ADDRESS")]
    pub own_addresses: Vec<IpAddr>,
    /// The CPUs to run on, such as 2,3; each gets a queue on every port [default: the first that the process may use]
    #[arg(long, visible_alias = "core", value_name = "CPUS", value_delimiter = ',')]
    pub cores: Vec<usize>,
    /// A further DPDK argument; may be repeated
    #[arg(long, value_name = "ARGUMENT", allow_hyphen_values = true)]
    pub eal: Vec<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Hosts")]
pub struct HostOptions {
    /// What the box is [default: 6to4, or all that --config has]
    #[arg(long, value_enum, requires_if("6rd", "prefix_source"))]
    pub traffic: Option<Protocol>,
    /// The box's IPv4 tunnel endpoint
    #[arg(long, default_value = "192.0.2.1", value_name = "ADDRESS")]
    pub relay: Ipv4Addr,
    /// The first site's IPv4 address; the others follow it [default: 198.18.0.1]
    #[arg(long, value_name = "ADDRESS")]
    pub first_site: Option<Ipv4Addr>,
    /// How many sites [default: 1000, and all the tunnels of --config]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..))]
    pub sites: Option<u32>,
    /// The 6rd prefix; for native and tunnel traffic, the first site's prefix [default: 3fff::/48]
    #[arg(long)]
    pub prefix: Option<Ipv6Net>,
    /// The IPv4 bits that all 6rd sites share
    #[arg(long, default_value = "0.0.0.0/0", value_name = "PREFIX")]
    pub ipv4_prefix: Ipv4Net,
    /// The first host on the native side [default: 2001:db8:ffff::1]
    #[arg(long, value_name = "ADDRESS")]
    pub native_host: Option<Ipv6Addr>,
    /// How many native hosts, spread over the /48 of the first [default: 1]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..=i64::from(MAX_HOSTS)))]
    pub native_hosts: Option<u32>,
    /// The source of plain IPv4
    #[arg(long, default_value_t = Traffic::IPV4_HOST, value_name = "ADDRESS")]
    pub ipv4_host: Ipv4Addr,
    /// How busy each site and native host is [default: even]
    #[arg(long, value_enum)]
    pub distribution: Option<Spread>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Packets")]
pub struct PacketOptions {
    /// encap goes from the native hosts to the sites, and decap the other way [default: both]
    #[arg(long, value_enum)]
    pub direction: Option<Direction>,
    /// The size of the packets, without an outer header, or `imix` for 64, 576 and 1280 bytes at 7:4:1
    #[arg(long, default_value = "64", value_parser = sizes, value_name = "BYTES")]
    pub size: Sizes,
    /// Makes these the defaults: --native-hosts 10000 --distribution zipf --tcp 80 --ecn 20 --ipv4 10
    #[arg(long)]
    pub mixed: bool,
    /// The share of packets that are TCP, of which 1 in 16 is a SYN; the rest are UDP
    #[arg(long, value_parser = percentage, value_name = "PERCENT")]
    pub tcp: Option<f64>,
    /// The share of packets that are ECN-capable; 1 in 16 of those from a site has a congestion mark
    #[arg(long, value_parser = percentage, value_name = "PERCENT")]
    pub ecn: Option<f64>,
    /// The share of packets that are plain IPv4, from --ipv4-host to a site
    #[arg(long, value_parser = percentage, value_name = "PERCENT")]
    pub ipv4: Option<f64>,
    /// The share of tunnelled packets that are sent as two outer fragments
    #[arg(long, default_value = "0", value_parser = percentage, value_name = "PERCENT")]
    pub fragments: f64,
    /// The share of packets with a forged source, which the box must drop
    #[arg(long, default_value = "0", value_parser = percentage, value_name = "PERCENT")]
    pub spoofed: f64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Load")]
pub struct LoadOptions {
    /// Packets a second, such as 50k or 1.5M; with --search or --report, the highest to try [default: flat out]
    #[arg(long, value_parser = rate, value_name = "PPS")]
    pub rate: Option<f64>,
    /// How long a trial sends [default: 10; in a report 60, or 0.5 with --quick]
    #[arg(long, value_parser = seconds, value_name = "SECONDS")]
    pub duration: Option<Duration>,
    /// Stop after this many packets [default with --write: 1024]
    #[arg(short = 'n', long, value_parser = value_parser!(u64).range(1..), conflicts_with = "search")]
    pub count: Option<u64>,
    /// Find the highest rate with no loss, as in RFC 2544
    #[arg(long)]
    pub search: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Report")]
#[group(conflicts_with_all = ["search", "count", "size", "write"])]
pub struct ReportOptions {
    /// Run the benchmarks of RFC 8219, and write NAME.html and NAME.json
    #[arg(long, value_name = "NAME")]
    pub report: Option<PathBuf>,
    /// Take minutes and not a day, with short trials and few repeats
    #[arg(long, requires = "report")]
    pub quick: bool,
    /// The report's heading, such as the box's make and version
    #[arg(long, value_name = "TEXT", default_value = "Tunnel endpoint", requires = "report")]
    pub title: String,
    /// Ethernet frame sizes, such as 84,512,1280 [default: those of the RFC]
    #[arg(long, value_name = "BYTES", value_delimiter = ',', value_parser = value_parser!(u16).range(i64::from(MIN_FRAME_SIZE)..=9216), requires = "report")]
    pub frame_sizes: Vec<u16>,
    /// How often latency is measured [default: 20, or 3 with --quick]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..=1000), requires = "report")]
    pub repeats: Option<u32>,
    /// The speed of the link, such as 10G [default: what the port says]
    #[arg(long, value_name = "BITS", value_parser = bit_rate, requires = "report")]
    pub line_rate: Option<f64>,
    /// The MTU of the link; frames that do not fit are left out [default: 1500, or that of --config]
    #[arg(long, value_name = "BYTES", value_parser = value_parser!(u16).range(1280..=9600), requires = "report")]
    pub mtu: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Protocol {
    Native,
    #[value(name = "6to4")]
    SixToFour,
    #[value(name = "6rd")]
    SixRd,
    Tunnel,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Direction {
    Encap,
    Decap,
    Both,
}

impl From<Direction> for Directions {
    fn from(direction: Direction) -> Self {
        match direction {
            Direction::Encap => Self::ToSites,
            Direction::Decap => Self::FromSites,
            Direction::Both => Self::Both,
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Spread {
    Even,
    Zipf,
}

impl From<Spread> for Distribution {
    fn from(spread: Spread) -> Self {
        match spread {
            Spread::Even => Self::Even,
            Spread::Zipf => Self::Zipf,
        }
    }
}
