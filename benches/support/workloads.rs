//! What the benchmarks measure: for each workload, a configuration and the frames that its ports replay.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_pktgen::{Addressing, Directions, IMIX, Kind, Station, Traffic};

pub const PORT_MAC: Mac = Mac { octets: [2, 0, 0, 0, 0, 1] };
pub const GATEWAY_MAC: Mac = Mac { octets: [2, 0, 0, 0, 0, 0xfe] };
pub const LOCAL: &str = "192.0.2.1";

const IPV6_GATEWAYS: [&str; 4] = ["2001:db8::fe", "2001:db8::fd", "2001:db8::fc", "2001:db8::fb"];
/// All of 198.18.0.0/15 but its ends.
const SITES: u32 = 131_000;
const FEW_FRAMES: u64 = 1024;
/// Enough that a large table does not stay in a core's own caches.
const MANY_FRAMES: u64 = 65_536;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Relay,
    /// With a limit that no site reaches.
    LimitedRelay,
    /// With `mss-clamp`, for which every packet is searched for a TCP SYN.
    ClampingRelay,
    BorderRelay,
    Tunnels(u32),
    /// With a limit that no tunnel reaches.
    LimitedTunnels(u32),
    /// Among this many hosts.
    Proxy(u32),
    /// With this many routes, through four gateways.
    Router(usize),
    /// A relay with such routes, and a native host behind each.
    BusyRelay(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    Spoofed,
    HopLimit,
}

#[derive(Clone, Copy)]
pub struct Workload {
    pub name: &'static str,
    pub role: Role,
    pub directions: Directions,
    pub sizes: &'static [u16],
    /// What is wrong with every packet, so that all are dropped.
    pub fault: Option<Fault>,
    pub workers: usize,
}

const fn workload(name: &'static str, role: Role, directions: Directions) -> Workload {
    Workload { name, role, directions, sizes: &[64], fault: None, workers: 1 }
}

pub const WORKLOADS: [Workload; 24] = {
    use Directions::{Both, FromSites, ToSites};
    [
        workload("6to4-encap", Role::Relay, ToSites),
        workload("6to4-decap", Role::Relay, FromSites),
        workload("1-tunnel-encap", Role::Tunnels(1), ToSites),
        workload("1-tunnel-decap", Role::Tunnels(1), FromSites),
        workload("100k-tunnels-encap", Role::Tunnels(100_000), ToSites),
        workload("100k-tunnels-decap", Role::Tunnels(100_000), FromSites),
        workload("1m-tunnels-encap", Role::Tunnels(1_000_000), ToSites),
        workload("1m-tunnels-decap", Role::Tunnels(1_000_000), FromSites),
        workload("6to4-mixed", Role::Relay, Both),
        Workload { sizes: &IMIX, ..workload("6to4-mixed-imix", Role::Relay, Both) },
        Workload { sizes: &[1280], ..workload("6to4-mixed-1280", Role::Relay, Both) },
        workload("6rd-encap", Role::BorderRelay, ToSites),
        workload("6rd-decap", Role::BorderRelay, FromSites),
        workload("rate-limited-encap", Role::LimitedRelay, ToSites),
        workload("rate-limited-decap", Role::LimitedRelay, FromSites),
        workload("rate-limited-tunnels-mixed", Role::LimitedTunnels(100_000), Both),
        workload("mss-clamp-mixed", Role::ClampingRelay, Both),
        workload("proxy-10k-hosts", Role::Proxy(10_000), Both),
        workload("200k-routes", Role::Router(200_000), ToSites),
        workload("200k-routes-6to4-mixed", Role::BusyRelay(200_000), Both),
        Workload { fault: Some(Fault::Spoofed), ..workload("dropped-spoofed-encap", Role::Relay, ToSites) },
        Workload { fault: Some(Fault::Spoofed), ..workload("dropped-spoofed-decap", Role::Relay, FromSites) },
        Workload { fault: Some(Fault::HopLimit), ..workload("dropped-hop-limit", Role::Relay, ToSites) },
        Workload { workers: 2, ..workload("6to4-encap-2-workers", Role::Relay, ToSites) },
    ]
};

