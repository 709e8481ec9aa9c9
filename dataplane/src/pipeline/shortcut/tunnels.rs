//! The shortcut into and out of configured tunnels.

use std::hint::select_unpredictable;

use sixway_dpdk::memory::prefetch_at;
use zerocopy::IntoBytes;

use super::Shortcut;
use super::frames::Change;
use super::heads::Ipv6Columns;
use crate::DropReason;
use crate::pipeline::places::Places;
use crate::rate::Direction;
use crate::tables::{Endpoints, Route, Stencil, Target, TunnelId};
use crate::vector::Column;

impl Shortcut<'_, '_> {
    /// Returns those of some native packets whose `routes` lead elsewhere.
    #[inline(always)]
    pub(super) fn enter_tunnels(&mut self, all: Places, routes: &Column) -> Places {
        let places = self.narrow(all, |place| Route(routes[place]).tunnel().is_some());
        if places.is_empty() {
            return all;
        }
        let tunnels = &*self.pipeline.tunnel_lane.tx;
        let tunnel = |route: u32| &tunnels[Route(route).index()];
        let sent = if let Some(route) = self.common(places, routes) {
            let stencil = tunnel(route).stencil;
            let outer_routes = Column::all(self.pipeline.tables.lookup_ipv4(stencil.remote()).0);
            self.check_and_wrap(places, routes, &outer_routes, |_| stencil)
        } else {
            let mut columns = [Column::ZERO; 4];
            places.each(
                #[inline(always)]
                |place| self.stencils[place] = tunnel(routes[place]).stencil.words(),
            );
            self.vectors.to_columns(|place| self.stencils[place].as_bytes(), &mut columns, places.end());
            let stencil = |place: usize| {
                Stencil::from_words([
                    columns[0][place],
                    columns[1][place],
                    columns[2][place],
                    columns[3][place],
                ])
            };
            let remotes = Column::of(|place| stencil(place).remote().to_bits().to_be());
            let outer_routes = self.lookup_ipv4(places, &remotes);
            self.check_and_wrap(places, routes, &outer_routes, stencil)
        };
        self.count(sent, routes, self.heads.ipv6(), |route, packets, bytes| {
            tunnel(route).traffic.add(packets, bytes)
        });
        all - places
    }

    /// Returns the places of those that were sent.
    #[inline(always)]
    fn check_and_wrap(
        &mut self,
        places: Places,
        routes: &Column,
        outer_routes: &Column,
        stencil: impl Fn(usize) -> Stencil + Copy,
    ) -> Places {
        let passed = self.check_wrap(places, outer_routes, stencil);
        let passed = self.check_tunnel_rates(passed, routes, Direction::Outbound);
        self.wrap(passed, outer_routes, stencil)
    }

    /// For tunnelled packets that no domain has taken.
    #[inline(always)]
    pub(super) fn leave_tunnels(&mut self, places: Places) {
        let (tunnels, inner) = (&*self.pipeline.tunnel_lane.rx, self.heads.inner());
        let places = self.ordinary(places, inner.source());
        if places.is_empty() || tunnels.is_empty() {
            return;
        }
        let mut back = self.match_ipv6(places, inner.source(), |route| prefetch_tunnel(tunnels, route));
        // Before the tunnels are read, which gives them time to arrive.
        let (routable, routes) = self.route_inner(places);
        let mut passed = self.routed_back(places, &back);
        for place in places - passed {
            if let Some(id) = self.find_and_filter(place) {
                back[place] = Target::Tunnel(id).encode();
                passed |= Places::only(place);
            }
        }

        let passed = self.check_tunnel_rates(passed & routable, &back, Direction::Inbound);
        let (sent, now) = (self.send(passed, &routes, Change::Unwrap), self.pipeline.now);
        self.count(sent, &back, inner, |route, packets, bytes| {
            tunnels[Route(route).index()].count(packets, bytes, now)
        });
    }

    /// Those whose inner source is routed `back` into the tunnel that they came by, if that takes packets
    /// plainly. Such a route both finds the tunnel and passes its ingress filter (RFC 4213 §3.6).
    #[inline(always)]
    fn routed_back(&self, places: Places, back: &Column) -> Places {
        let places = self.narrow(places, |place| Route(back[place]).tunnel().is_some());
        let tunnels = &*self.pipeline.tunnel_lane.rx;
        let endpoints = |route: u32| {
            let Endpoints { local, remote } = tunnels[Route(route).index()].plain;
            (local.to_bits().to_be(), remote.to_bits().to_be())
        };
        let (mut locals, mut remotes) = (Column::ZERO, Column::ZERO);
        match self.common(places, back).map(endpoints) {
            Some((local, remote)) => (locals, remotes) = (Column::all(local), Column::all(remote)),
            None => places.each(
                #[inline(always)]
                |place| (locals[place], remotes[place]) = endpoints(back[place]),
            ),
        }
        self.narrow(places, |place| {
            (locals[place] != 0)
                & (locals[place] == self.heads.local(place).to_bits().to_be())
                & (remotes[place] == self.heads.remote(place).to_bits().to_be())
        })
    }

    /// Gives `add` a tunnel's route, packets and bytes. Adding to one counter for each packet of a burst
    /// would make each wait for the last.
    #[inline(always)]
    fn count(
        &self,
        places: Places,
        routes: &Column,
        header: Ipv6Columns<'_>,
        add: impl Fn(u32, usize, usize),
    ) {
        let sizes = Column::of(|place| header.size(place));
        match self.common(places, routes) {
            Some(route) => add(route, places.size(), places.sum(&sizes) as usize),
            None => places.each(
                #[inline(always)]
                |place| add(routes[place], 1, sizes[place] as usize),
            ),
        }
    }

    /// The packet's tunnel, if that takes it plainly. It is dropped if it fails the ingress filter.
    #[inline(always)]
    fn find_and_filter(&mut self, place: usize) -> Option<TunnelId> {
        let (tables, tunnels) = (self.pipeline.tables, self.pipeline.tunnels);
        let (id, tunnel) = tunnels.find(self.heads.endpoints(place))?;
        let profile = Some(tunnels.profile(tunnel)).filter(|profile| profile.takes_plainly())?;
        if profile.ingress_filter && !tables.routes_back(self.heads.inner().source().get(place), id) {
            self.drop(Places::only(place), DropReason::IngressFilter);
            return None;
        }
        Some(id)
    }
}

/// If `route` leads to one. It does not branch, as the route itself may still be on its way.
#[inline(always)]
pub(super) fn prefetch_tunnel<T>(tunnels: &[T], route: Route) {
    prefetch_at(tunnels, select_unpredictable(route.tunnel().is_some(), route.index(), 0));
}
