//! Every route that a configuration states or implies.

mod table;

use std::net::{IpAddr, Ipv6Addr};

use ipnet::{IpNet, Ipv6Net};
use sixway_config::{DEFAULT_METRIC, Path, PortIndex};
use sixway_dataplane::neighbors::NeighborKey;
use sixway_dataplane::tables::{Domain, PortId, Role, Target, TunnelId};

use super::{Blueprint, Learned, domains, proxies};
pub(super) use table::Table;

/// Above the default, so that a stated default route wins over these two.
const RELAY_METRIC: u32 = 1000;
const PROXY_ROUTER_METRIC: u32 = 2000;

/// Destinations that are never routed (RFC 1812 §5.3.7, RFC 4291 §2.5).
const RESERVED: [(&str, Target); 9] = [
    ("0.0.0.0/8", Target::Invalid),
    ("127.0.0.0/8", Target::Invalid),
    ("224.0.0.0/4", Target::Broadcast),
    ("240.0.0.0/4", Target::Invalid),
    ("255.255.255.255/32", Target::Broadcast),
    ("::/96", Target::Invalid),
    ("::ffff:0:0/96", Target::Invalid),
    ("fe80::/10", Target::LinkScope),
    ("ff00::/8", Target::LinkScope),
];

#[derive(Clone, Copy, Debug)]
pub struct Route {
    pub to: IpNet,
    pub way: Way,
    pub metric: u32,
    pub origin: Origin,
    /// False while its port's link is down.
    pub is_usable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Via(NeighborKey),
    OnLink(PortId),
    Tunnel(TunnelId),
    /// Any other target.
    Other(Target),
}

/// At equal metrics, the earlier wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// The box's addresses, and their subnets' broadcast addresses.
    Own,
    Reserved,
    PortSubnet,
    Proxy,
    TunnelSubnet,
    Configured,
    /// 6to4 or 6rd.
    Domain,
}

#[derive(Default)]
struct Routes(Vec<Route>);

impl Routes {
    fn add(&mut self, to: impl Into<IpNet>, way: Way, metric: u32, origin: Origin) -> &mut Route {
        self.0.push(Route { to: to.into().trunc(), way, metric, origin, is_usable: true });
        self.0.last_mut().expect("just pushed")
    }

    fn add_own(&mut self, address: impl Into<IpAddr>, target: Target) {
        self.add(address.into(), Way::Other(target), 0, Origin::Own);
    }
}

impl Blueprint {
    /// Sorted by prefix, and within a prefix from the most preferred.
    pub fn routes(&self, learned: &Learned) -> Vec<Route> {
        let mut routes = Routes::default();
        for (prefix, target) in RESERVED {
            routes.add(prefix.parse::<IpNet>().expect("a constant"), Way::Other(target), 0, Origin::Reserved);
        }
        self.add_ports(&mut routes, learned);
        self.add_configured(&mut routes, learned);
        self.add_tunnels(&mut routes);
        self.add_proxies(&mut routes, learned);
        for (index, domain) in domains::compile(&self.config).iter().enumerate() {
            add_domain(&mut routes, index as u16, domain);
        }
        routes.0.sort_unstable_by_key(|route| (route.to, route.metric, route.origin));
        routes.0
    }

    /// A proxied link lives on while any of its segments does.
    fn is_up(&self, port: PortIndex, family: IpAddr, learned: &Learned) -> bool {
        let is_up = |port| !learned.links_down.contains(&self.device_of(port));
        match self.proxy_of(port).filter(|_| family.is_ipv6()) {
            Some(proxy) => proxies::ports(proxy).any(is_up),
            None => is_up(port),
        }
    }

