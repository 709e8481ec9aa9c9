//! A proxy's Router Solicitations: while a segment waits for advertisements, and when it needs a router.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::{ipv6, nd};
use sixway_dataplane::{PortId, Time};

use crate::stack::context::Context;
use crate::stack::{build, send, source};
use crate::timers::Timers;

/// RFC 4861 §10. After three with no reply the interval doubles, five times at most.
const SOLICITATION_INTERVAL: Duration = Duration::from_secs(4);

#[derive(Default)]
struct Soliciting {
    last_sent: Option<Time>,
    unanswered: u32,
    /// A solicitation from `::` asks for a multicast reply, which every host gets, but some routers only ever
    /// reply by unicast. So the two sources take turns, until one draws a reply.
    is_from_link_local: bool,
    router_wanted_from: Option<Time>,
}

/// A link goes by its upstream's port.
#[derive(Default)]
pub struct Solicitor {
    links: BTreeMap<PortId, Soliciting>,
    timers: Timers<PortId>,
}

impl Solicitor {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn forget_former_links(&mut self, cx: &Context) {
        self.links.retain(|&port, _| super::is_upstream(cx, port));
    }

    /// Returns whether it is new.
    pub fn add_link(&mut self, upstream: PortId) -> bool {
        let is_new = !self.links.contains_key(&upstream);
        self.links.entry(upstream).or_default();
        is_new
    }

    pub fn reset_backoff(&mut self, cx: &Context, upstream: PortId) {
        self.links.entry(upstream).and_modify(|link| link.unanswered = 0);
        self.schedule(cx, upstream);
    }

    pub fn want_router(&mut self, cx: &Context, upstream: PortId, from: Option<Time>) {
        self.links.entry(upstream).and_modify(|link| link.router_wanted_from = from);
        self.schedule(cx, upstream);
    }

    /// For a link whose segments may have changed their states.
    pub fn schedule(&mut self, cx: &Context, upstream: PortId) {
        let Some(link) = self.links.get(&upstream) else { return };
        let wanted_from = if is_waiting(cx, upstream) { Some(cx.now) } else { link.router_wanted_from };
        let interval = SOLICITATION_INTERVAL * (1 << link.unanswered.saturating_sub(2).min(5));
        let earliest = link.last_sent.map_or(cx.now, |last| (last + interval).max(cx.now));
        match wanted_from.filter(|_| cx.segment_state(upstream) == Some(SegmentState::Forwarding)) {
            Some(from) => self.timers.set(upstream, from.max(earliest)),
            None => self.timers.cancel(upstream),
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let Some(upstream) = self.timers.pop_expired(cx.now) else { return false };
        let Some(link) = self.links.get_mut(&upstream) else { return true };
        link.is_from_link_local ^= link.unanswered > 0;
        (link.last_sent, link.unanswered) = (Some(cx.now), link.unanswered.saturating_add(1));

        // RFC 4861 §4.1.
        let own = source::link_local(cx, Link::Port(upstream)).filter(|_| link.is_from_link_local);
        let mac = own.and(source::mac(cx, upstream));
        let option = mac.map(|mac| nd::link_address_option(nd::SOURCE_LINK_ADDRESS, mac));
        let message = [&[nd::ROUTER_SOLICITATION, 0, 0, 0, 0, 0, 0, 0], option.as_slice().as_flattened()];
        let source = own.unwrap_or(Ipv6Addr::UNSPECIFIED);
        send::nd(cx, upstream, None, build::icmpv6(source, ipv6::ALL_ROUTERS, nd::HOP_LIMIT, &message));
        self.schedule(cx, upstream);
        true
    }
}

/// Whether any segment of the link is.
pub fn is_waiting(cx: &Context, upstream: PortId) -> bool {
    cx.fib.segments(upstream).any(|port| cx.segment_state(port) == Some(SegmentState::Waiting))
}
