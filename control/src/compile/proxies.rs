//! The links that proxies make of ports.

use std::collections::BTreeSet;
use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};
use sixway_config::{self as config, PortIndex, TunnelIndex, Upstream};
use sixway_dataplane::PortId;
use sixway_dataplane::fib::{Proxy, Segment, Target, TunnelId};

use super::advertised::{Advertisements, LearnedFrom};
use super::compiled::Compiled;
use super::routes::Path;

/// The proxy's ports, without an upstream tunnel.
fn ports(proxy: &config::Proxy) -> impl Iterator<Item = PortIndex> {
    let upstream = match proxy.upstream {
        Upstream::Port(index) => Some(index),
        Upstream::Tunnel(_) => None,
    };
    upstream.into_iter().chain(proxy.downstream.iter().copied())
}

impl Compiled {
    /// The last two are as for [`Compiled::interfaces`].
    pub(super) fn proxy(
        &self,
        proxy: &config::Proxy,
        advertised: &Advertisements,
        tunnel_id: &dyn Fn(TunnelIndex) -> TunnelId,
        target: &dyn Fn(Path) -> Target,
    ) -> Proxy {
        let link = self.port_ids.of_upstream(proxy.upstream);
        let learned = advertised.get(&link).cloned().unwrap_or_default();
        let (on_link, via): (Vec<&_>, Vec<&_>) = learned.routes.iter().partition(|route| route.via.is_none());
        let next_hops = |is_delegated: bool| {
            let routes = via.iter().filter(|route| (route.from == LearnedFrom::Delegation) == is_delegated);
            Vec::from_iter(BTreeSet::from_iter(routes.map(|route| target(route.path(link)))))
        };
        let prefixes = self.link_prefixes(proxy, advertised);
        // With no advertised router, the hosts are configured by hand, and know their prefix.
        let may_be_off_link = |prefix: &Ipv6Net| {
            learned.router.is_some() && !learned.on_link_prefixes.iter().any(|known| known.contains(prefix))
        };
        Proxy {
            segments: self.segments(proxy).map(Segment::new).collect(),
            maybe_off_link_prefixes: prefixes.iter().copied().filter(may_be_off_link).collect(),
            prefixes,
            redirected: Vec::from_iter(BTreeSet::from_iter(on_link.iter().map(|route| route.to.addr()))),
            router: self.proxy_router(proxy, advertised, tunnel_id).map(target),
            other_routers: next_hops(false),
            requesters: next_hops(true),
            hop_limit: learned.hop_limit,
            off_link_prefixes: learned.off_link_prefixes,
        }
    }

    pub(super) fn proxy_of(&self, port: PortIndex) -> Option<&config::Proxy> {
        self.config.proxies.iter().find(|proxy| ports(proxy).any(|member| member == port))
    }

    /// The upstream comes first.
    pub(super) fn segments(&self, proxy: &config::Proxy) -> impl Iterator<Item = PortId> {
        let downstream = proxy.downstream.iter().map(|&index| self.port_ids.of_port(index));
        std::iter::once(self.port_ids.of_upstream(proxy.upstream)).chain(downstream)
    }

    /// The link on which a neighbour of `port` is known.
    pub(crate) fn link_of(&self, port: PortIndex, address: IpAddr) -> PortId {
        match self.proxy_of(port).filter(|_| address.is_ipv6()) {
            Some(proxy) => self.port_ids.of_upstream(proxy.upstream),
            None => self.port_ids.of_port(port),
        }
    }

    pub(super) fn link_prefixes(&self, proxy: &config::Proxy, advertised: &Advertisements) -> Vec<Ipv6Net> {
        let advertised = advertised.get(&self.port_ids.of_upstream(proxy.upstream));
        let subnets = ports(proxy).flat_map(|port| self.addresses(port)).filter_map(|net| match net {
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
}
