//! From an address to the path that it takes just now.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::route::{Route, Target, TunnelId};
use super::table::Fib;
use crate::lpm::{Key, Lpm};
use crate::rules::encapsulation::{Encapsulation, Endpoints};
use crate::rules::flow::Flow;
use crate::rules::routes::{Ipv4Kind, Routes};
use crate::{DropReason, PortId};

impl Fib {
    /// For no packet in particular. Never a group, a multipath, or a path over a link that is down.
    #[inline]
    pub fn route_ipv4(&self, address: Ipv4Addr) -> Target {
        self.route_ipv4_flow(address, &Flow::default())
    }

    /// Likewise. Routes with `from` do not count.
    #[inline]
    pub fn route_ipv6(&self, address: Ipv6Addr) -> Target {
        self.route_ipv6_flow(address, &Flow::default())
    }

    pub fn route(&self, address: IpAddr) -> Target {
        match address {
            IpAddr::V4(address) => self.route_ipv4(address),
            IpAddr::V6(address) => self.route_ipv6(address),
        }
    }

    #[inline(never)]
    pub fn route_ipv4_flow(&self, address: Ipv4Addr, flow: &Flow) -> Target {
        self.resolve(&self.ipv4, address, Route(self.ipv4.get(address)), flow).target()
    }

    #[inline(never)]
    pub fn route_ipv6_flow(&self, address: Ipv6Addr, flow: &Flow) -> Target {
        self.resolve(&self.ipv6, address, Route(self.ipv6.get(address)), flow).target()
    }

    /// The path that `flow` takes. `longest` is the longest match for `address`.
    #[inline(always)]
    pub(crate) fn resolve<K: Key>(&self, table: &Lpm<K>, address: K, longest: Route, flow: &Flow) -> Route {
        self.usual_member(longest, flow, K::IS_IPV6)
            .unwrap_or_else(|| self.pick(self.best_route(table, address, longest, flow), flow, K::IS_IPV6))
    }

    /// The usable path or equal-cost paths of `longest`, or else of a shorter match.
    #[inline(always)]
    fn best_route<K: Key>(&self, table: &Lpm<K>, address: K, longest: Route, flow: &Flow) -> Route {
        self.choose(longest, flow, K::IS_IPV6).unwrap_or_else(|| self.fall_back(table, address, *flow))
    }

    #[inline(never)]
    fn fall_back<K: Key>(&self, table: &Lpm<K>, address: K, flow: Flow) -> Route {
        table
            .find_map(address, |route| self.choose(Route(route), &flow, K::IS_IPV6))
            .or_else(|| table.find_map(address, |route| self.silent_tunnel(Route(route), &flow)))
            .unwrap_or(Target::NoRoute.into())
    }

    /// Whether ::/0 leads there just now, by any of its equal-cost paths.
    pub(super) fn is_default_path(&self, target: Target) -> bool {
        let (route, any) = (Route(self.ipv6.default_value()), Flow::default());
        let best = self.choose(route, &any, true).or_else(|| self.silent_tunnel(route, &any));
        self.equal_paths(best.unwrap_or(Target::NoRoute.into())).any(|path| path == target.into())
    }

    /// RFC 4213 §3.6: whether the longest match for `source` has a path into `tunnel`, at any metric.
    /// A prefix whose other paths are all down does not count.
    pub fn routes_back(&self, source: Ipv6Addr, tunnel: TunnelId) -> bool {
        let wanted = Route::from(Target::Tunnel(tunnel));
        let judge = |route: u32| match self.all_paths(Route(route)).any(|path| path == wanted) {
            true => Some(true),
            false => self.choose(Route(route), &Flow::default(), true).map(|_| false),
        };
        judge(self.ipv6.get(source)).or_else(|| self.ipv6.find_map(source, judge)).unwrap_or(false)
    }

    /// The first tunnel among the paths of the longest match, whatever its state.
    pub(crate) fn tunnel_toward(&self, address: Ipv6Addr) -> Option<TunnelId> {
        self.all_paths(Route(self.ipv6.get(address)))
            .find_map(|path| path.index_if(Route::TUNNEL))
            .map(TunnelId)
    }

