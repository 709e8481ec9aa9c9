//! Routing IPv4 (RFC 1812), and picking out protocol 41.

use super::{Cause, Exit, Link, Pipeline, Verdict};
use crate::neighbors::{Adjacency, Status};
use crate::tables::{PortId, Route, Target};
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::{self, DONT_FRAGMENT, Ipv4Header};
use crate::wire::{ethernet, protocol};
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    #[inline(always)]
    pub(super) fn receive_ipv4(&mut self, frame: &mut Frame<'_>, port: PortId) -> Verdict {
        let header: &Ipv4Header = frame.header();
        let route = self.tables.lookup_ipv4(header.destination());
        if route.is(Target::Local) && header.protocol == protocol::IPV6 {
            return self.decapsulate(frame, port);
        }
        if route.is(Target::Broadcast) {
            return Err(self.ipv4_broadcast(header, port));
        }
        // RFC 1812 §5.3.7.
        let back = self.tables.lookup_ipv4(header.source());
        if back.is(Target::Local) || back.is(Target::Broadcast) || back.is(Target::Invalid) {
            return Err(DropReason::InvalidSource.into());
        }
        self.forward_ipv4(frame, route, Link::Port(port))
    }

    /// Only a host interface has a use for broadcast and multicast.
    #[cold]
    pub(super) fn ipv4_broadcast(&mut self, header: &Ipv4Header, port: PortId) -> Exit {
        let is_broadcast = self.tables.route_ipv4(header.destination()) == Target::Broadcast;
        if header.protocol == protocol::IPV6 {
            let is_subnet_broadcast = is_broadcast && ipv4::is_unicast(header.destination());
            let runs_6to4 = self.tables.domains.iter().any(|domain| domain.is_six_to_four());
            if is_subnet_broadcast && runs_6to4 { DropReason::SubnetBroadcast } else { DropReason::NoTunnel }
                .into()
        } else if is_broadcast && self.tables.port(port).has_host {
            Exit::Punt(Cause::Local(Link::Port(port)))
        } else {
            DropReason::Multicast.into()
        }
    }

    #[inline(always)]
    pub(super) fn forward_ipv4(&mut self, frame: &mut Frame<'_>, route: Route, origin: Link) -> Verdict {
        let header: &Ipv4Header = frame.header();
        let Some(hop) = self.next_hop(route, header.destination()) else {
            return Err(self.not_forwarded(route, origin));
        };
        // RFC 3927 §7.
        if !origin.is_own() && (header.source().is_link_local() || header.destination().is_link_local()) {
            return Err(DropReason::BeyondScope.into());
        }
        if header.ttl <= origin.hops() {
            return Err(self.report(DropReason::HopLimitExceeded, IcmpError::HopLimitExceeded, origin));
        }
        let &Adjacency { mtu, status, .. } = self.state.neighbors.at(hop);
        let fits = frame.size() <= mtu.into();
        if !fits && header.has_flag(DONT_FRAGMENT) {
            return Err(self.report(DropReason::TooBig, IcmpError::TooBig { mtu }, origin));
        }
        if !fits && header.fragment_offset() + frame.size() > u16::MAX.into() {
            return Err(DropReason::BadFragment.into());
        }
        if status != Status::Ready {
            self.attend_to_neighbor(hop, route, header.destination().into(), origin)?;
        }
        if !origin.is_own() {
            frame.header_mut::<Ipv4Header>().decrement_ttl();
        }
        let port = self.emit(frame, hop, ethernet::IPV4);
        if fits { Ok(port) } else { Err(Exit::Fragment(port)) }
    }
}
