//! The copies that a proxy makes of multicast and of Neighbor Discovery (RFC 4389 §4.1 to §4.1.3).

use super::egress::fragment_frame;
use super::path::SlowPath;
use super::verdict::{Cause, Copies, Exit, Link};
use crate::event::Event;
use crate::fib::SegmentState;
use crate::frame::HEADROOM;
use crate::rate::Rate;
use crate::rules::substitute::{self, LinkAddress};
use crate::wire::ethernet::{self, EthernetHeader, Mac};
use crate::wire::icmp::IcmpError;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::nd::{self, Message};
use crate::wire::{Header, dhcpv6};
use crate::{DropReason, Fate, Frame, PortId};

/// Router Solicitations that touch a segment in its wait. It may yet prove to be part of a loop, where
/// one would circle until a router answered, as its hop limit never falls.
const EARLY_SOLICITATIONS: Rate = Rate::new(10, 100);

/// What came of the copies.
pub struct Copied {
    /// Held if no copy left, but the box itself may have a use for the packet.
    pub fate: Fate,
    /// Why the control thread should still see the packet.
    pub cause: Option<Cause>,
}

/// Sends one frame, given in parts, out of a port.
pub trait Emit: FnMut(PortId, &[&[u8]]) -> Result<(), DropReason> {}
impl<F: FnMut(PortId, &[&[u8]]) -> Result<(), DropReason>> Emit for F {}

impl SlowPath<'_> {
    /// Carries out [`Exit::Copy`].
    pub fn send_copies(&mut self, packet: &[u8], Copies { from, to }: Copies, mut emit: impl Emit) -> Copied {
        let (mut sent, mut too_big) = (Err(DropReason::ProxyNoSegment), None);
        let (Some(proxy), Some(header)) = (self.fib.proxy_of(from), Ipv6Header::view(packet)) else {
            return Copied { fate: Fate::Dropped(DropReason::ProxyNoSegment), cause: None };
        };
        let message = Message::parse(packet).ok().flatten();
        let kind = message.map(|message| message.kind());
        let is_target = |port: PortId| port != from && to.is_none_or(|(only, _)| only == port);
        let mac = to.map_or(Mac::of_group(header.destination()), |(_, mac)| mac);

        for segment in proxy.segments.iter().filter(|segment| is_target(segment.port)) {
            let copied = self
                .admit_copy([proxy.state(from), segment.state()], kind)
                .map_err(Exit::Drop)
                .and_then(|()| self.copy(packet, message, from, (segment.port, mac), &mut emit));
            let result = copied.map_err(|exit| match exit {
                Exit::Drop(reason) => reason,
                Exit::Punt(Cause::Error(reason, error @ IcmpError::TooBig { .. }, _)) => {
                    too_big = Some(error);
                    reason
                }
                // The upstream tunnel's next hop is unknown. A copy cannot wait, but it can have it resolved.
                Exit::Punt(Cause::Unresolved(key, _)) => {
                    let _ = self.state.events.try_push(Event::NeighborUsed(key));
                    DropReason::NeighborUnreachable
                }
                _ => DropReason::NoRoute,
            });
            sent = sent.or(result);
        }
        let is_lease = sent.is_ok() && dhcpv6::Message::parse(packet).is_some();
        if message.is_some() || is_lease || to.is_none() && self.fib.may_want(from, header.destination()) {
            let otherwise = sent.err().unwrap_or(DropReason::Multicast);
            // RFC 6980 §5: the sender of Neighbor Discovery may not fragment it.
            let cause =
                Cause::Overheard { port: from, otherwise, error: too_big.filter(|_| message.is_none()) };
            return Copied { fate: sent.map_or(Fate::Held, Fate::Forwarded), cause: Some(cause) };
        }
        let cause = too_big.map(|error| Cause::Error(DropReason::TooBig, error, Link::Proxied(from)));
        Copied { fate: sent.map_or_else(Fate::Dropped, Fate::Forwarded), cause }
    }

    /// `ends` are the states of the segments that it comes from and goes to.
    fn admit_copy(&mut self, ends: [SegmentState; 2], kind: Option<u8>) -> Result<(), DropReason> {
        ends.iter().try_for_each(|&state| state.check_passes(kind))?;
        let is_early = kind == Some(nd::ROUTER_SOLICITATION) && ends.contains(&SegmentState::Waiting);
        if is_early && !self.state.early_solicitations.admit(EARLY_SOLICITATIONS, self.now) {
            return Err(DropReason::ProxyWaiting);
        }
        Ok(())
    }

    fn copy(
        &mut self,
        packet: &[u8],
        message: Option<Message<'_>>,
        from: PortId,
        (to, mac): (PortId, Mac),
        emit: &mut impl Emit,
    ) -> Result<PortId, Exit> {
        let mut scratch = std::mem::take(&mut self.state.scratch);
        scratch.clear();
        scratch.resize(HEADROOM, 0);
        match &message {
            Some(message) => {
                substitute::write(packet, message, self.link_address(message, from, to), &mut scratch)
            }
            None => scratch.extend_from_slice(packet),
        }
        let result = self.send_copy(&mut Frame::new(&mut scratch), from, (to, mac), emit);
        self.state.scratch = scratch;
        result
    }

    fn send_copy(
        &mut self,
        frame: &mut Frame<'_>,
        from: PortId,
        (to, mac): (PortId, Mac),
        emit: &mut impl Emit,
    ) -> Result<PortId, Exit> {
        let port = self.fib.port(to);
        if port.tunnel().is_none() {
            self.check_size(frame.size(), port.mtu, Link::Proxied(from))?;
            *frame.prepend() = EthernetHeader::new([mac, port.mac], ethernet::IPV6);
            return Ok(emit(to, &[frame.bytes()]).map(|()| to)?);
        }
        match self.enter_upstream_tunnel(frame, to, Link::Proxied(from)) {
            Ok(out) => Ok(emit(out, &[frame.bytes()]).map(|()| out)?),
            Err(Exit::Fragment(out)) => {
                Ok(fragment_frame(frame.bytes(), self.fib.port(out).mtu, |parts| emit(out, parts))
                    .map(|()| out)?)
            }
            Err(exit) => Err(exit),
        }
    }

    fn link_address(&self, message: &Message<'_>, from: PortId, to: PortId) -> LinkAddress {
        let own = self.fib.port(to).mac;
        let has_none = |port| !self.fib.port(port).has_link_addresses();
        if has_none(to) {
            return LinkAddress::Remove;
        }
        if message.kind() != nd::REDIRECT {
            return if has_none(from) { LinkAddress::ReplaceOrAdd(own) } else { LinkAddress::Replace(own) };
        }
        // §4.1.3.4: the host reaches the target directly, or through the proxy, or has to ask.
        match self.neighbor(self.fib.neighbor_key(to, message.target().into())) {
            Some(target) if target.port == to => LinkAddress::ReplaceOrAdd(target.mac),
            Some(_) => LinkAddress::ReplaceOrAdd(own),
            None => LinkAddress::Remove,
        }
    }
}
