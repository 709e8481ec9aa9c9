//! The last steps of the shortcut: the next hop, the sizes and the hop limit, and sending.

use super::Shortcut;
use super::frames::{Change, WRAPPER_WORDS};
use super::heads::Ipv6Columns;
use super::tunnels::prefetch_tunnel;
use crate::neighbors::{Adjacency, Hop, Status};
use crate::pipeline::Outcome;
use crate::pipeline::places::Places;
use crate::tables::{Route, Stencil, Target};
use crate::vector::Column;
use crate::wire::Header;
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::Ipv4Header;
use crate::{BURST, DropReason};

impl Shortcut<'_, '_> {
    /// For native packets that no domain has taken.
    #[inline(always)]
    pub(super) fn route(&mut self, places: Places) {
        let header = self.heads.ipv6();
        let places = self.ordinary(places, header.source());
        if places.is_empty() {
            return;
        }
        let tunnels = &*self.pipeline.tunnel_lane.tx;
        let routes = self.lookup_ipv6(places, header.destination(), |route| prefetch_tunnel(tunnels, route));
        let places = self.enter_tunnels(places, &routes);
        let unroutable = self.narrow(places, |place| Route(routes[place]).is(Target::NoRoute));
        self.drop_unanswered(unroutable, DropReason::NoRoute, IcmpError::NoRoute);
        let places = self.fitting_gateways(places, &routes, |place| header.size(place));
        let places = self.take_a_hop(places, header);
        self.send(places, &routes, Change::Forward);
    }

    /// Those of some tunnelled packets that can go on to a gateway as they are, and their routes.
    #[inline(always)]
    pub(super) fn route_inner(&self, places: Places) -> (Places, Column) {
        let inner = self.heads.inner();
        let routes = self.lookup_ipv6(places, inner.destination(), |_| ());
        let places = self.narrow(places, |place| inner.has_hops_left(place));
        (self.fitting_gateways(places, &routes, |place| inner.size(place)), routes)
    }

    /// Those of some native packets that can go into their tunnels as they are. `routes` lead to the far ends.
    #[inline(always)]
    pub(super) fn check_wrap(
        &mut self,
        places: Places,
        routes: &Column,
        stencil: impl Fn(usize) -> Stencil,
    ) -> Places {
        let header = self.heads.ipv6();
        let places = self.narrow(places, |place| header.size(place) <= stencil(place).mtu());
        let places =
            self.fitting_gateways(places, routes, |place| Ipv4Header::LEN as u32 + header.size(place));
        self.take_a_hop(places, header)
    }

    /// Returns the places of those that were sent.
    #[inline(always)]
    pub(super) fn wrap(
        &mut self,
        places: Places,
        routes: &Column,
        stencil: impl Fn(usize) -> Stencil,
    ) -> Places {
        if places.is_empty() {
            return places;
        }
        let (header, mut columns) = (self.heads.ipv6(), [Column::ZERO; WRAPPER_WORDS]);
        let (identification, ranks) =
            (self.pipeline.state.identifications.draw(places.size()), places.ranks());
        for place in 0..BURST {
            let [a, b, c, d, e] = stencil(place).header(
                header.word(0, place),
                header.size(place),
                identification(ranks[place]),
            );
            let inner = |word| header.word(word, place);
            let words = [a, b, c, d, e, inner(0), inner(1).wrapping_sub(1), inner(2)];
            columns.iter_mut().zip(words).for_each(|(column, word)| column[place] = word.to_be());
        }
        self.vectors.to_rows(&columns, self.wrappers, places.end());
        self.send(places, routes, Change::Wrap)
    }

    /// For packets that have passed `fitting_gateways`. Returns the places of those that were sent.
    #[inline(always)]
    pub(super) fn send(&mut self, mut places: Places, routes: &Column, change: Change) -> Places {
        let mut sent = Places::NONE;
        while let Some((hop, group)) = self.take_group(&mut places, routes) {
            sent |= self.send_by(group, &hop, change);
        }
        sent
    }

    #[inline(always)]
    pub(super) fn send_by(&mut self, places: Places, hop: &Adjacency, change: Change) -> Places {
        let sent = self.frames.change(places, change, hop.macs, self.wrappers, self.vectors);
        self.decisions.set(sent, Outcome::Send(hop.port));
        self.decisions.bytes =
            self.decisions.bytes.wrapping_add_signed(change.growth() * sent.size() as isize);
        sent
    }

    /// Those that are routed to a gateway which is known, and whose link has room for them.
    #[inline(always)]
    fn fitting_gateways(&self, places: Places, routes: &Column, size: impl Fn(usize) -> u32) -> Places {
        let (mut places, mut fitting) =
            (self.narrow(places, |place| Route(routes[place]).gateway().is_some()), Places::NONE);
        while let Some((hop, group)) = self.take_group(&mut places, routes) {
            if hop.status == Status::Ready {
                fitting |= self.narrow(group, |place| size(place) <= hop.mtu.into());
            }
        }
        fitting
    }

    /// Takes the packets for one gateway out of `places`, all of which are routed to some gateway.
    #[inline(always)]
    fn take_group(&self, places: &mut Places, routes: &Column) -> Option<(Adjacency, Places)> {
        let route = routes[places.lowest()?];
        let group = self.narrow(*places, |place| routes[place] == route);
        *places -= group;
        Some((*self.pipeline.state.neighbors.at(Hop::gateway(Route(route).gateway()?)), group))
    }

    #[inline(always)]
    fn take_a_hop(&mut self, places: Places, header: Ipv6Columns<'_>) -> Places {
        let alive = self.narrow(places, |place| header.has_hops_left(place));
        self.drop_unanswered(places - alive, DropReason::HopLimitExceeded, IcmpError::HopLimitExceeded);
        alive
    }

    /// For drops that are owed an error: with no budget for one, as in a flood, nothing more is to be done.
    #[inline(always)]
    fn drop_unanswered(&mut self, places: Places, reason: DropReason, error: IcmpError) {
        if !places.is_empty() && !self.pipeline.has_budget_for(error) {
            self.pipeline.counters.errors_suppressed.add(places.size() as u64);
            self.drop(places, reason);
        }
    }
}
