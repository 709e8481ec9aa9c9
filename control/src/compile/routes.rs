//! Every route that a configuration states or implies.

use std::net::{IpAddr, Ipv6Addr};

use ipnet::{IpNet, Ipv6Net};
use sixway_config::{self as config, DEFAULT_METRIC, TunnelIndex, Upstream, followed_port};
use sixway_dataplane::fib::{self, Fib, NeighborKey, Target, TunnelId};
use sixway_dataplane::rules::domain::{Domain, Role};
use sixway_dataplane::wire::ipv6;

use super::advertised::Advertisements;
use super::compiled::Compiled;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// It has no host bits.
    pub to: IpNet,
    /// The sources that it is for, if not all. IPv6 only.
    pub from: Option<Ipv6Net>,
    pub path: Path,
    pub metric: u32,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Path {
    /// The RIB gives the next hop its number.
    Via(NeighborKey),
    /// Any other target.
    Direct(Target),
}

impl Path {
    /// Of a path as `fib` has it.
    pub fn of(path: fib::Route, fib: &Fib) -> Self {
        match path.target() {
            Target::NextHop(number) => Path::Via(fib.next_hop(number)),
            target => Path::Direct(target),
        }
    }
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
    /// Learned from Linux, where it has this metric.
    Linux {
        priority: u32,
    },
}

impl Origin {
    /// As operators see them.
    pub const NAMES: [&str; 6] = ["own", "subnet", "proxy", "static", "domain", "linux"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self.name_index()]
    }

    pub(crate) fn name_index(self) -> usize {
        match self {
            Origin::Own | Origin::Reserved => 0,
            Origin::PortSubnet | Origin::TunnelSubnet => 1,
            Origin::Proxy => 2,
            Origin::Configured => 3,
            Origin::Domain => 4,
            Origin::Linux { .. } => 5,
        }
    }
}

impl Route {
    fn direct(to: impl Into<IpNet>, target: Target, metric: u32, origin: Origin) -> Self {
        Self { to: to.into().trunc(), from: None, path: Path::Direct(target), metric, origin }
    }

    /// It yields to any other route for that very address.
    fn anycast(address: Ipv6Addr) -> Self {
        Self::direct(IpAddr::from(address), Target::Anycast, u32::MAX, Origin::Own)
    }

    fn own(address: impl Into<IpAddr>, target: Target) -> Self {
        Self::direct(address.into(), target, 0, Origin::Own)
    }
}

pub(crate) fn reserved_prefixes() -> impl Iterator<Item = IpNet> {
    RESERVED.into_iter().map(|(prefix, _)| prefix.parse().expect("a constant"))
}

/// RFC 4291 §2.6.1, for one of the box's addresses. A /127 has none (RFC 6164 §6).
pub(crate) fn subnet_router_anycast(own: Ipv6Net) -> Option<Ipv6Addr> {
    let has_one = own.prefix_len() < 127 && ipv6::is_ordinary(own.network()) && own.addr() != own.network();
    has_one.then(|| own.network())
}

/// Those of its addresses and its `routes`.
pub fn tunnel_routes(tunnel: &config::Tunnel, id: TunnelId) -> impl Iterator<Item = Route> {
    let addresses = tunnel.addresses.iter().filter(|net| !net.addr().is_unicast_link_local());
    let subnets = addresses.clone().filter(|net| net.prefix_len() < 128);
    let into_tunnel = move |prefix, metric, origin| Route::direct(prefix, Target::Tunnel(id), metric, origin);
    addresses
        .map(|net| Route::own(net.addr(), Target::Local))
        .chain(tunnel.addresses.iter().copied().filter_map(subnet_router_anycast).map(Route::anycast))
        .chain(subnets.map(move |&subnet| into_tunnel(subnet, 0, Origin::TunnelSubnet)))
        .chain(
            tunnel.routes.iter().map(move |&prefix| into_tunnel(prefix, DEFAULT_METRIC, Origin::Configured)),
        )
}

impl Compiled {
    /// An entry of `routes`.
    pub(crate) fn configured_route(
        &self,
        route: &config::Route,
        tunnel_id: &dyn Fn(TunnelIndex) -> TunnelId,
    ) -> Route {
        let path = match route.path {
            config::Path::Via { next_hop, port } => {
                Path::Via(NeighborKey { link: self.link_of(port, next_hop), address: next_hop })
            }
            config::Path::OnLink(port) => Path::Direct(Target::OnLink(self.link_of(port, route.to.addr()))),
            config::Path::Tunnel(index) => Path::Direct(Target::Tunnel(tunnel_id(index))),
            config::Path::Reject => Path::Direct(Target::Reject),
        };
        Route { to: route.to, from: route.from, path, metric: route.metric, origin: Origin::Configured }
    }

