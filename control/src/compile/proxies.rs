//! The workers' table of proxied links.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};
use sixway_config::{self as config, PortIndex, Upstream};
use sixway_dataplane::neighbors::NeighborKey;
use sixway_dataplane::tables::{PortId, Proxy, Segment, TunnelId};

use super::routes::Table;
use super::{Blueprint, Learned, Way};

pub(super) fn compile(blueprint: &Blueprint, learned: &Learned, routes: &Table) -> Vec<Proxy> {
    let compile_one = |proxy| Proxy {
        segments: blueprint.segments(proxy).map(Segment::new).collect(),
        prefixes: blueprint.on_link_prefixes(proxy, learned),
        router: blueprint.proxy_router(proxy, learned).map(|way| routes.target(way)),
    };
    blueprint.config.proxies.iter().map(compile_one).collect()
}

/// The proxy's ports, without an upstream tunnel.
pub(super) fn ports(proxy: &config::Proxy) -> impl Iterator<Item = PortIndex> {
    let upstream = match proxy.upstream {
        Upstream::Port(index) => Some(index),
        Upstream::Tunnel(_) => None,
    };
    upstream.into_iter().chain(proxy.downstream.iter().copied())
}

impl Blueprint {
    pub(super) fn proxy_of(&self, port: PortIndex) -> Option<&config::Proxy> {
        self.config.proxies.iter().find(|proxy| ports(proxy).any(|member| member == port))
    }

    /// The upstream comes first.
    pub(super) fn segments(&self, proxy: &config::Proxy) -> impl Iterator<Item = PortId> {
        let downstream = proxy.downstream.iter().map(|&index| self.port_ids.of_port(index));
        std::iter::once(self.port_ids.of_upstream(proxy.upstream)).chain(downstream)
    }

    /// The link on which a neighbour of `port` is known.
    pub(super) fn link_of(&self, port: PortIndex, address: IpAddr) -> PortId {
        match self.proxy_of(port).filter(|_| address.is_ipv6()) {
            Some(proxy) => self.port_ids.of_upstream(proxy.upstream),
            None => self.port_ids.of_port(port),
        }
    }

    pub(super) fn on_link_prefixes(&self, proxy: &config::Proxy, learned: &Learned) -> Vec<Ipv6Net> {
        let advertised = learned.advertised.get(&self.port_ids.of_upstream(proxy.upstream));
        let subnets =
            ports(proxy).flat_map(|port| &self.config.ports[port].addresses).filter_map(|net| match net {
                IpNet::V6(net) if net.prefix_len() < 128 && !net.addr().is_unicast_link_local() => {
                    Some(net.trunc())
                }
                _ => None,
            });
        let mut prefixes: Vec<_> = subnets.chain(proxy.prefixes.iter().copied()).collect();
        prefixes.extend(advertised.into_iter().flat_map(|advertised| &advertised.prefixes));
        prefixes.sort_unstable();
        prefixes.dedup();
        prefixes
    }

    /// Where off-link traffic goes. A tunnel has only one far end, so there it needs no router's address.
    pub(super) fn proxy_router(&self, proxy: &config::Proxy, learned: &Learned) -> Option<Way> {
        if let Upstream::Tunnel(index) = proxy.upstream {
            return Some(Way::Tunnel(TunnelId(index as u32)));
        }
        let link = self.port_ids.of_upstream(proxy.upstream);
        let router =
            learned.advertised.get(&link).and_then(|advertised| advertised.router).or(proxy.router)?;
        Some(Way::Via(NeighborKey { link, address: router.into() }))
    }
}
