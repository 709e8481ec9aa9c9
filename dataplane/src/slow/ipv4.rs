//! Routing IPv4 (RFC 1812), and picking out protocol 41.

use super::path::SlowPath;
use super::verdict::{Cause, Exit, Link, Verdict};
use crate::fib::Target;
use crate::rules::flow::Flow;
use crate::rules::forwarding;
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::{self, DONT_FRAGMENT, Ipv4Header};
use crate::wire::{ethernet, protocol};
use crate::{DropReason, Frame, PortId};

impl SlowPath<'_> {
    #[inline(always)]
    pub(super) fn receive_ipv4(&mut self, frame: &mut Frame<'_>, port: PortId) -> Verdict {
        let header: &Ipv4Header = frame.header();
        let route = self.fib.route_ipv4_flow(header.destination(), &Flow::of_packet(frame.bytes()));
        if route == Target::Local && header.protocol == protocol::IPV6 {
            return self.decapsulate(frame, port);
        }
        if route == Target::Broadcast {
            return Err(self.ipv4_broadcast(header, port));
        }
        forwarding::check_ipv4_source(self.fib, header.source())?;
        self.forward_ipv4(frame, route, Link::Port(port))
    }

    /// Only a host interface has a use for broadcast and multicast.
    #[cold]
    pub(super) fn ipv4_broadcast(&mut self, header: &Ipv4Header, port: PortId) -> Exit {
        let is_broadcast = self.fib.route_ipv4(header.destination()) == Target::Broadcast;
        if header.protocol == protocol::IPV6 {
            let is_subnet_broadcast = is_broadcast && ipv4::is_unicast(header.destination());
            let runs_6to4 = self.fib.domains.iter().any(|domain| domain.is_six_to_four());
            if is_subnet_broadcast && runs_6to4 { DropReason::SubnetBroadcast } else { DropReason::NoTunnel }
                .into()
        } else if is_broadcast && self.fib.port(port).has_host {
            // RFC 1812 §4.2.2.11: a host that has no address yet sends from 0.0.0.0.
            match forwarding::check_ipv4_source(self.fib, header.source()) {
                Err(reason) if !header.source().is_unspecified() => reason.into(),
                _ => Exit::Punt(Cause::Local(Link::Port(port))),
            }
        } else {
            DropReason::Multicast.into()
        }
    }

    #[inline(always)]
    pub(super) fn forward_ipv4(&mut self, frame: &mut Frame<'_>, route: Target, origin: Link) -> Verdict {
        let header: &Ipv4Header = frame.header();
        let Some(next_hop) = self.next_hop(route, header.destination()) else {
            return Err(self.not_forwarded(route, origin));
        };
        forwarding::check_ipv4(header, origin.hops()).map_err(|reason| self.refuse(reason, origin))?;
        let mtu = next_hop.adjacency.mtu;
        let fits = frame.size() <= mtu.into();
        if !fits && header.has_flag(DONT_FRAGMENT) {
            return Err(self.report(DropReason::TooBig, IcmpError::TooBig { mtu }, origin));
        }
        if !fits && header.fragment_offset() + frame.size() > u16::MAX.into() {
            return Err(DropReason::BadFragment.into());
        }
        self.check_neighbor(&next_hop, origin)?;
        if !origin.is_own() {
            frame.header_mut::<Ipv4Header>().decrement_ttl();
        }
        let port = next_hop.adjacency.rewrite(frame, ethernet::IPV4);
        if fits { Ok(port) } else { Err(Exit::Fragment(port)) }
    }
}