    /// Those of the reserved addresses, the ports, the proxies and the domains.
    pub(crate) fn implied_routes(
        &self,
        advertised: &Advertisements,
        tunnel_id: &dyn Fn(TunnelIndex) -> TunnelId,
    ) -> Vec<Route> {
        let mut routes = Vec::from(RESERVED.map(|(prefix, target)| {
            Route::direct(prefix.parse::<IpNet>().expect("a constant"), target, 0, Origin::Reserved)
        }));
        self.add_ports(&mut routes);
        routes.extend(self.shared_routes());
        routes.extend(self.config.loopback.iter().map(|&address| Route::own(address, Target::Local)));
        for (index, proxy) in (0..).zip(&self.config.proxies) {
            let link = self.port_ids.of_upstream(proxy.upstream);
            let on_link = |prefix| Route::direct(prefix, Target::OnLink(link), 0, Origin::Proxy);
            routes.extend(self.link_prefixes(proxy, advertised).into_iter().map(on_link));
            routes.extend(
                advertised.get(&link).and_then(|it| it.address).map(|own| Route::own(own, Target::Local)),
            );
            let (to, metric) = (Ipv6Net::default().into(), PROXY_ROUTER_METRIC + index);
            let router = self.proxy_router(proxy, advertised, tunnel_id);
            routes.extend(router.map(|path| Route { to, from: None, path, metric, origin: Origin::Proxy }));
            routes.extend(advertised.get(&link).into_iter().flat_map(|it| &it.routes).map(|learned| Route {
                to: learned.to.into(),
                from: None,
                path: learned.path(link),
                metric,
                origin: Origin::Proxy,
            }));
        }
        self.domains.iter().for_each(|domain| add_domain(&mut routes, domain));
        let has_address =
            |&(index, _): &(u16, _)| followed_port(self.domains[usize::from(index)].local).is_none();
        routes.extend(relay_metrics(&self.domains).filter(has_address).map(|(index, metric)| {
            Route::direct(Ipv6Net::default(), Target::Domain(index), metric, Origin::Domain)
        }));
        routes
    }

    fn add_ports(&self, routes: &mut Vec<Route>) {
        for index in 0..self.config.ports.len() {
            routes.extend(self.anycast_addresses(index).into_iter().map(Route::anycast));
            for subnet in self.addresses(index).filter(|net| !is_link_local(net.addr())) {
                let address = subnet.addr();
                routes.push(Route::own(address, Target::Local));
                // RFC 3021: a /31 has no broadcast address.
                if address.is_ipv4() && subnet.prefix_len() < 31 {
                    routes.push(Route::own(subnet.broadcast(), Target::Broadcast));
                }
                if subnet.prefix_len() < subnet.max_prefix_len() {
                    let link = self.link_of(index, address);
                    routes.push(Route::direct(subnet, Target::OnLink(link), 0, Origin::PortSubnet));
                }
            }
        }
    }

    /// Where off-link traffic goes. A tunnel has only one far end, so there it needs no router's address.
    pub(super) fn proxy_router(
        &self,
        proxy: &config::Proxy,
        advertised: &Advertisements,
        tunnel_id: &dyn Fn(TunnelIndex) -> TunnelId,
    ) -> Option<Path> {
        if let Upstream::Tunnel(index) = proxy.upstream {
            return Some(Path::Direct(Target::Tunnel(tunnel_id(index))));
        }
        let link = self.port_ids.of_upstream(proxy.upstream);
        let router = advertised
            .get(&link)
            .and_then(|advertised| advertised.router)
            .or(proxy.router)
            .or(self.unnamed_router(proxy))?;
        Some(Path::Via(NeighborKey { link, address: router.into() }))
    }
}

/// The index of each domain that has a relay, and the metric of the default route through that.
pub(super) fn relay_metrics(domains: &[Domain]) -> impl Iterator<Item = (u16, u32)> {
    domains.iter().filter(|domain| domain.relay().is_some()).map(|domain| domain.index).zip(RELAY_METRIC..)
}

fn add_domain(routes: &mut Vec<Route>, domain: &Domain) {
    let prefix = domain.mapping.prefix();
    // Its port has no address to send from.
    if followed_port(domain.local).is_some() {
        return routes.push(Route::direct(prefix, Target::Reject, DEFAULT_METRIC, Origin::Domain));
    }
    // A customer that is delegated the whole prefix has no others to reach, and the route would hide its null route.
    if domain.relay().is_none() || domain.mapping.delegated_prefix(domain.local) != Some(prefix) {
        routes.push(Route::direct(prefix, Target::Domain(domain.index), DEFAULT_METRIC, Origin::Domain));
    }
    let mut served = domain.served().to_vec();
    served.dedup();
    for address in served {
        let own = Route::own(address, Target::Local);
        if !routes.contains(&own) {
            routes.push(own);
        }
        let Some(prefix) = domain.mapping.delegated_prefix(address) else { continue };
        routes.push(Route::own(prefix.addr(), Target::Local));
        // RFC 5969 §7.1.1 and §12. On a 6to4 relay, RFC 3964 §5.1 drops the rest of the prefix, and in silence.
        if !matches!(domain.role, Role::Relay { .. }) {
            routes.push(Route::direct(prefix, Target::Reject, u32::MAX, Origin::Domain));
        }
    }
}

/// These are found by link, and never by a route.
fn is_link_local(address: IpAddr) -> bool {
    matches!(address, IpAddr::V6(address) if Ipv6Addr::is_unicast_link_local(&address))
}
