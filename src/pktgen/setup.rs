//! From the options, and the box's file if there is one, to the traffic.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv6Addr};
use std::path::Path;

use anyhow::{bail, ensure};
use ipnet::Ipv6Net;
use sixway_pktgen::{
    Addressing, BoxPort, Derived, Directions, Distribution, Kind, MAX_HOSTS, Mix, Service, Sites, Station,
    Traffic, Wishes, spread_hosts,
};

use super::options::{Arguments, HostOptions, Protocol};

const DEFAULT_PREFIX: Ipv6Net = Ipv6Net::new_assert(Ipv6Addr::new(0x3fff, 0, 0, 0, 0, 0, 0, 0), 48);
const MIXED: Mix =
    Mix { distribution: Distribution::Zipf, spoofed: 0.0, ipv4: 0.1, tcp: 0.8, ecn: 0.2, fragments: 0.0 };
const MIXED_NATIVE_HOSTS: u32 = 10_000;

pub struct Setup {
    /// A MAC address that is not known yet has a value that suits a capture for `sixway replay`.
    pub traffic: Traffic,
    pub own_addresses: HashSet<IpAddr>,
    /// By side, if the box's file was given.
    pub box_ports: Option<[BoxPort; 2]>,
    pub notes: Vec<String>,
}

impl Setup {
    pub fn new(arguments: &Arguments) -> anyhow::Result<Self> {
        let Arguments { ports, hosts, packets, .. } = arguments;
        let native_count = hosts.native_hosts.or(packets.mixed.then_some(MIXED_NATIVE_HOSTS));
        let mut own_addresses = HashSet::from_iter(ports.own_addresses.iter().copied());
        let (sites, native_hosts, box_ports, notes) = match &arguments.config {
            Some(path) => {
                let derived = from_file(path, hosts, native_count)?;
                own_addresses.extend(derived.own_addresses);
                (derived.sites, derived.native_hosts, Some(derived.ports), derived.notes)
            }
            None => {
                let first = hosts.native_host.unwrap_or(Traffic::NATIVE_HOST);
                let natives = spread_hosts(first, Traffic::NATIVE_PREFIX_LEN, native_count.unwrap_or(1));
                (from_flags(hosts)?, natives.collect(), None, Vec::new())
            }
        };

        // Without a file, one port is one link unless the flags say otherwise.
        let native_mac =
            ports.native_mac.or(ports.mac.filter(|_| box_ports.as_ref().is_none_or(is_one_device)));
        let is_one_link = ports.native_port.is_none() && box_ports.is_none();
        let native_vlan = ports.native_vlan.or(ports.vlan.filter(|_| is_one_link));
        let station = |side: usize, mac: Option<[u8; 6]>, vlan: Option<u16>| {
            let port = box_ports.as_ref().map(|ports| &ports[side]);
            Station {
                own_mac: port.and_then(|it| it.generator_mac).unwrap_or([2, 0, 0, 0, 0, 0xfe].into()),
                box_mac: mac
                    .map(Into::into)
                    .or(port.and_then(|it| it.mac))
                    .unwrap_or([2, 0, 0, 0, 0, 1].into()),
                vlan: vlan.or(port.and_then(|it| it.vlan)),
            }
        };
        let traffic = Traffic {
            sites,
            native_hosts: native_hosts.into(),
            ipv4_host: hosts.ipv4_host,
            directions: packets.direction.map_or(Directions::Both, Into::into),
            sizes: packets.size.0.clone(),
            mix: mix(arguments)?,
            stations: [station(0, ports.mac, ports.vlan), station(1, native_mac, native_vlan)],
        };
        ensure!(
            traffic.mix.fragments == 0.0
                || traffic.sites.are_tunnelled() && traffic.directions != Directions::ToSites,
            "--fragments applies to tunnelled packets from the sites, and this traffic has none"
        );
        Ok(Self { traffic, own_addresses, box_ports, notes })
    }
}

pub fn is_one_device([sites, native]: &[BoxPort; 2]) -> bool {
    sites.device == native.device
}

fn mix(Arguments { hosts, packets, .. }: &Arguments) -> anyhow::Result<Mix> {
    let usual = if packets.mixed { MIXED } else { Mix::default() };
    let mix = Mix {
        distribution: hosts.distribution.map_or(usual.distribution, Into::into),
        spoofed: packets.spoofed,
        ipv4: packets.ipv4.unwrap_or(usual.ipv4),
        tcp: packets.tcp.unwrap_or(usual.tcp),
        ecn: packets.ecn.unwrap_or(usual.ecn),
        fragments: packets.fragments,
    };
    ensure!(
        mix.spoofed + mix.ipv4 <= 1.0 + f64::EPSILON,
        "--spoofed and --ipv4 come to more than 100 per cent"
    );
    Ok(mix)
}

fn from_flags(hosts: &HostOptions) -> anyhow::Result<Sites> {
    let prefix = hosts.prefix.unwrap_or(DEFAULT_PREFIX);
    let kind = match hosts.traffic {
        Some(Protocol::Native) => Kind::Native(prefix),
        Some(Protocol::SixToFour) | None => Kind::SixToFour,
        Some(Protocol::SixRd) => Kind::SixRd { prefix, ipv4_prefix: hosts.ipv4_prefix },
        Some(Protocol::Tunnel) => Kind::Tunnel(prefix),
    };
    let (first, count) =
        (hosts.first_site.unwrap_or(Traffic::FIRST_SITE), hosts.sites.unwrap_or(Sites::USUAL_COUNT));
    Ok(Sites::range(Addressing::new(kind, first, count)?, hosts.relay))
}

fn from_file(path: &Path, hosts: &HostOptions, native_hosts: Option<u32>) -> anyhow::Result<Derived> {
    let only = match hosts.traffic {
        None => None,
        Some(Protocol::SixToFour) => Some(Service::SixToFour),
        Some(Protocol::SixRd) => Some(Service::SixRd),
        Some(Protocol::Tunnel) => Some(Service::Tunnels),
        Some(Protocol::Native) => {
            bail!(
                "--config works out only tunnelled traffic\n  help: for --traffic native, give --mac and --prefix"
            )
        }
    };
    let sites = hosts.sites.map(|count| count.min(MAX_HOSTS));
    let wishes =
        Wishes { only, sites, first_site: hosts.first_site, native_host: hosts.native_host, native_hosts };
    Ok(sixway_pktgen::derive(&sixway_config::load(path)?, &wishes)?)
}
