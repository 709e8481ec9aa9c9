//! Where a packet on a proxy's port goes (RFC 4389 §4.1).

use std::net::{IpAddr, Ipv6Addr};

use super::egress::NextHop;
use super::path::SlowPath;
use super::verdict::{Cause, Copies, Exit, Link, Verdict};
use crate::event::Event;
use crate::fib::{Proxy, ProxyLookup, SegmentState, Status, Target};
use crate::rules::flow::Flow;
use crate::rules::forwarding;
use crate::wire::dhcpv6;
use crate::wire::ethernet::Mac;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::wire::nd::{self, Message};
use crate::{DropReason, Frame, PortId};

impl SlowPath<'_> {
    /// `sender` is the frame's source, for a packet that has just arrived on Ethernet.
    #[inline(never)]
    pub(super) fn proxy(&mut self, frame: &mut Frame<'_>, port: PortId, sender: Option<Mac>) -> Verdict {
        let proxy = self.fib.proxy_of(port).ok_or(DropReason::ProxyNoSegment)?;
        let header: &Ipv6Header = frame.header();
        let (source, destination) = (header.source(), header.destination());
        forwarding::check_ipv6_source(source, true)?;
        let message = Message::parse(frame.bytes())?;
        let kind = message.map(|message| message.kind());
        match message {
            Some(message) if self.is_only_for_the_box(&message, proxy, port) => {
                return Err(overheard(port, DropReason::ProxyHeld));
            }
            // The control thread learns from these itself.
            Some(_) => {}
            None => self.learn(proxy, port, header, sender),
        }
        if destination.is_multicast() {
            if !ipv6::can_leave_node(destination) {
                return Err(DropReason::InvalidDestination.into());
            }
            return Err(Exit::Copy(Copies { from: port, to: None }));
        }

        let route = self.fib.route_ipv6_flow(destination, &Flow::of_packet(frame.bytes()));
        let lookup = self.proxy_lookup(proxy, port);
        let target = match kind {
            Some(_) => lookup.discovery_target(destination, route).map(Ok),
            None => lookup.target(destination, route).transpose(),
        };
        let Some(target) = target else {
            return self.route_ipv6(frame, Link::Port(port));
        };
        let refuse = |reason| if kind.is_some() { overheard(port, reason) } else { Exit::Drop(reason) };
        let target = proxy.state(port).check_passes(kind).and(target).map_err(refuse)?;
        // What is no native route is the upstream tunnel, whose far end needs no address.
        let next_hop = self.next_hop(target, destination);
        let segment = match &next_hop {
            Some(NextHop { adjacency, .. }) if adjacency.status == Status::Unresolved => None,
            Some(NextHop { adjacency, .. }) => Some((adjacency.port, adjacency.macs[0])),
            None => Some((proxy.upstream(), Mac::default())),
        };
        if let Some((to, _)) = segment {
            proxy.check_egress(port, to, kind).map_err(refuse)?;
            // The control thread gets the original.
            if kind.is_some() || dhcpv6::Message::parse(frame.bytes()).is_some() {
                return Err(Exit::Copy(Copies { from: port, to: segment }));
            }
        }
        match next_hop {
            Some(next_hop) => self.forward_ipv6(frame, &next_hop, Link::Proxied(port)),
            None => self.enter_upstream_tunnel(frame, proxy.upstream(), Link::Proxied(port)),
        }
    }

    /// The router that the proxy gives a packet for `destination` to, if that comes on `port`.
    pub fn proxied_first_hop(&self, port: PortId, destination: Ipv6Addr) -> Option<IpAddr> {
        let lookup = self.proxy_lookup(self.fib.proxy_of(port)?, port);
        match lookup.target(destination, self.fib.route_ipv6(destination)) {
            Ok(Some(Target::NextHop(number))) => Some(self.fib.next_hop(number).address),
            _ => None,
        }
    }

    #[inline(always)]
    fn proxy_lookup<'a>(&'a self, proxy: &'a Proxy, port: PortId) -> ProxyLookup<'a> {
        ProxyLookup { fib: self.fib, adjacencies: &self.state.adjacencies, proxy, port }
    }

    /// A solicitation that the box answers, or an advertisement that shows a loop (§4.1.3.3).
    fn is_only_for_the_box(&self, message: &Message<'_>, proxy: &Proxy, port: PortId) -> bool {
        match message.kind() {
            nd::NEIGHBOR_SOLICITATION => self.fib.owns(port, message.target()),
            nd::ROUTER_ADVERTISEMENT => message.has_proxy_bit() || port != proxy.upstream(),
            _ => false,
        }
    }

    #[inline(always)]
    fn learn(&mut self, proxy: &Proxy, port: PortId, header: &Ipv6Header, sender: Option<Mac>) {
        let Some(mac) = sender.or_else(|| self.fib.port(port).tunnel().map(|_| Mac::default())) else {
            return;
        };
        let address = header.source();
        if self.proxy_lookup(proxy, port).is_new_source(address, header.destination())
            && proxy.state(port) != SegmentState::Held
        {
            // If there is no room, the host's next packet tells the same.
            let _ = self.state.events.try_push(Event::SourceSeen { port, address, mac });
        }
    }
}

fn overheard(port: PortId, otherwise: DropReason) -> Exit {
    Exit::Punt(Cause::Overheard { port, otherwise, error: None })
}
