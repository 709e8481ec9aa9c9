//! Where a configuration sends IPv6, other than into 6to4 and 6rd.

use ipnet::{IpNet, Ipv6Net};

use super::domain::Domain;
use crate::model::{Config, Path};

pub struct Ipv6Routes {
    /// Whether anything leads beyond the ports' own subnets.
    pub leaves_the_subnets: bool,
    /// Sorted, and only kept if a site's router will ask.
    prefixes: Vec<Ipv6Net>,
    /// A proxy may learn any prefix, and a router, from advertisements.
    has_proxy: bool,
}

impl Ipv6Routes {
    pub fn new(config: &Config, domains: &[Domain]) -> Self {
        let routes = config.routes.iter().filter(|route| route.path != Path::Reject);
        let tunnelled =
            config.tunnels.iter().flat_map(|tunnel| tunnel.addresses.iter().chain(&tunnel.routes));
        let mut routed = routes.filter_map(|route| ipv6(&route.to)).chain(tunnelled.copied()).peekable();
        let has_proxy = !config.proxies.is_empty();
        let leaves_the_subnets =
            routed.peek().is_some() || has_proxy || domains.iter().any(|domain| domain.relay.is_some());

        let mut prefixes = Vec::new();
        if domains.iter().any(|domain| domain.own_prefix.is_some()) {
            let subnets = config.ports.iter().flat_map(|port| &port.addresses).filter_map(ipv6);
            prefixes.extend(subnets.chain(routed).map(|prefix| prefix.trunc()));
            prefixes.sort_unstable();
        }
        Self { leaves_the_subnets, prefixes, has_proxy }
    }

    /// A shorter prefix does not count: the site's null route would hide it.
    pub fn leads_into(&self, site: Ipv6Net) -> bool {
        let next = self.prefixes.get(self.prefixes.partition_point(|&prefix| prefix < site));
        self.has_proxy || next.is_some_and(|prefix| site.contains(prefix))
    }
}

fn ipv6(prefix: &IpNet) -> Option<Ipv6Net> {
    if let IpNet::V6(prefix) = *prefix { Some(prefix) } else { None }
}
