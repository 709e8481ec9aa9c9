//! Routing IPv6 (RFC 8200, RFC 4443 §3).

use super::{Cause, Exit, Link, Pipeline, Verdict};
use crate::neighbors::{Adjacency, Hop, Status};
use crate::tables::{Route, Target};
use crate::wire::ethernet;
use crate::wire::icmp::IcmpError;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    /// `frame` is a parsed IPv6 packet with no padding.
    #[inline(never)]
    pub(super) fn route_ipv6(&mut self, frame: &mut Frame<'_>, origin: Link) -> Verdict {
        let header: &Ipv6Header = frame.header();
        let route = self.tables.lookup_ipv6(header.destination());
        if let Some(index) = route.domain() {
            // Its own checks of the source are stricter, and silent.
            return self.enter_domain(frame, index, origin);
        }
        if !ipv6::is_ordinary(header.source()) {
            self.check_unusual_source(header, route, origin)?;
        }
        if let Some(id) = route.tunnel() {
            return self.enter_tunnel(frame, id, origin);
        }
        match self.next_hop(route, header.destination()) {
            Some(hop) => self.forward_ipv6(frame, hop, route, origin),
            None if route.is(Target::LinkScope) => Err(self.receive_link_scoped(header, origin)),
            None => Err(self.not_forwarded(route, origin)),
        }
    }

    /// Sends a packet natively to `hop`, which `route` led to.
    #[inline(always)]
    pub(super) fn forward_ipv6(
        &mut self,
        frame: &mut Frame<'_>,
        hop: Hop,
        route: Route,
        origin: Link,
    ) -> Verdict {
        let &Adjacency { mtu, port, status, .. } = self.state.neighbors.at(hop);
        let header: &Ipv6Header = frame.header();
        self.check_hop_limit(header, origin)?;
        self.check_size(frame.size(), mtu, origin)?;
        if status != Status::Ready {
            if status == Status::Tunneled {
                return self.enter_upstream_tunnel(frame, port, origin);
            }
            self.attend_to_neighbor(hop, route, header.destination().into(), origin)?;
        }
        frame.header_mut::<Ipv6Header>().hop_limit -= origin.hops();
        Ok(self.emit(frame, hop, ethernet::IPV6))
    }

    /// RFC 4291 §2.5.2 and §2.5.6: `::` and link-local sources may speak to the box, but not through it.
    #[cold]
    fn check_unusual_source(&mut self, header: &Ipv6Header, route: Route, origin: Link) -> Result<(), Exit> {
        let source = header.source();
        let stays = route.is(Target::Local) || route.is(Target::LinkScope);
        if ipv6::is_invalid_source(source) || source.is_unspecified() && !stays {
            return Err(DropReason::InvalidSource.into());
        }
        // A box with no other address may still reach its neighbours.
        if source.is_unicast_link_local() && !stays && !origin.is_own() {
            return Err(self.report(DropReason::BeyondScope, IcmpError::BeyondScope, origin));
        }
        Ok(())
    }

    /// RFC 4443 §3.3.
    #[inline(always)]
    pub(super) fn check_hop_limit(&mut self, header: &Ipv6Header, origin: Link) -> Result<(), Exit> {
        if header.hop_limit <= 1 && origin.hops() > 0 {
            return Err(self.report(DropReason::HopLimitExceeded, IcmpError::HopLimitExceeded, origin));
        }
        Ok(())
    }

    /// RFC 4443 §3.2.
    #[inline(always)]
    pub(super) fn check_size(&mut self, size: usize, mtu: u16, origin: Link) -> Result<(), Exit> {
        if size > mtu.into() {
            return Err(self.report(DropReason::TooBig, IcmpError::TooBig { mtu }, origin));
        }
        Ok(())
    }

    #[cold]
    fn receive_link_scoped(&mut self, header: &Ipv6Header, link: Link) -> Exit {
        match self.is_addressed_on(link, header) {
            true => Exit::Punt(Cause::Local(link)),
            false if header.destination().is_multicast() => DropReason::Multicast.into(),
            false => DropReason::BeyondScope.into(),
        }
    }

    /// Whether a link-local or multicast destination means the box on this link.
    fn is_addressed_on(&self, link: Link, header: &Ipv6Header) -> bool {
        let destination = header.destination();
        match link {
            Link::Port(port) if destination.is_multicast() => self.tables.listens(port, destination),
            Link::Port(port) => self.tables.owns(port, destination),
            Link::Tunnel(endpoints) => {
                matches!(destination, ipv6::ALL_NODES | ipv6::ALL_ROUTERS)
                    || destination == ipv6::solicited_node(destination)
                    || destination == ipv6::tunnel_link_local(endpoints.local)
                    || self.tables.tunnel_link_locals.contains(&(endpoints, destination))
            }
            Link::Domain(_) | Link::Proxied(_) | Link::Own => false,
        }
    }
}
