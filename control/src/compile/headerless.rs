//! Ports with no link-layer header. Every next hop there is the far end, and none is ever solicited.

use std::net::{IpAddr, Ipv6Addr};

use sixway_config::{self as config, PortIndex, Upstream};
use sixway_dataplane::fib::{Neighbor, NeighborKey};
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::ipv6::LINK_LOCAL_PREFIX;

use super::Advertisements;
use super::compiled::Compiled;

impl Compiled {
    /// A proxy's router on such a link while none is advertised: the Subnet-Router anycast address.
    pub(super) fn unnamed_router(&self, proxy: &config::Proxy) -> Option<Ipv6Addr> {
        self.headerless_upstream(proxy).map(|_| LINK_LOCAL_PREFIX)
    }

    /// A static neighbour for each next hop, and for each router that a host behind a proxy may choose.
    pub(super) fn far_ends(&self, advertised: &Advertisements) -> Vec<(NeighborKey, Neighbor)> {
        let mut next_hops = Vec::<(PortIndex, IpAddr)>::new();
        for route in self.config.routes.iter().take_while(|_| self.nics.iter().any(|nic| nic.is_headerless)) {
            if let config::Path::Via { next_hop, port } = route.path
                && self.devices().of(port).is_headerless
            {
                next_hops.push((port, next_hop));
            }
        }
        for proxy in &self.config.proxies {
            let Some(port) = self.headerless_upstream(proxy) else { continue };
            let learned = advertised.get(&self.port_ids.of_port(port)).cloned().unwrap_or_default();
            let routers = learned.routers.into_iter().chain(proxy.router).chain(self.unnamed_router(proxy));
            next_hops.extend(routers.map(|router| (port, router.into())));
        }
        let far_end = |(port, address)| {
            let neighbor = Neighbor { mac: Mac::FAR_END, port: self.port_ids.of_port(port), stale: false };
            (NeighborKey { link: self.link_of(port, address), address }, neighbor)
        };
        next_hops.into_iter().map(far_end).collect()
    }

    fn headerless_upstream(&self, proxy: &config::Proxy) -> Option<PortIndex> {
        let Upstream::Port(port) = proxy.upstream else { return None };
        self.devices().of(port).is_headerless.then_some(port)
    }
}
