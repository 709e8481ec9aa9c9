//! Routing IPv6 (RFC 8200, RFC 4443 §3).

use super::egress::NextHop;
use super::path::SlowPath;
use super::verdict::{Cause, Exit, Link, Verdict};
use crate::fib::{Status, Target};
use crate::rules::flow::Flow;
use crate::rules::forwarding;
use crate::wire::ethernet;
use crate::wire::icmp::IcmpError;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::{DropReason, Frame};

impl SlowPath<'_> {
    /// `frame` is a parsed IPv6 packet with no padding.
    #[inline(never)]
    pub(super) fn route_ipv6(&mut self, frame: &mut Frame<'_>, origin: Link) -> Verdict {
        let header: &Ipv6Header = frame.header();
        let route = self.fib.route_ipv6_flow(header.destination(), &Flow::of_packet(frame.bytes()));
        if let Target::Domain(index) = route {
            // Its own checks of the source are stricter, and silent.
            return self.enter_domain(frame, index, origin);
        }
        match forwarding::check_ipv6_source(header.source(), route.is_own() || route == Target::LinkScope) {
            Err(reason @ DropReason::BeyondScope) => {
                return Err(self.report(reason, IcmpError::BeyondScope, origin));
            }
            checked => checked?,
        }
        if let Target::Tunnel(id) = route {
            return self.enter_tunnel(frame, id, origin);
        }
        match self.next_hop(route, header.destination()) {
            Some(next_hop) => self.forward_ipv6(frame, &next_hop, origin),
            None if route == Target::LinkScope => Err(self.receive_link_scoped(header, origin)),
            None => Err(self.not_forwarded(route, origin)),
        }
    }

    /// Sends a packet natively.
    pub(super) fn forward_ipv6(
        &mut self,
        frame: &mut Frame<'_>,
        next_hop: &NextHop,
        origin: Link,
    ) -> Verdict {
        let adjacency = &next_hop.adjacency;
        self.check_forwarding(frame.header(), origin)?;
        self.check_size(frame.size(), adjacency.mtu, origin)?;
        if adjacency.status == Status::Tunneled {
            return self.enter_upstream_tunnel(frame, adjacency.port, origin);
        }
        self.check_neighbor(next_hop, origin)?;
        frame.header_mut::<Ipv6Header>().hop_limit -= origin.hops();
        Ok(adjacency.rewrite(frame, ethernet::IPV6))
    }

    #[inline(always)]
    pub(super) fn check_forwarding(&mut self, header: &Ipv6Header, origin: Link) -> Result<(), Exit> {
        forwarding::check_ipv6(header, origin.hops()).map_err(|reason| self.refuse(reason, origin))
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
    pub(super) fn is_addressed_on(&self, link: Link, header: &Ipv6Header) -> bool {
        let destination = header.destination();
        match link {
            Link::Port(port) if destination.is_multicast() => self.fib.may_want(port, destination),
            Link::Port(port) => self.fib.owns(port, destination),
            Link::Tunnel(endpoints) => {
                ipv6::is_group_of_every_router(destination)
                    || destination == ipv6::solicited_node(destination)
                    || destination == ipv6::tunnel_link_local(endpoints.local)
                    || destination.is_multicast()
                        && ipv6::can_leave_node(destination)
                        && self.fib.tunnel_hosts.of_tunnels.contains_key(&endpoints)
                    || self
                        .fib
                        .tunnels
                        .find(endpoints)
                        .is_some_and(|id| self.fib.has_link_local(id, destination))
            }
            Link::Domain(_) | Link::Proxied(_) | Link::Own => false,
        }
    }
}
