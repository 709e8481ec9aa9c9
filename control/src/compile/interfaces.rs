//! The part of the FIB that is replaced whole.

use std::sync::Arc;

use sixway_config::TunnelIndex;
use sixway_dataplane::fib::{Interfaces, Neighbor, NeighborKey, Target, TunnelId};

use super::advertised::Advertisements;
use super::compiled::Compiled;
use super::ports;
use super::routes::Path;
use super::tunnels::rate;

/// RFC 4213 §3.6: the least that a tunnel must take in.
const MIN_TUNNEL_MRU: u16 = 1500;

impl Compiled {
    /// The last two give the numbers that the RIB has for a tunnel, and for the path of a route.
    pub(crate) fn interfaces(
        &self,
        advertised: &Advertisements,
        tunnel_id: &dyn Fn(TunnelIndex) -> TunnelId,
        target: &dyn Fn(Path) -> Target,
    ) -> Interfaces {
        let (config, ports) = (&self.config, ports::compile(self, advertised, tunnel_id));
        let port_mtus = ports.iter().filter(|port| port.tunnel().is_none()).map(|port| port.mtu);
        Interfaces {
            tunnel_mru: port_mtus.fold(MIN_TUNNEL_MRU, u16::max),
            ports,
            loopback: config.loopback.clone(),
            static_neighbors: config
                .neighbors
                .iter()
                .map(|neighbor| self.static_neighbor(neighbor))
                .chain(self.far_ends(advertised))
                .collect(),
            domains: Arc::clone(&self.domains),
            proxies: config
                .proxies
                .iter()
                .map(|proxy| self.proxy(proxy, advertised, tunnel_id, target))
                .collect(),
            error_rate: rate(config.icmp.errors),
            too_big_rate: rate(config.icmp.packet_too_big),
            has_host: config.ports.iter().any(|port| port.host.is_some())
                || self.tunnel_hosts.iter().next().is_some(),
            tunnel_hosts: self.tunnel_hosts.budgets.clone(),
        }
    }

    fn static_neighbor(&self, neighbor: &sixway_config::Neighbor) -> (NeighborKey, Neighbor) {
        let key =
            NeighborKey { link: self.link_of(neighbor.port, neighbor.address), address: neighbor.address };
        (key, Neighbor { mac: neighbor.mac.into(), port: self.port_ids.of_port(neighbor.port), stale: false })
    }
}
