//! Which of one prefix's paths is used: by the packet's source, by what is up, and by flow.

use std::hash::BuildHasher;

use super::route::{GroupMember, Route, Target, TunnelId};
use super::table::Fib;
use crate::PortId;
use crate::rules::flow::Flow;

/// What is known of a path, from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reachability {
    /// Its probes are answered, or it has none.
    Up,
    /// A tunnel whose probes go unanswered, but from which packets still arrive.
    Receiving,
    /// A next hop that does not answer. It is still tried if its prefix has nothing better.
    Unanswered,
    /// A tunnel from which nothing arrives, or a link that is down. A shorter prefix goes first.
    Silent,
}

impl Fib {
    /// The path or the equal-cost paths of `route` that a packet of this flow should take. `None` if all are silent.
    #[inline(always)]
    pub(super) fn choose(&self, route: Route, flow: &Flow, is_ipv6: bool) -> Option<Route> {
        match route.index_if(Route::GROUP) {
            Some(index) => self.best_path(self.paths_for(&self.groups[index as usize], flow), is_ipv6),
            None => (self.reachability(route, is_ipv6) != Reachability::Silent).then_some(route),
        }
    }

    /// Among one prefix's paths, from the most preferred: the first of those in the best state. One that only
    /// drops packets takes over from none but silent ones.
    #[inline(always)]
    pub fn best_path(&self, paths: impl Iterator<Item = Route>, is_ipv6: bool) -> Option<Route> {
        let mut best = (Reachability::Silent, None);
        // A blackhole of `ip nexthop` is the only member of a multipath.
        let drops = |path| {
            self.equal_paths(path)
                .next()
                .is_some_and(|it| matches!(it.target(), Target::Reject | Target::Blackhole))
        };
        for path in paths {
            match self.reachability(path, is_ipv6) {
                _ if best.1.is_some() && drops(path) => break,
                Reachability::Up => return Some(path),
                state if state < best.0 => best = (state, Some(path)),
                _ => {}
            }
        }
        best.1
    }

    /// RFC 4861 §6.3.6: where no path is known to work, the best is still tried.
    pub(super) fn silent_tunnel(&self, route: Route, flow: &Flow) -> Option<Route> {
        let only = [GroupMember { path: route, source: None }];
        let group = route.index_if(Route::GROUP).map_or(&only[..], |index| &self.groups[index as usize]);
        let mut paths = self.paths_for(group, flow).flat_map(|path| self.equal_paths(path));
        paths.find(|path| path.index_if(Route::TUNNEL).is_some())
    }

    #[inline(always)]
    fn paths_for(&self, group: &[GroupMember], flow: &Flow) -> impl Iterator<Item = Route> {
        let applies = |member: &&GroupMember| {
            member
                .source
                .is_none_or(|number| self.sources[number.get() as usize - 1].contains(&flow.source()))
        };
        group.iter().filter(applies).map(|member| member.path)
    }

    /// The flow's own path, if `route` is a multipath and that path is up.
    #[inline(always)]
    pub(super) fn usual_member(&self, route: Route, flow: &Flow, is_ipv6: bool) -> Option<Route> {
        let multipath = &self.multipaths[route.index_if(Route::MULTIPATH)? as usize];
        let member = multipath.member(self.flow_hasher.hash_one(flow))?;
        (self.reachability_of_one(member, is_ipv6) == Reachability::Up).then_some(member)
    }

    /// One path of what [`Self::choose`] gave.
    #[inline(always)]
    pub(super) fn pick(&self, route: Route, flow: &Flow, is_ipv6: bool) -> Route {
        let Some(index) = route.index_if(Route::MULTIPATH) else { return route };
        self.usual_member(route, flow, is_ipv6).unwrap_or_else(|| {
            let best = self.reachability(route, is_ipv6);
            let is_usable = |member| self.reachability_of_one(member, is_ipv6) <= best;
            let (multipath, hash) = (&self.multipaths[index as usize], self.flow_hasher.hash_one(flow));
            // A state may have changed since it was read.
            multipath
                .usable_member(hash, is_usable)
                .or(multipath.member(hash))
                .unwrap_or(Target::NoRoute.into())
        })
    }

    /// The members of a multipath, or else the path itself.
    #[inline(always)]
    pub fn equal_paths(&self, path: Route) -> impl Iterator<Item = Route> + Clone {
        let members = path.index_if(Route::MULTIPATH).map(|index| self.multipaths[index as usize].members());
        members.unwrap_or_default().iter().copied().chain(members.is_none().then_some(path))
    }

    /// Every path of `route`, whatever its metric, source and state.
    #[inline(always)]
    pub(crate) fn all_paths(&self, route: Route) -> impl Iterator<Item = Route> {
        let group = route.index_if(Route::GROUP).map(|index| &*self.groups[index as usize]);
        let paths =
            group.unwrap_or_default().iter().map(|it| it.path).chain(group.is_none().then_some(route));
        paths.flat_map(|path| self.equal_paths(path))
    }

    /// For a path of a route in that family. A multipath has the state of its best member.
    #[inline(always)]
    pub fn reachability(&self, path: Route, is_ipv6: bool) -> Reachability {
        let Some(index) = path.index_if(Route::MULTIPATH) else {
            return self.reachability_of_one(path, is_ipv6);
        };
        let mut best = Reachability::Silent;
        for &member in self.multipaths[index as usize].members() {
            best = best.min(self.reachability_of_one(member, is_ipv6));
            if best == Reachability::Up {
                break;
            }
        }
        best
    }

    #[inline(always)]
    fn reachability_of_one(&self, path: Route, is_ipv6: bool) -> Reachability {
        if let Some(id) = path.index_if(Route::TUNNEL) {
            return self.tunnel_states.get(TunnelId(id)).reachability();
        }
        if !self.links.are_all_up()
            && self.link_of_route(path).is_some_and(|it| !self.is_link_up(it, is_ipv6))
        {
            return Reachability::Silent;
        }
        let is_up = path.index_if(Route::NEXT_HOP).is_none_or(|number| self.links.is_next_hop_up(number));
        if is_up { Reachability::Up } else { Reachability::Unanswered }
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
    pub(super) fn link_of_route(&self, route: Route) -> Option<PortId> {
        let on_link = || route.index_if(Route::ON_LINK).map(|link| PortId(link as u8));
        route.index_if(Route::NEXT_HOP).map(|index| self.next_hop(index).link).or_else(on_link)
    }
}
