//! Where a packet on a proxy's port goes (RFC 4389 §4.1).

use std::net::Ipv6Addr;

use super::{Cause, Exit, Link, Note, Pipeline, Relay, Verdict};
use crate::neighbors::{Adjacency, Hop, NeighborKey, Status};
use crate::tables::{PortId, Proxy, SegmentState, Target};
use crate::wire::ethernet::Mac;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::wire::nd::{self, Message};
use crate::wire::protocol;
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    /// `sender` is the frame's source, for a packet that has just arrived on Ethernet.
    #[inline(never)]
    pub(super) fn proxy(&mut self, frame: &mut Frame<'_>, port: PortId, sender: Option<Mac>) -> Verdict {
        let proxy = self.tables.proxy_of(port).ok_or(DropReason::ProxyNoSegment)?;
        let header: &Ipv6Header = frame.header();
        let (source, destination) = (header.source(), header.destination());
        if ipv6::is_invalid_source(source) {
            return Err(DropReason::InvalidSource.into());
        }
        let is_transport = matches!(header.next_header, protocol::TCP | protocol::UDP);
        let message = if is_transport { None } else { Message::parse(frame.bytes())? };
        let kind = message.map(|message| message.kind());
        match message {
            Some(message) if self.is_only_for_the_box(&message, proxy, port) => {
                return Err(overheard(port, DropReason::ProxyHeld));
            }
            // The control thread learns from these itself.
            Some(_) => {}
            None => self.learn(proxy, port, source, sender),
        }
        if destination.is_multicast() {
            // RFC 4291 §2.7: scopes 0 and 1 never leave a node.
            if destination.octets()[1] & 0x0f < 2 {
                return Err(DropReason::InvalidDestination.into());
            }
            return Err(Exit::Relay(Relay { from: port, to: None }));
        }

        let Some(target) = self.proxied_target(proxy, port, destination).transpose() else {
            return self.route(frame, Link::Port(port));
        };
        let refuse = |reason| if kind.is_some() { overheard(port, reason) } else { Exit::Drop(reason) };
        let target = check_passes(proxy.state(port), kind).and(target).map_err(refuse)?;
        let (place, hop) = self.segment_hop(proxy, target, header);
        if hop.status != Status::Unresolved {
            if hop.port == port {
                return Err(refuse(DropReason::ProxySameSegment));
            }
            check_passes(proxy.state(hop.port), kind).map_err(refuse)?;
            if kind.is_some() {
                return Err(Exit::Relay(Relay { from: port, to: Some((hop.port, hop.macs[0])) }));
            }
        }
        self.forward_ipv6(frame, place, target.into(), Link::Proxied(port))
    }

    /// A solicitation that the box answers, or an advertisement that shows a loop (§4.1.3.3).
    fn is_only_for_the_box(&self, message: &Message<'_>, proxy: &Proxy, port: PortId) -> bool {
        match message.kind() {
            nd::NEIGHBOR_SOLICITATION => self.tables.owns(port, message.target()),
            nd::ROUTER_ADVERTISEMENT => message.has_proxy_bit() || port != proxy.upstream(),
            _ => false,
        }
    }

    /// Only link-local and on-link sources are learned, or the Internet would fill the cache.
    #[inline(always)]
    fn is_news(&self, proxy: &Proxy, port: PortId, source: Ipv6Addr) -> bool {
        let key = NeighborKey { link: proxy.upstream(), address: source.into() };
        proxy.is_on_link(source) && self.neighbor(key).is_none_or(|known| known.port != port)
    }

    #[inline(always)]
    fn learn(&mut self, proxy: &Proxy, port: PortId, address: Ipv6Addr, sender: Option<Mac>) {
        let Some(mac) = sender.or_else(|| self.tables.port(port).tunnel().map(|_| Mac::default())) else {
            return;
        };
        if self.is_news(proxy, port, address) && proxy.state(port) != SegmentState::Held {
            // If there is no room, the host's next packet tells the same.
            let _ = self.state.notes.try_push(Note::Heard { port, address, mac });
        }
    }

    /// `None` if the packet is the box's to route or receive: its destination has a route of its own
    /// that leads off this link, or is off-link and the proxy knows no router.
    #[inline(always)]
    fn proxied_target(
        &self,
        proxy: &Proxy,
        port: PortId,
        destination: Ipv6Addr,
    ) -> Result<Option<Target>, DropReason> {
        let on_link = Target::OnLink(proxy.upstream());
        Ok(match self.tables.match_ipv6(destination) {
            Target::LinkScope if self.tables.owns(port, destination) => None,
            Target::LinkScope => Some(on_link),
            target if target == on_link => Some(on_link),
            // The upstream tunnel's own address or routes name the same prefix.
            Target::Choice(_) if self.tables.route_ipv6(destination) == on_link => Some(on_link),
            // Another link has the same prefix.
            Target::OnLink(_) if proxy.is_on_link(destination) => Some(on_link),
            target if target != self.tables.ipv6_default && Some(target) != proxy.router => None,
            _ if port == proxy.upstream() => return Err(DropReason::ProxySameSegment),
            Target::NoRoute if proxy.router.is_none() => return Err(DropReason::NoRoute),
            _ => proxy.router,
        })
    }

    #[inline(always)]
    fn segment_hop(&mut self, proxy: &Proxy, target: Target, header: &Ipv6Header) -> (Hop, Adjacency) {
        // What is no native route is the upstream tunnel, whose far end needs no address.
        let (port, status) = (proxy.upstream(), Status::Tunneled);
        let tunnel = Adjacency { macs: Default::default(), mtu: u16::MAX, port, status };
        let hop = self
            .next_hop(target.into(), header.destination())
            .unwrap_or_else(|| self.state.neighbors.keep(tunnel));
        (hop, *self.state.neighbors.at(hop))
    }
}

/// §6: during the wait, the messages that end it still pass. `kind` is that of an ND message.
#[inline]
pub(super) fn check_passes(state: SegmentState, kind: Option<u8>) -> Result<(), DropReason> {
    match (state, kind) {
        (SegmentState::Forwarding, _) => Ok(()),
        (SegmentState::Waiting, Some(nd::ROUTER_SOLICITATION | nd::ROUTER_ADVERTISEMENT)) => Ok(()),
        (SegmentState::Waiting, _) => Err(DropReason::ProxyWaiting),
        (SegmentState::Held, _) => Err(DropReason::ProxyHeld),
        (SegmentState::LinkDown, _) => Err(DropReason::ProxyNoSegment),
    }
}

fn overheard(port: PortId, otherwise: DropReason) -> Exit {
    Exit::Punt(Cause::Overheard(port, otherwise))
}