fn prefix(text: &str) -> Ipv6Net {
    text.parse().expect("a constant")
}

/// Lengths in about the shares of the Internet's table, in four /12s as the registries have them.
pub fn internet_routes(count: usize) -> Vec<Ipv6Net> {
    const LENGTHS: [u8; 20] =
        [48, 48, 48, 48, 48, 48, 48, 48, 48, 32, 32, 32, 44, 44, 40, 40, 36, 29, 46, 56];
    let (mut random, mut routes) = (fastrand::Rng::with_seed(41), BTreeSet::new());
    let allocations: Vec<u128> = (0..count / 4)
        .map(|_| [0x2400, 0x2600, 0x2800, 0x2a00][random.usize(..4)] << 112 | random.u128(..1 << 20) << 96)
        .collect();
    while routes.len() < count {
        let address = allocations[random.usize(..allocations.len())] | random.u128(..1 << 96);
        routes.insert(Ipv6Net::new_assert(address.into(), LENGTHS[random.usize(..LENGTHS.len())]).trunc());
    }
    routes.into_iter().collect()
}

impl Workload {
    pub fn addressing(&self) -> Addressing {
        let (kind, first_site, sites) = match self.role {
            Role::Relay | Role::LimitedRelay | Role::ClampingRelay | Role::BusyRelay(_) => {
                (Kind::SixToFour, "198.18.0.1", SITES)
            }
            Role::BorderRelay => {
                let ipv4_prefix = "10.0.0.0/8".parse().expect("a constant");
                (Kind::SixRd { prefix: prefix("3fff::/30"), ipv4_prefix }, "10.0.0.1", SITES)
            }
            Role::Tunnels(count) | Role::LimitedTunnels(count) => {
                (Kind::Tunnel(prefix("3fff::/48")), "10.0.0.1", count)
            }
            Role::Proxy(hosts) => (Kind::Native(prefix("2001:db8::1:0/128")), "0.0.0.0", hosts),
            Role::Router(_) => (Kind::Native(prefix("3fff::/48")), "0.0.0.0", 1),
        };
        Addressing::new(kind, first_site.parse().expect("a constant"), sites).expect("the sites fit")
    }

    /// The metric that counts its packets, and the one that must stay zero.
    pub fn counters(&self) -> (&'static str, &'static str) {
        let (forwarded, dropped) = ("sixway_forwarded_total", "sixway_drops_total");
        if self.fault.is_some() { (dropped, forwarded) } else { (forwarded, dropped) }
    }

    pub fn ports(&self) -> usize {
        if matches!(self.role, Role::Proxy(_)) { 2 } else { 1 }
    }

