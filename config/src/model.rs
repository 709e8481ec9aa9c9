//! A configuration that has passed every check: defaults are filled in and names are resolved.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

/// Ports, VLANs and tunnels that are a proxy's upstream, taken together.
pub const MAX_PORTS: usize = 250;
/// Different `via` addresses among the routes.
pub const MAX_NEXT_HOPS: usize = 4096;
/// Equal-cost paths of one route.
pub const MAX_PATHS: usize = 64;
/// Host interfaces of tunnels, 6to4 and 6rd, taken together.
pub const MAX_TUNNEL_HOSTS: usize = 1024;
pub const MAX_WORKERS: usize = 63;
/// Of `routes` entries, a tunnel's own `routes`, 2002::/16 and a 6rd prefix.
pub const DEFAULT_METRIC: u32 = 100;
pub const DEFAULT_SOCKET: &str = "/run/sixway/control.sock";
/// RFC 3068 §2.4.
pub const RELAY_ANYCAST: Ipv4Addr = Ipv4Addr::new(192, 88, 99, 1);

/// A position in [`Config::ports`].
pub type PortIndex = usize;
/// A position in [`Config::tunnels`].
pub type TunnelIndex = usize;

/// Every list keeps the order of the file.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub dataplane: Dataplane,
    pub control: Control,
    pub icmp: Icmp,
    pub ports: Vec<Port>,
    /// The box's addresses that are on no link.
    pub loopback: Vec<IpAddr>,
    pub neighbors: Vec<Neighbor>,
    /// Equal-cost paths follow each other, and have the same `to`, `from` and `metric`.
    pub routes: Vec<Route>,
    pub linux_routes: Option<LinuxRoutes>,
    pub six_to_four: Option<SixToFour>,
    pub six_rd: Vec<SixRd>,
    /// Each is shared with the running box, and with the next configuration if it stays the same.
    pub tunnels: Vec<Arc<Tunnel>>,
    pub proxies: Vec<Proxy>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Dataplane {
    /// Empty for the default, which only the running process can know.
    pub cores: Vec<usize>,
    pub hugepages: HugePages,
    pub buffers: Option<u32>,
    pub idle: Idle,
    pub eal: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HugePages {
    Auto,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Idle {
    Sleep,
    Spin,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Control {
    pub socket: PathBuf,
    pub metrics: Option<SocketAddr>,
}

/// Budgets for the ICMP errors that the box originates (RFC 4443 §2.4 (f), RFC 6343 §4.4).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Icmp {
    pub errors: RateLimit,
    pub packet_too_big: RateLimit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RateLimit {
    /// A second; at least 1.
    pub packets: u32,
    /// At least 1.
    pub burst: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub name: String,
    pub attachment: Attachment,
    /// `None` for the device's own, or on a VLAN its parent's.
    pub mac: Option<[u8; 6]>,
    pub mtu: u16,
    /// Host bits are kept: each is an address and the subnet that it lies in.
    pub addresses: Vec<IpNet>,
    pub host: Option<String>,
    pub answer_for: Vec<Ipv6Net>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Attachment {
    Device(Device),
    /// The parent is always attached to a device.
    Vlan {
        parent: PortIndex,
        id: u16,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Device {
    /// In full and in lower case, as in `0000:03:00.0`.
    Pci(String),
    Interface(String),
    Vdev(String),
}

impl Device {
    pub fn as_str(&self) -> &str {
        let (Device::Pci(text) | Device::Interface(text) | Device::Vdev(text)) = self;
        text
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Neighbor {
    pub address: IpAddr,
    pub mac: [u8; 6],
    pub port: PortIndex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    pub to: IpNet,
    /// Only with an IPv6 `to`, and never ::/0.
    pub from: Option<Ipv6Net>,
    pub path: Path,
    pub metric: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Path {
    /// The next hop is of the route's own family.
    Via { next_hop: IpAddr, port: PortIndex },
    /// `port` alone: the destination itself is a neighbour there.
    OnLink(PortIndex),
    /// IPv6 only.
    Tunnel(TunnelIndex),
    /// `reject: true`: answer that there is no route.
    Reject,
}

/// Which of Linux's routes the box follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LinuxRoutes {
    pub table: u32,
    /// What each of them has, beside the file's routes.
    pub metric: u32,
    pub max_routes: u32,
}

impl LinuxRoutes {
    pub const MAIN_TABLE: u32 = 254;
}

/// What 6to4, 6rd and configured tunnels have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Encapsulation {
    pub mtu: Mtu,
    pub ttl: u8,
    pub dscp: Dscp,
    pub ecn: bool,
    pub mss_clamp: bool,
    pub rate_limit: Option<RateLimit>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mtu {
    Static(u16),
    /// Configured tunnels only.
    Dynamic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dscp {
    /// 0 to 63.
    Fixed(u8),
    Inherit,
}

/// Whom 6to4 or a 6rd domain serves. `deny` wins over `allow`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Policy {
    pub allow: Vec<IpNet>,
    pub deny: Vec<IpNet>,
    pub drop_routing_header: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SixToFour {
    pub role: Role,
    pub local: Ipv4Addr,
    /// Only on a router.
    pub host: Option<String>,
    pub policy: Policy,
    pub encapsulation: Encapsulation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Relay {
        anycast: bool,
        /// Implies `anycast`.
        anycast_only: bool,
        /// `local`, or with `anycast` either that or 192.88.99.1.
        source: Ipv4Addr,
    },
    Router {
        relay: Option<Ipv4Addr>,
        /// RFC 3964 §5.3.3.
        rpf: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct SixRd {
    pub name: String,
    pub role: SixRdRole,
    /// Its length and the embedded IPv4 bits come to at most 128.
    pub prefix: Ipv6Net,
    pub ipv4_prefix: Ipv4Net,
    pub local: Ipv4Addr,
    /// Only on a customer edge.
    pub host: Option<String>,
    pub policy: Policy,
    pub encapsulation: Encapsulation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SixRdRole {
    BorderRelay {
        anycast: bool,
    },
    /// Its `local` lies in `ipv4_prefix`, and is no other domain's.
    CustomerEdge {
        relay: Ipv4Addr,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tunnel {
    pub name: Box<str>,
    pub local: Ipv4Addr,
    pub remote: Ipv4Addr,
    /// Host bits are kept, as on a port.
    pub addresses: Box<[Ipv6Net]>,
    pub routes: Box<[Ipv6Net]>,
    pub encapsulation: Encapsulation,
    pub ingress_filter: bool,
    pub outer_rpf: bool,
    /// Seconds between probes; at least 1.
    pub probe: Option<u32>,
    /// Never on a proxy's upstream. One word wide, which fits in what the allocator rounds a tunnel up to.
    pub host: Option<Box<String>>,
}

/// No port or tunnel is in two proxies, or twice in one.
#[derive(Clone, Debug, PartialEq)]
pub struct Proxy {
    pub name: String,
    pub upstream: Upstream,
    /// Never empty.
    pub downstream: Vec<PortIndex>,
    pub prefixes: Vec<Ipv6Net>,
    pub router: Option<Ipv6Addr>,
    pub wait_for_ra: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Upstream {
    Port(PortIndex),
    Tunnel(TunnelIndex),
}
