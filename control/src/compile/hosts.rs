//! What the host interfaces of tunnels, 6to4 and 6rd are to have. A proxy on a shared upstream has one too,
//! through which Linux reaches the hosts downstream.

use std::collections::{BTreeMap, HashMap};
use std::net::Ipv6Addr;
use std::sync::Arc;

use ipnet::Ipv6Net;
use sixway_config::{
    self as config, Attachment, Config, DEFAULT_METRIC, Path, PortIndex, Upstream, followed_port,
};
use sixway_dataplane::fib::{self, TunnelHosts};
use sixway_dataplane::rules::domain::Domain;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ipv6;
use sixway_dpdk::HostRoute;

use super::nics::Nics;
use super::ports::with_link_local;
use super::routes::relay_metrics;
use super::tunnels::endpoints;

#[derive(Clone, Debug, PartialEq)]
pub struct TunnelHost {
    pub name: String,
    /// A tunnel, a domain, or a proxy's upstream.
    pub link: Link,
    pub addresses: Vec<Ipv6Net>,
    /// With the metrics that they have in sixway.
    pub routes: Vec<HostRoute>,
}

#[derive(Default)]
pub struct Hosts {
    by_name: BTreeMap<String, Arc<TunnelHost>>,
    by_link: HashMap<Link, Arc<TunnelHost>>,
    /// All but the link-local ones.
    by_address: HashMap<Ipv6Addr, Arc<TunnelHost>>,
    pub(super) budgets: Arc<TunnelHosts>,
}

impl Hosts {
    pub(super) fn new(nics @ Nics { config, .. }: Nics, domains: &[Domain]) -> Self {
        let of_tunnels = config.tunnels.with_host();
        let mut of_tunnels = BTreeMap::from_iter(
            of_tunnels.filter_map(|(index, it)| Some((index, of_tunnel(&nics.tunnel(it))?))),
        );
        for route in config.routes.iter().take(if of_tunnels.is_empty() { 0 } else { usize::MAX }) {
            if let (Path::Tunnel(index), ipnet::IpNet::V6(to)) = (route.path, route.to) {
                of_tunnels.entry(index).and_modify(|host| {
                    host.routes.push(HostRoute { to, from: route.from, metric: route.metric })
                });
            }
        }
        let of_domains = domains
            .iter()
            .zip(domain_names(config))
            .filter_map(|(it, name)| Some(of_domain(it, name?, domains)));

        let of_proxies = proxy_names(config).map(|(port, name)| {
            let link = Link::Port(nics.device_of(port));
            TunnelHost { name, link, addresses: Vec::new(), routes: Vec::new() }
        });
        let (mut hosts, mut budgets) = (Self::default(), TunnelHosts::default());
        for host in of_tunnels.into_values().chain(of_domains).chain(of_proxies).map(Arc::new) {
            match host.link {
                Link::Tunnel(endpoints) => {
                    _ = budgets.of_tunnels.insert(endpoints, fib::TunnelHost::new(host.addresses[..].into()));
                }
                Link::Domain(index) => _ = budgets.of_domains.insert(index, fib::TunnelHost::new([].into())),
                _ => {}
            }
            let global = host.addresses.iter().map(Ipv6Net::addr).filter(|own| !own.is_unicast_link_local());
            hosts.by_address.extend(global.map(|address| (address, host.clone())));
            hosts.by_link.insert(host.link, host.clone());
            hosts.by_name.insert(host.name.clone(), host);
        }
        Self { budgets: Arc::new(budgets), ..hosts }
    }

    /// Of those that `config` has.
    pub fn names(config: &Config) -> impl Iterator<Item = String> {
        let of_tunnels = config.tunnels.with_host().filter_map(|(_, tunnel)| tunnel.host.as_deref());
        of_tunnels
            .chain(domain_names(config).flatten())
            .cloned()
            .chain(proxy_names(config).map(|(_, name)| name))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<TunnelHost>> {
        self.by_name.values()
    }

    pub fn named(&self, name: &str) -> Option<&Arc<TunnelHost>> {
        self.by_name.get(name)
    }

    pub fn on(&self, link: Link) -> Option<&Arc<TunnelHost>> {
        self.by_link.get(&link)
    }

    pub fn with_address(&self, address: Ipv6Addr) -> Option<&Arc<TunnelHost>> {
        self.by_address.get(&address)
    }
}

/// In the order of the domains.
fn domain_names(config: &Config) -> impl Iterator<Item = Option<&String>> {
    config
        .six_to_four
        .iter()
        .map(|it| it.host.as_ref())
        .chain(config.six_rd.iter().map(|it| it.host.as_ref()))
}

/// With each one's upstream. An interface's name has at most 15 bytes, and those of one machine differ at their ends.
fn proxy_names(config: &Config) -> impl Iterator<Item = (PortIndex, String)> {
    config.proxies.iter().filter_map(|proxy| {
        let Upstream::Port(port) = proxy.upstream else { return None };
        let Attachment::Device(device) = &config.ports[port].attachment else { return None };
        let (name, is_shared) = (device.as_str(), config.ports[port].shared);
        let start = name.char_indices().map(|(at, _)| at).find(|at| name.len() - at <= 12)?;
        is_shared.then(|| (port, format!("sw-{}", &name[start..])))
    })
}

fn route(to: Ipv6Net, metric: u32) -> HostRoute {
    HostRoute { to, from: None, metric }
}

fn of_tunnel(tunnel: &config::Tunnel) -> Option<TunnelHost> {
    let name = tunnel.host.as_deref()?.clone();
    let addresses = with_link_local(ipv6::tunnel_link_local(tunnel.local), tunnel.addresses.iter().copied());
    let routes = tunnel.routes.iter().map(|&to| route(to, DEFAULT_METRIC)).collect();
    Some(TunnelHost { name, link: Link::Tunnel(endpoints(tunnel)), addresses, routes })
}

/// It has the first address of the site's prefix, and no link-local one (RFC 3056 §3.1, RFC 5969 §9).
fn of_domain(domain: &Domain, name: &str, all: &[Domain]) -> TunnelHost {
    let delegated =
        domain.mapping.delegated_prefix(domain.local).filter(|_| followed_port(domain.local).is_none());
    let own = delegated.map(|prefix| prefix.addr().into());
    let metric = relay_metrics(all).find(|&(index, _)| index == domain.index);
    let default = metric.map(|(_, metric)| route(Ipv6Net::default(), metric));
    TunnelHost {
        name: name.to_owned(),
        link: Link::Domain(domain.index),
        addresses: Vec::from_iter(own),
        routes: [route(domain.mapping.prefix(), DEFAULT_METRIC)].into_iter().chain(default).collect(),
    }
}