    /// All but the `dataplane` and `control` sections, with every check and counter at its default.
    pub fn config(&self, devices: &[String]) -> String {
        let addressing = self.addressing();
        let mut ports = format!(
            "  p0: {{device: {:?}, mac: \"{PORT_MAC}\", addresses: [{LOCAL}/24, \"2001:db8::1/64\"]}}\n",
            devices[0]
        );
        let gateways = ["192.0.2.254"].iter().chain(&IPV6_GATEWAYS);
        let mut neighbors = String::from_iter(
            gateways.map(|it| format!("  - {{address: \"{it}\", mac: \"{GATEWAY_MAC}\"}}\n")),
        );
        let mut routes =
            "  - {to: 0.0.0.0/0, via: 192.0.2.254}\n  - {to: \"::/0\", via: \"2001:db8::fe\"}\n".to_owned();
        let mut rest = String::new();
        let written = match self.role {
            Role::Relay | Role::BusyRelay(_) => writeln!(rest, "6to4: {{role: relay, local: {LOCAL}}}"),
            Role::LimitedRelay => writeln!(rest, "6to4: {{role: relay, local: {LOCAL}, rate-limit: {{packets: 1000000}}}}"),
            Role::ClampingRelay => writeln!(rest, "6to4: {{role: relay, local: {LOCAL}, mss-clamp: true}}"),
            Role::BorderRelay => writeln!(rest, "6rd: {{a: {{prefix: \"3fff::/30\", ipv4-prefix: 10.0.0.0/8, local: {LOCAL}}}}}"),
            Role::Tunnels(count) | Role::LimitedTunnels(count) => writeln!(rest, "tunnels:").and((0..count).try_for_each(|site| {
                let (remote, routed) = (addressing.ipv4(site), Ipv6Net::new_assert(addressing.host(site), 48).trunc());
                writeln!(rest, "  t{site}: {{local: {LOCAL}, remote: {remote}, routes: [\"{routed}\"]}}")
            })),
            Role::Proxy(hosts) => writeln!(ports, "  p1: {{device: {:?}, mac: \"{PORT_MAC}\"}}", devices[1])
                .and(writeln!(rest, "nd-proxy: {{a: {{upstream: p0, downstream: [p1], router: \"2001:db8::fe\", wait-for-ra: false}}}}"))
                .and((0..hosts).try_for_each(|host| writeln!(neighbors, "  - {{address: \"{}\", mac: \"{GATEWAY_MAC}\", port: p1}}", addressing.host(host)))),
            Role::Router(_) => Ok(()),
        };
        written.expect("a string takes anything");
        if let Role::LimitedTunnels(_) = self.role {
            rest += "tunnel-defaults: {rate-limit: {packets: 1000000}}\n";
        }
        if let Role::Router(count) | Role::BusyRelay(count) = self.role {
            let paths = internet_routes(count).into_iter().zip(IPV6_GATEWAYS.iter().cycle());
            routes.extend(paths.map(|(to, via)| format!("  - {{to: \"{to}\", via: \"{via}\"}}\n")));
        }
        format!("ports:\n{ports}neighbors:\n{neighbors}routes:\n{routes}{rest}")
    }

    /// For each port, in random order.
    pub fn frames(&self) -> Vec<Vec<Vec<u8>>> {
        let (count, routes) = match self.role {
            Role::Router(routes) | Role::BusyRelay(routes) => (MANY_FRAMES, internet_routes(routes)),
            Role::Tunnels(2..) | Role::LimitedTunnels(_) | Role::Proxy(_) => (MANY_FRAMES, Vec::new()),
            _ => (FEW_FRAMES, Vec::new()),
        };
        let mut traffic = Traffic {
            addressing: self.addressing(),
            directions: self.directions,
            relay: LOCAL.parse().expect("a constant"),
            native_host: Ipv6Addr::new(0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, 1),
            sizes: self.sizes.to_vec(),
            spoofed_share: if self.fault == Some(Fault::Spoofed) { 1.0 } else { 0.0 },
            stations: [Station { own_mac: GATEWAY_MAC, box_mac: PORT_MAC }; 2],
        };
        let (mut frames, mut random) = (vec![Vec::new(); self.ports()], fastrand::Rng::with_seed(41));
        for sequence in 0..count {
            match (random.choice(&routes), self.role) {
                (Some(route), Role::BusyRelay(_)) => traffic.native_host = route.broadcast(),
                (Some(&route), _) => {
                    traffic.addressing =
                        Addressing::new(Kind::Native(route), traffic.relay, 1).expect("one site fits")
                }
                (None, _) => {}
            }
            let mut frame = Vec::new();
            let is_from_site = traffic.write(sequence, 0, &mut frame) == sixway_pktgen::Side::Sites;
            if self.fault == Some(Fault::HopLimit) {
                const HOP_LIMIT_AT: usize = 21;
                frame[HOP_LIMIT_AT] = 1;
            }
            frames[usize::from(is_from_site) % self.ports()].push(frame);
        }
        frames
    }
}
