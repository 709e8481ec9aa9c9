//! What a proxy learns from the messages that come on its ports.

use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::slow::SlowPath;
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::wire::{Header, dhcpv6};
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{Buffer, DropReason, Fate, PortId, Ticket};

use super::own_packets::multicast_advertisement;
use super::segments::{is_allowed, shows_loop};
use super::{Proxies, is_upstream, solicit};
use crate::stack::context::Context;
use crate::stack::job::Outcome;
use crate::stack::mld::Listener;
use crate::stack::neighbors::{Key, Neighbors, link_address, may_learn};

impl Proxies {
    /// For every Neighbor Discovery message on a proxy's port.
    pub fn observe(
        &mut self,
        cx: &mut Context,
        neighbors: &mut Neighbors,
        listener: &Listener,
        message: &Message,
        port: PortId,
        arrival: &Arrival,
    ) {
        learn_sender(cx, neighbors, message, port, arrival);
        let (target, is_advertisement) = (message.target(), message.kind() == nd::NEIGHBOR_ADVERTISEMENT);
        let upstream = cx.fib.neighbor_key(port, target.into()).link;
        let Some(link) = self.links.get(upstream) else { return };
        let is_check =
            message.kind() == nd::NEIGHBOR_SOLICITATION && message.header.source().is_unspecified();
        if (is_advertisement || is_check) && link.autoconf.is_trying(target) {
            self.links.edit(upstream).autoconf.give_way(cx, listener, upstream);
            self.update(cx, upstream);
        } else if is_advertisement && port == upstream && link.routes.routers.contains(target) {
            // RFC 4861 §7.2.5: it may have stopped being a router.
            self.links.set_reachable(cx, upstream, target, message.has_flag(nd::ROUTER));
            self.update(cx, upstream);
        }
    }

    pub fn receive_router_advertisement(
        &mut self,
        cx: &mut Context,
        neighbors: &mut Neighbors,
        listener: &Listener,
        message: &Message,
        port: PortId,
        arrival: &Arrival,
    ) -> Outcome {
        match shows_loop(cx, message, port) {
            Some(hold) if is_allowed(cx, hold, port) => return Err(DropReason::ProxyStubRouter),
            Some(hold) => {
                self.segments.start_hold(cx, neighbors, port, hold, message.header.source());
                return Err(DropReason::ProxyHeld);
            }
            None => {}
        }
        if message.router_lifetime_seconds() > 0 || solicit::is_waiting(cx, port) {
            self.segments.solicitor.reset_backoff(cx, port);
        }
        // The ticket is settled only if a worker has forwarded a copy.
        if arrival.ticket == Ticket::Settled {
            self.segments.count_advertisement(cx, neighbors, message.header, port);
        } else if cx.fib.owns(port, message.header.destination()) {
            let packet = multicast_advertisement(cx, message, port);
            if let Some(header) = packet.as_ref().and_then(|packet| Ipv6Header::view(packet.bytes())) {
                self.segments.count_advertisement(cx, neighbors, header, port);
            }
        }
        self.links.set_reachable(cx, port, message.header.source(), true);
        let link = self.links.edit(port);
        link.learn(message, cx.now);
        link.autoconf.choose(cx, listener, port, &link.prefixes);
        self.update(cx, port);
        Ok(Fate::Consumed)
    }

    /// RFC 4861 §8.1 and §8.3, for a Redirect that a host or the box has got.
    pub fn receive_redirect(
        &mut self,
        cx: &mut Context,
        neighbors: &mut Neighbors,
        message: &Message,
        port: PortId,
        arrival: &Arrival,
    ) -> Outcome {
        let (host, destination, target) =
            (message.header.destination(), message.redirected(), message.target());
        let was_delivered = arrival.ticket == Ticket::Settled || cx.fib.owns(port, host);
        let segment = cx.forwarder.neighbor(cx.fib.neighbor_key(port, host.into())).map(|host| host.port);
        // The box's own packets go where those from downstream do.
        let segment = segment.or_else(|| cx.fib.segments(port).last()).unwrap_or(port);
        let first_hop = SlowPath::new(&mut cx.forwarder, cx.now).proxied_first_hop(segment, destination);
        let is_valid = first_hop == Some(message.header.source().into())
            && ipv6::is_ordinary(destination)
            && may_learn(cx, port, target);
        if !(is_upstream(cx, port) && was_delivered && is_valid) {
            return Err(DropReason::NotOurTarget);
        }
        // For a target downstream, the router has the proxy's own MAC address.
        let is_known = cx.forwarder.neighbor(cx.fib.neighbor_key(port, target.into())).is_some();
        if let Some(mac) = message.link_address().filter(|&mac| !is_known && mac != cx.fib.port(port).mac) {
            neighbors.learn_source(cx, port, target, mac);
        }
        self.links.edit(port).routes.redirect(destination, target, cx.now);
        self.update(cx, port);
        Ok(Fate::Consumed)
    }

    /// For any packet that the proxy has passed on from `port`. Only the upstream can delegate a prefix.
    pub fn snoop_lease(&mut self, cx: &Context, packet: &[u8], port: PortId) {
        let (Some(message), Some(proxy)) = (dhcpv6::Message::parse(packet), cx.fib.proxy_of(port)) else {
            return;
        };
        let routes = &mut self.links.edit(proxy.upstream()).routes;
        match (message.kind, port == proxy.upstream()) {
            (dhcpv6::REPLY, true) => routes.delegate(&message, cx.now),
            (dhcpv6::RELEASE, false) => routes.release(&message),
            _ => return,
        }
        self.update(cx, proxy.upstream());
    }
}

/// RFC 4389 §4.1 and §4.1.3.1. Only a neighbour can send Neighbor Discovery, so its prefix does not matter.
fn learn_sender(
    cx: &mut Context,
    neighbors: &mut Neighbors,
    message: &Message,
    port: PortId,
    arrival: &Arrival,
) {
    let source = message.header.source();
    let names_sender = message.link_address_kind() == nd::SOURCE_LINK_ADDRESS;
    // An advertisement's own target is learned by the rules of RFC 4861 §7.2.5, which heed its flags.
    let is_about_sender = message.kind() == nd::NEIGHBOR_ADVERTISEMENT && message.target() == source;
    // Learning from a looped advertisement would put the upstream router on the wrong segment.
    let is_looped = message.kind() == nd::ROUTER_ADVERTISEMENT && shows_loop(cx, message, port).is_some();
    match link_address(cx, message, port) {
        _ if is_looped || cx.segment_state(port) == Some(SegmentState::Held) => {}
        Some(mac) if names_sender && may_learn(cx, port, source) => {
            neighbors.learn(cx, Key { port, address: source.into() }, mac, false)
        }
        Some(_) if is_about_sender => {}
        None if is_about_sender && neighbors.contested_owner(cx, message, port).is_some() => {}
        mac => {
            let on_tunnel = mac.filter(|_| cx.fib.port(port).tunnel().is_some());
            neighbors.learn_source(cx, port, source, on_tunnel.unwrap_or(arrival.ethernet.source))
        }
    }
}
