//! Routing IPv4 (RFC 1812), and picking out protocol 41.

use super::verdict::report;
use super::{Cause, Exit, Link, Pipeline, Verdict};
use crate::tables::{Endpoints, PortId, Target};
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::{self, DONT_FRAGMENT, Ipv4Header, WITHOUT_OPTIONS};
use crate::wire::{Header, protocol};
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    #[inline(always)]
    pub(super) fn receive_ipv4(&mut self, frame: &mut Frame<'_>, port: PortId) -> Verdict {
        let header: &Ipv4Header = frame.header();
        // A match implies that the destination is the box's own, so the common case needs no route.
        if header.protocol == protocol::IPV6
            && header.version_and_words == WITHOUT_OPTIONS
            && !header.is_fragment()
            && let Some(entrance) = self.entrance(Endpoints::of_received(header))
        {
            return self.decapsulate(frame, Ipv4Header::LEN, entrance, port);
        }
        frame.aside(|frame| self.receive_other_ipv4(frame, port))
    }

    #[inline(never)]
    fn receive_other_ipv4(&mut self, frame: &mut Frame<'_>, port: PortId) -> Verdict {
        let header: &Ipv4Header = frame.header();
        match self.tables.route_ipv4(header.destination()) {
            Target::Local if header.protocol == protocol::IPV6 => {
                // RFC 4213 §3.6: the endpoints are verified before anything is reassembled.
                let entrance = self.entrance(Endpoints::of_received(header)).ok_or(DropReason::NoTunnel)?;
                if header.is_fragment() {
                    return Err(Exit::Punt(Cause::Local(Link::Port(port))));
                }
                self.decapsulate(frame, header.header_len(), entrance, port)
            }
            Target::Broadcast => Err(self.ipv4_broadcast(header, port)),
            _ if !self.is_valid_source(header) => Err(DropReason::InvalidSource.into()),
            target => self.forward_ipv4(frame, target, Link::Port(port)),
        }
    }

    /// RFC 1812 §5.3.7.
    #[inline]
    fn is_valid_source(&self, header: &Ipv4Header) -> bool {
        !matches!(
            self.tables.route_ipv4(header.source()),
            Target::Local | Target::Broadcast | Target::Invalid
        )
    }

    /// Only a host interface has a use for broadcast and multicast.
    #[cold]
    pub(super) fn ipv4_broadcast(&self, header: &Ipv4Header, port: PortId) -> Exit {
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

    #[inline]
    pub(super) fn forward_ipv4(&mut self, frame: &mut Frame<'_>, target: Target, link: Link) -> Verdict {
        let header: &Ipv4Header = frame.header();
        let Some(hop) = self.next_hop(target, header.destination().into()) else {
            return Err(not_forwarded(target, link));
        };
        // RFC 3927 §7.
        if link != Link::Own && (header.source().is_link_local() || header.destination().is_link_local()) {
            return Err(DropReason::BeyondScope.into());
        }
        if header.ttl <= link.hops() {
            return Err(report(DropReason::HopLimitExceeded, IcmpError::HopLimitExceeded, link));
        }
        if frame.size() > hop.mtu.into() {
            if header.has_flag(DONT_FRAGMENT) {
                return Err(report(DropReason::TooBig, IcmpError::TooBig { mtu: hop.mtu }, link));
            }
            if header.fragment_offset() + frame.size() > u16::MAX.into() {
                return Err(DropReason::BadFragment.into());
            }
        }
        self.await_resolution(hop, target, header.destination().into(), link)?;
        if link != Link::Own {
            frame.header_mut::<Ipv4Header>().decrement_ttl();
        }
        Self::emit(frame, hop)
    }
}

#[cold]
fn not_forwarded(target: Target, link: Link) -> Exit {
    match target {
        Target::Local => Exit::Punt(Cause::Local(link)),
        Target::Broadcast => DropReason::Multicast.into(),
        Target::Invalid => DropReason::InvalidDestination.into(),
        Target::Reject => report(DropReason::RejectRoute, IcmpError::NoRoute, link),
        _ => report(DropReason::NoRoute, IcmpError::NoRoute, link),
    }
}
