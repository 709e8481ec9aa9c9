//! From an address to the path that it takes just now.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::proxy::Proxy;
use super::route::{Route, Target, TunnelId};
use super::table::Fib;
use super::tunnel_state::Reachability;
use crate::lpm::{Key, Lpm};
use crate::rules::encapsulation::{Encapsulation, Endpoints};
use crate::rules::routes::{Ipv4Kind, Routes};
use crate::{DropReason, PortId};

impl Fib {
    /// Never a group, nor a path over a link that is down.
    #[inline]
    pub fn route_ipv4(&self, address: Ipv4Addr) -> Target {
        self.resolve(&self.ipv4, address, Route(self.ipv4.get(address))).target()
    }

    /// Likewise.
    #[inline]
    pub fn route_ipv6(&self, address: Ipv6Addr) -> Target {
        self.resolve(&self.ipv6, address, Route(self.ipv6.get(address))).target()
    }

    pub fn route(&self, address: IpAddr) -> Target {
        match address {
            IpAddr::V4(address) => self.route_ipv4(address),
            IpAddr::V6(address) => self.route_ipv6(address),
        }
    }

    /// The usable path of `longest`, which is the longest match for `address`, or else of a shorter one.
    #[inline(always)]
    pub(crate) fn resolve<K: Key>(&self, table: &Lpm<K>, address: K, longest: Route) -> Route {
        self.choose(longest, K::IS_IPV6).unwrap_or_else(|| self.fall_back(table, address))
    }

    #[inline(never)]
    fn fall_back<K: Key>(&self, table: &Lpm<K>, address: K) -> Route {
        table
            .find_map(address, |route| self.choose(Route(route), K::IS_IPV6))
            .or_else(|| table.find_map(address, |route| self.silent_tunnel(Route(route))))
            .unwrap_or(Target::NoRoute.into())
    }

    /// RFC 4861 §6.3.6: where no path is known to work, the best is still tried.
    fn silent_tunnel(&self, route: Route) -> Option<Route> {
        self.paths(&route).iter().copied().find(|path| path.index_if(Route::TUNNEL).is_some())
    }

    #[inline(always)]
    fn choose(&self, route: Route, is_ipv6: bool) -> Option<Route> {
        let paths = self.paths(&route);
        self.best_path(paths, is_ipv6).map(|index| paths[index])
    }

    /// Among one prefix's paths: the first that is up. A tunnel that still receives yields only to one that forwards.
    #[inline(always)]
    pub fn best_path(&self, paths: &[Route], is_ipv6: bool) -> Option<usize> {
        let mut receiving = None;
        for (index, &path) in paths.iter().enumerate() {
            match self.reachability(path, is_ipv6) {
                Reachability::Up if receiving.is_some() && path.target() == Target::Reject => break,
                Reachability::Up => return Some(index),
                Reachability::Receiving => receiving = receiving.or(Some(index)),
                Reachability::Silent => {}
            }
        }
        receiving
    }

    /// For a path of a route in that family.
    #[inline(always)]
    pub fn reachability(&self, path: Route, is_ipv6: bool) -> Reachability {
        let is_link_up = || self.link_of_route(path).is_none_or(|link| self.is_link_up(link, is_ipv6));
        match path.index_if(Route::TUNNEL) {
            Some(id) => self.tunnel_states.get(TunnelId(id)).reachability(),
            None if self.links.are_all_up() || is_link_up() => Reachability::Up,
            None => Reachability::Silent,
        }
    }

    /// For IPv6, a proxied link lives on while any of its segments does.
    #[inline]
    fn is_link_up(&self, link: PortId, is_ipv6: bool) -> bool {
        let is_up = |port| self.links.is_up(self.device_of(port));
        is_up(link) || is_ipv6 && self.segments(link).any(is_up)
    }

    /// The link that a native route leaves by.
    #[inline]
    pub fn link_of(&self, target: Target) -> Option<PortId> {
        self.link_of_route(target.into())
    }

    #[inline(always)]
    fn link_of_route(&self, route: Route) -> Option<PortId> {
        let on_link = || route.index_if(Route::ON_LINK).map(|link| PortId(link as u8));
        route.index_if(Route::NEXT_HOP).map(|index| self.next_hop(index).link).or_else(on_link)
    }

    /// Where ::/0 leads.
    fn default_ipv6(&self) -> Target {
        let route = Route(self.ipv6.default_value());
        self.choose(route, true).or_else(|| self.silent_tunnel(route)).map_or(Target::NoRoute, Route::target)
    }

    /// RFC 4213 §3.6: whether the longest match for `source` has a path into `tunnel`, at any metric.
    /// A prefix whose other paths are all down does not count.
    pub fn routes_back(&self, source: Ipv6Addr, tunnel: TunnelId) -> bool {
        let wanted = Route::from(Target::Tunnel(tunnel));
        let judge = |route: u32| match self.paths(&Route(route)).contains(&wanted) {
            true => Some(true),
            false => self.choose(Route(route), true).map(|_| false),
        };
        judge(self.ipv6.get(source)).or_else(|| self.ipv6.find_map(source, judge)).unwrap_or(false)
    }

    /// RFC 4213 §3.6: `outer-rpf` takes a packet only on the port that `route_to_remote` leaves by.
    #[inline(always)]
    pub(crate) fn check_outer_rpf(&self, route_to_remote: Route, port: PortId) -> Result<(), DropReason> {
        (self.link_of_route(route_to_remote) == Some(port)).then_some(()).ok_or(DropReason::OuterRpf)
    }

    /// The configured tunnel that has these outer addresses, or `None` if a domain has the local one.
    /// A configured tunnel comes first, and so is never subject to 6to4's checks.
    #[inline(always)]
    pub(crate) fn find_tunnel(&self, outer: Endpoints, port: PortId) -> Result<Option<TunnelId>, DropReason> {
        let tunnel = self.tunnels.find(outer);
        match tunnel {
            Some(id) if self.tunnels.profile(id).outer_rpf => {
                self.check_outer_rpf(self.route_ipv4(outer.remote).into(), port)?;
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

    /// Where a proxy sends a unicast packet that came on `port`, and whose destination has this `route`.
    /// `None` if the packet is the box's to route or receive: its destination has a route of its own that
    /// leads off this link, or is off-link and the proxy knows no router.
    #[inline(always)]
    pub(crate) fn proxied_target(
        &self,
        (proxy, port): (&Proxy, PortId),
        destination: Ipv6Addr,
        route: Target,
    ) -> Result<Option<Target>, DropReason> {
        let on_link = Target::OnLink(proxy.upstream());
        Ok(match route {
            Target::LinkScope if self.owns(port, destination) => None,
            Target::LinkScope => Some(on_link),
            // Another link may have the same prefix.
            Target::OnLink(link) if link == proxy.upstream() || proxy.is_on_link(destination) => {
                Some(on_link)
            }
            route if Some(route) != proxy.router && route != self.default_ipv6() => None,
            _ if port == proxy.upstream() => return Err(DropReason::ProxySameSegment),
            Target::NoRoute if proxy.router.is_none() => return Err(DropReason::NoRoute),
            _ => proxy.router,
        })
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
        matches!(route, Target::Domain(_)) || route == self.default_ipv6()
    }

    fn leaves_by_port_of(&self, remote: Ipv4Addr, local: Ipv4Addr) -> bool {
        let port = self.link_of(self.route_ipv4(remote));
        port.is_some_and(|port| self.port(port).ipv4.iter().any(|own| own.addr() == local))
    }
}
