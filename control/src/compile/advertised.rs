//! What the proxies have learned from their links, and the FIB is to have.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use sixway_dataplane::PortId;
use sixway_dataplane::fib::{NeighborKey, Target};

use super::routes::Path;

/// By each proxy's upstream.
pub type Advertisements = BTreeMap<PortId, Advertised>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Advertised {
    pub prefixes: Vec<Ipv6Net>,
    /// Those of `prefixes` that are not advertised as on-link.
    pub off_link_prefixes: Vec<Ipv6Net>,
    /// Those of `prefixes` whose last advertisement had the L flag, so that every host takes them for on-link.
    pub on_link_prefixes: Vec<Ipv6Net>,
    /// The default router.
    pub router: Option<Ipv6Addr>,
    /// All that offer a route, whether or not it is used.
    pub routers: Vec<Ipv6Addr>,
    /// No two have the same prefix, and none is the default route.
    pub routes: Vec<LearnedRoute>,
    pub hop_limit: Option<u8>,
    /// Formed from a prefix, and found to be unique.
    pub address: Option<Ipv6Addr>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LearnedRoute {
    pub to: Ipv6Net,
    /// `None` if the destination is itself on the link.
    pub via: Option<Ipv6Addr>,
    pub from: LearnedFrom,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LearnedFrom {
    Advertisement,
    Redirect,
    Delegation,
}

impl Advertised {
    pub fn uses(&self, route: LearnedRoute) -> bool {
        if route.to.prefix_len() == 0 { route.via == self.router } else { self.routes.contains(&route) }
    }
}

impl LearnedRoute {
    pub(super) fn path(&self, link: PortId) -> Path {
        let via = |address: Ipv6Addr| Path::Via(NeighborKey { link, address: address.into() });
        self.via.map_or(Path::Direct(Target::OnLink(link)), via)
    }
}
