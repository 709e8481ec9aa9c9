//! Neighbor Discovery proxies.

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;

use super::{PortIndex, TunnelIndex};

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
    pub allow_stub_routers: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Upstream {
    Port(PortIndex),
    Tunnel(TunnelIndex),
}
