//! 6to4, 6rd and configured tunnels.

use std::net::Ipv4Addr;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use super::{BitRateLimit, RateLimit, followed_port};

/// Host interfaces of tunnels, 6to4 and 6rd, taken together.
pub const MAX_TUNNEL_HOSTS: usize = 1024;
/// RFC 3068 §2.4.
pub const RELAY_ANYCAST: Ipv4Addr = Ipv4Addr::new(192, 88, 99, 1);

/// A tunnel's number in [`super::Config::tunnels`], which it keeps through a [`crate::Loader`]'s changes.
pub type TunnelIndex = usize;

/// What 6to4, 6rd and configured tunnels have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Encapsulation {
    pub mtu: Mtu,
    pub ttl: u8,
    pub dscp: Dscp,
    pub ecn: bool,
    pub mss_clamp: bool,
    pub rate_limit: Option<RateLimit>,
    pub bit_rate_limit: Option<BitRateLimit>,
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
    /// False while it is suspended.
    pub enabled: bool,
    /// Any text, control characters included.
    pub description: Option<Box<str>>,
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

impl Tunnel {
    /// False while it is suspended, or while `local` stands for a port that has no address.
    pub fn is_in_service(&self) -> bool {
        self.enabled && followed_port(self.local).is_none()
    }
}
