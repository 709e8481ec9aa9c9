//! The control side of the Neighbor Discovery proxy (RFC 4389). The workers forward and substitute;
//! here the stack learns from what passed, and decides which segments may forward.

mod advertised;
mod autoconf;
mod segments;

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate, PortId, Ticket, Time};

use super::context::Context;
use super::job::Outcome;
use super::mld::Listener;
use super::neighbors::{Key, Neighbors, link_address};
use crate::compile::Advertised;
use autoconf::Autoconf;
pub use segments::{Hold, SegmentStatus};
use segments::{Segments, shows_loop};

#[derive(Default)]
pub(super) struct Proxies {
    segments: Segments,
    autoconf: Autoconf,
}

impl Proxies {
    pub fn advertised(&self) -> BTreeMap<PortId, Advertised> {
        self.autoconf.advertised()
    }

    pub fn segment_status(&self, port: PortId) -> Option<SegmentStatus> {
        self.segments.status(port)
    }

    pub fn adopt(&mut self, cx: &Context, neighbors: &mut Neighbors) {
        self.autoconf.adopt(cx);
        self.segments.adopt(cx, neighbors);
    }

    pub fn restart_segment(&mut self, cx: &Context, neighbors: &mut Neighbors, port: PortId) {
        self.segments.restart(cx, neighbors, port);
    }

    pub fn clear_holds(&mut self, cx: &Context, neighbors: &mut Neighbors) {
        self.segments.clear_holds(cx, neighbors);
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.segments.next_deadline().into_iter().chain(self.autoconf.next_deadline()).min()
    }

    /// Runs the earliest timer, if it is due.
    pub fn fire_timer(&mut self, cx: &mut Context, neighbors: &mut Neighbors) -> bool {
        if self.segments.next_deadline() == self.next_deadline() {
            self.segments.fire_timer(cx, neighbors)
        } else {
            self.autoconf.fire_timer(cx.now)
        }
    }

    /// §4.1 and §4.1.3.1: any message on a proxy's port tells where its sender is.
    pub fn observe(
        &mut self,
        cx: &mut Context,
        neighbors: &mut Neighbors,
        listener: &Listener,
        message: &Message,
        port: PortId,
        arrival: &Arrival,
    ) {
        let source = message.header.source();
        self.autoconf.check_for_duplicate(cx, listener, message, port);
        if message.kind() == nd::NEIGHBOR_ADVERTISEMENT && message.has_flag(nd::SOLICITED) {
            mark_stale_elsewhere(cx, neighbors, port, message.target());
        }
        let names_sender = message.link_address_kind() == nd::SOURCE_LINK_ADDRESS;
        // An advertisement's own target is learned by the rules of RFC 4861 §7.2.5, which heed its flags.
        let is_about_sender = message.kind() == nd::NEIGHBOR_ADVERTISEMENT && message.target() == source;
        // Learning from a looped advertisement would put the upstream router on the wrong segment.
        let is_looped = message.kind() == nd::ROUTER_ADVERTISEMENT && shows_loop(cx, message, port).is_some();
        match link_address(cx, message, port) {
            _ if is_looped || cx.segment_state(port) == Some(SegmentState::Held) => {}
            Some(mac) if names_sender && neighbors.may_learn(cx, port, source) => {
                neighbors.learn(cx, Key { port, address: source.into() }, mac, false)
            }
            Some(_) if is_about_sender => {}
            _ if cx.fib.port(port).tunnel().is_some() => {
                neighbors.learn_source(cx, port, source, Default::default())
            }
            _ => neighbors.learn_source(cx, port, source, arrival.ethernet.source),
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
        if let Some(hold) = shows_loop(cx, message, port) {
            self.segments.start_hold(cx, neighbors, port, hold, message.header.source());
            return Err(DropReason::ProxyHeld);
        }
        self.autoconf.learn(cx, listener, message, port);
        // The ticket is settled only if a worker has forwarded a copy.
        if arrival.ticket == Ticket::Settled {
            self.segments.count_advertisement(cx, message.header, port);
        }
        self.segments.reset_backoff(cx, neighbors, port);
        Ok(Fate::Consumed)
    }
}

/// A host has replied on `port`. Reachable times are random, so its entry on a segment that it has
/// left could otherwise outlast the new one, and draw its traffic back.
fn mark_stale_elsewhere(cx: &Context, neighbors: &mut Neighbors, port: PortId, address: Ipv6Addr) {
    if cx.segment_state(port) == Some(SegmentState::Forwarding) {
        for other in cx.fib.segments(port).filter(|&other| other != port) {
            neighbors.mark_stale(Key { port: other, address: address.into() }, cx.now);
        }
    }
}