    /// The links of the path or equal-cost paths to `address`, whose longest match is `longest`.
    fn links_to(&self, address: Ipv4Addr, longest: Route) -> impl Iterator<Item = PortId> {
        let best = self.best_route(&self.ipv4, address, longest, &Flow::default());
        self.equal_paths(best).filter_map(|path| self.link_of_route(path))
    }

    /// RFC 4213 §3.6: `outer-rpf` takes a packet only on a port that the route to `remote` leaves by.
    /// `longest` is the longest match for it.
    #[inline(always)]
    pub(crate) fn check_outer_rpf(
        &self,
        remote: Ipv4Addr,
        longest: Route,
        port: PortId,
    ) -> Result<(), DropReason> {
        #[inline(never)]
        fn by_any_path(fib: &Fib, remote: Ipv4Addr, longest: Route, port: PortId) -> bool {
            fib.links_to(remote, longest).any(|link| link == port)
        }
        let is_only_path = self.link_of_route(longest) == Some(port) && self.links.are_all_up();
        (is_only_path || by_any_path(self, remote, longest, port)).then_some(()).ok_or(DropReason::OuterRpf)
    }

    /// The configured tunnel that has these outer addresses, or `None` if a domain has the local one.
    /// A configured tunnel comes first, and so is never subject to 6to4's checks.
    #[inline(always)]
    pub(crate) fn find_tunnel(&self, outer: Endpoints, port: PortId) -> Result<Option<TunnelId>, DropReason> {
        let tunnel = self.tunnels.find(outer);
        match tunnel {
            Some(id) if !self.tunnels.profile(id).is_enabled => return Err(DropReason::TunnelDisabled),
            Some(id) if self.tunnels.profile(id).outer_rpf => {
                self.check_outer_rpf(outer.remote, Route(self.ipv4.get(outer.remote)), port)?;
            }
            None if !self.domains.iter().any(|domain| domain.has_address(outer.local)) => {
                return Err(DropReason::NoTunnel);
            }
            _ => {}
        }
        Ok(tunnel)
    }

    /// What a tunnel to `remote` offers IPv6 just now.
    #[inline(never)]
    pub fn tunnel_mtu(&self, encapsulation: &Encapsulation, remote: Ipv4Addr, path_mtu: Option<u16>) -> u16 {
        let port_mtu = self.link_of(self.route_ipv4(remote)).map_or(0, |port| self.port(port).mtu);
        encapsulation.mtu_mode.over(port_mtu.min(path_mtu.unwrap_or(u16::MAX))).mtu
    }
}

impl Routes for Fib {
    #[inline(always)]
    fn ipv4_kind(&self, address: Ipv4Addr) -> Ipv4Kind {
        #[inline(never)]
        fn look_up(fib: &Fib, address: Ipv4Addr) -> Ipv4Kind {
            match fib.route_ipv4(address) {
                Target::Local => Ipv4Kind::Own,
                Target::Broadcast => Ipv4Kind::Broadcast,
                Target::Invalid => Ipv4Kind::Invalid,
                _ => Ipv4Kind::Other,
            }
        }
        let block = (address.to_bits() >> 16) as usize;
        if self.has_special_ipv4[block / 64] >> (block % 64) & 1 == 0 {
            return Ipv4Kind::Other;
        }
        std::hint::cold_path();
        look_up(self, address)
    }

    fn is_own_ipv6(&self, address: Ipv6Addr) -> bool {
        self.route_ipv6(address) == Target::Local
    }

    fn leads_into(&self, address: Ipv6Addr, domain: u16) -> bool {
        self.route_ipv6(address) == Target::Domain(domain)
    }

    fn leads_outside(&self, address: Ipv6Addr) -> bool {
        let route = self.route_ipv6(address);
        matches!(route, Target::Domain(_)) || self.is_default_path(route)
    }

    fn leaves_by_port_of(&self, remote: Ipv4Addr, local: Ipv4Addr) -> bool {
        let has_local = |port| self.port(port).ipv4.iter().any(|own| own.addr() == local);
        let mut links = self.links_to(remote, Route(self.ipv4.get(remote)));
        links.any(|link| has_local(link) || self.loopback.contains(&local.into()))
    }
}