    fn add_ports(&self, routes: &mut Routes, learned: &Learned) {
        for (index, port) in self.config.ports.iter().enumerate() {
            for &subnet in port.addresses.iter().filter(|net| !is_link_local(net.addr())) {
                let address = subnet.addr();
                routes.add_own(address, Target::Local);
                // RFC 3021: a /31 has no broadcast address.
                if address.is_ipv4() && subnet.prefix_len() < 31 {
                    routes.add_own(subnet.broadcast(), Target::Broadcast);
                }
                if subnet.prefix_len() < subnet.max_prefix_len() {
                    let way = Way::OnLink(self.link_of(index, address));
                    routes.add(subnet, way, 0, Origin::PortSubnet).is_usable =
                        self.is_up(index, address, learned);
                }
            }
        }
    }

    fn add_configured(&self, routes: &mut Routes, learned: &Learned) {
        for route in &self.config.routes {
            let family = route.to.addr();
            let (way, port) = match route.path {
                Path::Via { next_hop, port } => (
                    Way::Via(NeighborKey { link: self.link_of(port, next_hop), address: next_hop }),
                    Some(port),
                ),
                Path::OnLink(port) => (Way::OnLink(self.link_of(port, family)), Some(port)),
                Path::Tunnel(index) => (Way::Tunnel(TunnelId(index as u32)), None),
                Path::Reject => (Way::Other(Target::Reject), None),
            };
            let is_usable = port.is_none_or(|port| self.is_up(port, family, learned));
            routes.add(route.to, way, route.metric, Origin::Configured).is_usable = is_usable;
        }
    }

    fn add_tunnels(&self, routes: &mut Routes) {
        for (index, tunnel) in self.config.tunnels.iter().enumerate() {
            let way = Way::Tunnel(TunnelId(index as u32));
            for &subnet in tunnel.addresses.iter().filter(|net| !net.addr().is_unicast_link_local()) {
                routes.add_own(subnet.addr(), Target::Local);
                if subnet.prefix_len() < 128 {
                    routes.add(subnet, way, 0, Origin::TunnelSubnet);
                }
            }
            for &prefix in &tunnel.routes {
                routes.add(prefix, way, DEFAULT_METRIC, Origin::Configured);
            }
        }
    }

    fn add_proxies(&self, routes: &mut Routes, learned: &Learned) {
        for (index, proxy) in self.config.proxies.iter().enumerate() {
            let link = self.port_ids.of_upstream(proxy.upstream);
            for prefix in self.on_link_prefixes(proxy, learned) {
                routes.add(prefix, Way::OnLink(link), 0, Origin::Proxy);
            }
            if let Some(address) = learned.advertised.get(&link).and_then(|advertised| advertised.address) {
                routes.add_own(address, Target::Local);
            }
            if let Some(way) = self.proxy_router(proxy, learned) {
                routes.add(Ipv6Net::default(), way, PROXY_ROUTER_METRIC + index as u32, Origin::Proxy);
            }
        }
    }
}

fn add_domain(routes: &mut Routes, index: u16, domain: &Domain) {
    let way = Way::Other(Target::Domain(index));
    routes.add(domain.mapping.prefix(), way, DEFAULT_METRIC, Origin::Domain);
    if let Role::Router { relay: Some(_), .. } = domain.role {
        routes.add(Ipv6Net::default(), way, RELAY_METRIC, Origin::Domain);
    }
    let mut served = domain.served().to_vec();
    served.dedup();
    for address in served {
        routes.add_own(address, Target::Local);
        let Some(prefix) = domain.mapping.delegated_prefix(address) else { continue };
        routes.add_own(prefix.addr(), Target::Local);
        // RFC 5969 §12. On a relay, RFC 3964 §5.1 drops the rest of the prefix, and in silence.
        if !matches!(domain.role, Role::Relay { .. }) {
            routes.add(prefix, Way::Other(Target::Reject), u32::MAX, Origin::Domain);
        }
    }
}

/// These are found by link, and never by a route.
fn is_link_local(address: IpAddr) -> bool {
    matches!(address, IpAddr::V6(address) if Ipv6Addr::is_unicast_link_local(&address))
}
