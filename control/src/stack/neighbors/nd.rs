//! Receiving Neighbor Solicitations and Advertisements on a port (RFC 4861 §7.2).

use std::net::Ipv6Addr;

use sixway_dataplane::fib::Target;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{DropReason, Fate, PortId};

use super::anycast::Reply;
use super::{Key, Neighbors};
use crate::stack::context::Context;
use crate::stack::job::Outcome;
use crate::stack::{build, scope, source};

impl Neighbors {
    /// §7.2.3 and §7.2.4.
    pub fn receive_solicitation(&mut self, cx: &mut Context, message: &Message, port: PortId) -> Outcome {
        let (peer, target) = (message.header.source(), message.target());
        let is_own = cx.fib.owns(port, target);
        let is_anycast = scope::is_anycast_on(cx, target, Link::Port(port));
        if !is_own && !is_anycast && !answers_for(cx, port, target) {
            return Err(DropReason::NotOurTarget);
        }
        let mac = link_address(cx, message, port);
        if let Some(mac) = mac.filter(|_| may_learn(cx, port, peer)) {
            self.learn(cx, Key { port, address: peer.into() }, mac, false);
        }
        let own_mac = source::mac(cx, port);
        // §7.2.7, §7.2.8: an advertisement must not override that of another node with the address.
        let mut flags = if is_own || is_anycast { nd::ROUTER } else { 0 };
        flags |= if is_own && own_mac.is_some() { nd::OVERRIDE } else { 0 };
        let source = if is_own {
            target
        } else {
            source::link_local(cx, Link::Port(port)).ok_or(DropReason::FamilyDisabled)?
        };
        let destination = if peer.is_unspecified() { ipv6::ALL_NODES } else { peer };
        flags |= if peer.is_unspecified() { 0 } else { nd::SOLICITED };
        // Straight to the address in the option. By way of the cache, each forged solicitation would
        // draw three probes as well.
        let advertisement = build::advertisement(source, destination, target, flags, own_mac);
        let reply = Reply { port, to: mac, advertisement };
        if is_anycast && message.header.destination().is_multicast() {
            self.anycast_replies.delay(cx, reply);
        } else {
            reply.send(cx);
        }
        Ok(Fate::Consumed)
    }

    /// §7.2.5.
    pub fn receive_advertisement(&mut self, cx: &mut Context, message: &Message, port: PortId) -> Outcome {
        let (target, is_solicited) = (message.target(), message.has_flag(nd::SOLICITED));
        let (key, claimed) = (Key { port, address: target.into() }, link_address(cx, message, port));
        // RFC 4389 §5: a proxy learns from the replies to others' solicitations too.
        let is_proxied =
            cx.fib.proxy_of(port).is_some_and(|proxy| is_solicited || proxy.has_prefix_of(target));
        if !(is_proxied || self.is_tracked(cx, key)) || !may_learn(cx, port, target) {
            return Err(DropReason::NotOurTarget);
        }
        if let Some(owner) = self.contested_owner(cx, message, port) {
            self.cache.mark_stale(owner, cx.now);
            self.cache.remove(key);
            return Ok(Fate::Consumed);
        }
        let is_stand_in = self.is_from_stand_in(message, key);
        match (self.cache.get(key).map(|entry| entry.mac), claimed) {
            (Some(known), Some(claimed)) if known != claimed && !message.has_flag(nd::OVERRIDE) => {
                self.cache.mark_stale(key, cx.now)
            }
            (_, Some(mac)) | (Some(mac), None) => {
                if is_solicited {
                    self.mark_stale_elsewhere(cx, key);
                }
                self.learn(cx, key, mac, is_solicited);
                self.cache.set_stand_in(key, is_stand_in);
            }
            (None, None) => return Err(DropReason::NotOurTarget),
        }
        Ok(Fate::Consumed)
    }
}

/// Whether a neighbour can have this address.
pub fn may_learn(cx: &Context, port: PortId, address: Ipv6Addr) -> bool {
    !address.is_unspecified() && !ipv6::is_invalid_source(address) && !cx.fib.owns(port, address)
}

/// An `answer-for` address that is the box's, or that it routes somewhere other than this link.
fn answers_for(cx: &Context, port: PortId, target: Ipv6Addr) -> bool {
    let route = cx.fib.route_ipv6(target);
    cx.fib.port(port).answer_for.iter().any(|prefix| prefix.contains(&target))
        && !matches!(
            route,
            Target::NoRoute | Target::Reject | Target::Blackhole | Target::Invalid | Target::LinkScope
        )
        && cx.fib.link_of(route) != Some(port)
}

/// The message's link-layer address. A tunnel or a headerless port has none, and ignores any (RFC 4213 §3.8).
pub fn link_address(cx: &Context, message: &Message, port: PortId) -> Option<Mac> {
    match cx.fib.port(port) {
        port if port.is_headerless => Some(Mac::FAR_END),
        port if port.tunnel().is_some() => Some(Mac::default()),
        _ => message.link_address(),
    }
}
