//! Routes.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};

use super::{PortIndex, TunnelIndex};

/// Different `via` addresses among the routes.
pub const MAX_NEXT_HOPS: usize = 4096;
/// Equal-cost paths of one route.
pub const MAX_PATHS: usize = 64;
/// Of `routes` entries, a tunnel's own `routes`, 2002::/16 and a 6rd prefix.
pub const DEFAULT_METRIC: u32 = 100;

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
