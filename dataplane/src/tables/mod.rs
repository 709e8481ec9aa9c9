//! What the control thread compiles and the workers read. A set of tables is replaced whole, between
//! bursts. Workers write only their own [`TunnelLane`] and the [`SiteBuckets`]; the other atomics in it are
//! written by the control thread.

mod domain;
mod encapsulation;
mod lpm;
mod plain_domain;
mod port;
mod proxy;
mod stencil;
mod target;
mod tunnel_lane;
mod tunnels;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

pub use domain::{AddressFilter, Domain, Mapping, Policy, Role};
pub use encapsulation::{Encapsulation, Endpoints, Sizing};
pub use lpm::{Cursor, Key, Lpm};
pub use plain_domain::PlainDomain;
pub use port::{Attachment, PORT_IDS, PerPort, Port, PortId, per_port};
pub use proxy::{Proxy, Segment, SegmentState};
pub use stencil::Stencil;
pub use target::{Choice, Route, Target};
pub use tunnel_lane::TunnelLane;
pub use tunnels::{Profile, Tunnel, TunnelId, Tunnels};

use crate::neighbors::{Neighbor, NeighborKey};
use crate::rate::{Rate, SiteBuckets};
use crate::wire::ipv6;

pub struct Tables {
    pub ports: PerPort<Port>,
    /// Their values are encoded [`Target`]s.
    pub ipv4_routes: Lpm,
    pub ipv6_routes: Lpm,
    /// What ::/0 leads to, before any choice is made.
    pub ipv6_default: Target,
    pub choices: Vec<Choice>,
    /// Sorted.
    pub gateways: Vec<NeighborKey>,
    pub static_neighbors: HashMap<NeighborKey, Neighbor>,
    /// Shared with the tables before, when only routes have changed.
    pub tunnels: Arc<Tunnels>,
    /// Link-local addresses that tunnels were given, besides the one that each makes.
    pub tunnel_link_locals: HashSet<(Endpoints, Ipv6Addr)>,
    pub domains: Vec<Domain>,
    pub plain_domains: Vec<PlainDomain>,
    pub proxies: Vec<Proxy>,
    pub site_buckets: Arc<SiteBuckets>,
    pub error_rate: Rate,
    pub too_big_rate: Rate,
    pub has_host: bool,
    /// On any tunnel or domain. The shortcut then leaves all that may be a TCP SYN to the full way.
    pub has_mss_clamp: bool,
}

impl Tables {
    #[inline(always)]
    pub fn port(&self, id: PortId) -> &Port {
        &self.ports[id.index()]
    }

    pub fn ports(&self) -> impl Iterator<Item = (PortId, &Port)> {
        (0..=u8::MAX)
            .map(PortId)
            .zip(self.ports.iter())
            .filter(|(_, port)| port.attachment != Attachment::Unused)
    }

    /// The port itself, or a VLAN's parent.
    #[inline]
    pub fn device_of(&self, port: PortId) -> PortId {
        match self.port(port).attachment {
            Attachment::Vlan { parent, .. } => parent,
            _ => port,
        }
    }

    #[inline(always)]
    pub fn lookup_ipv4(&self, address: Ipv4Addr) -> Route {
        Route(self.ipv4_routes.get(address))
    }

    #[inline(always)]
    pub fn lookup_ipv6(&self, address: Ipv6Addr) -> Route {
        self.resolve(Route(self.ipv6_routes.get(address)))
    }

    /// Never a [`Target::Choice`].
    #[inline(always)]
    pub fn resolve(&self, route: Route) -> Route {
        route.choice().map_or(route, |index| self.choose(index))
    }

    #[inline]
    pub fn route_ipv4(&self, address: Ipv4Addr) -> Target {
        self.lookup_ipv4(address).target()
    }

    #[inline]
    pub fn route_ipv6(&self, address: Ipv6Addr) -> Target {
        self.lookup_ipv6(address).target()
    }

    /// May be a [`Target::Choice`].
    #[inline]
    pub fn match_ipv6(&self, address: Ipv6Addr) -> Target {
        Route(self.ipv6_routes.get(address)).target()
    }

    pub fn route(&self, address: IpAddr) -> Target {
        match address {
            IpAddr::V4(address) => self.route_ipv4(address),
            IpAddr::V6(address) => self.route_ipv6(address),
        }
    }

    /// The first path that is usable, of this prefix or else of the ones around it.
    #[cold]
    #[inline(never)]
    fn choose(&self, index: u32) -> Route {
        let Choice { paths, covering } = &self.choices[index as usize];
        let is_down = |path: Target| matches!(path, Target::Tunnel(id) if self.tunnels.get(id).is_down());
        match paths.iter().copied().find(|&path| !is_down(path)).unwrap_or(*covering) {
            Target::Choice(covering) => self.choose(covering),
            target => target.into(),
        }
    }

    /// RFC 4213 §3.6: whether the longest match for `source` has a path into `tunnel`, at any metric.
    #[inline(always)]
    pub fn routes_back(&self, source: Ipv6Addr, tunnel: TunnelId) -> bool {
        let (found, wanted) = (Route(self.ipv6_routes.get(source)), Target::Tunnel(tunnel));
        found.is(wanted) || found.choice().is_some_and(|index| self.offers(index, tunnel))
    }

    #[cold]
    fn offers(&self, choice: u32, tunnel: TunnelId) -> bool {
        let wanted = Target::Tunnel(tunnel);
        self.choices[choice as usize].paths.contains(&wanted) || self.choose(choice).is(wanted)
    }

    /// The link that a native route leaves by.
    pub fn link_of(&self, target: Target) -> Option<PortId> {
        match target {
            Target::Gateway(index) => Some(self.gateways[index as usize].link),
            Target::OnLink(link) => Some(link),
            _ => None,
        }
    }

    /// What a tunnel to `remote` offers IPv6 just now.
    #[inline(never)]
    pub fn tunnel_mtu(&self, encapsulation: &Encapsulation, remote: Ipv4Addr, path_mtu: u16) -> u16 {
        let port_mtu = self.link_of(self.route_ipv4(remote)).map_or(0, |port| self.port(port).mtu);
        encapsulation.sizing.over(port_mtu.min(path_mtu)).0
    }

    #[inline]
    pub fn proxy_of(&self, port: PortId) -> Option<&Proxy> {
        self.port(port).proxy.map(|index| &self.proxies[usize::from(index)])
    }

    pub fn neighbor_key(&self, port: PortId, address: IpAddr) -> NeighborKey {
        let proxy = self.proxy_of(port).filter(|_| address.is_ipv6());
        NeighborKey { link: proxy.map_or(port, Proxy::upstream), address }
    }

    /// `port`, or if it is a proxy's, all the ports of that.
    pub fn segments(&self, port: PortId) -> impl Iterator<Item = PortId> + Clone {
        let proxy = self.proxy_of(port);
        let proxied = proxy.into_iter().flat_map(|proxy| &proxy.segments).map(|segment| segment.port);
        proxied.chain(proxy.is_none().then_some(port))
    }

    /// The box's IPv6 addresses on the link that `port` is part of.
    pub fn ipv6_addresses(&self, port: PortId) -> impl Iterator<Item = Ipv6Addr> + Clone {
        self.segments(port).flat_map(|segment| &self.port(segment).ipv6).map(|address| address.addr())
    }

    pub fn owns(&self, port: PortId, address: Ipv6Addr) -> bool {
        self.ipv6_addresses(port).any(|own| own == address)
    }

    /// Whether the box, or its host interface, may want what is sent to `group` on `port`.
    pub fn listens(&self, port: PortId, group: Ipv6Addr) -> bool {
        let details = self.port(port);
        let is_solicited_node = group == ipv6::solicited_node(group);
        details.has_host
            || matches!(group, ipv6::ALL_NODES | ipv6::ALL_ROUTERS)
            || is_solicited_node && !details.answer_for.is_empty()
            || self.ipv6_addresses(port).any(|own| ipv6::solicited_node(own) == group)
    }
}
