//! Loop prevention: which segments of a proxied link may forward (RFC 4389 §4.1.3.3, §6).

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{PortId, Time};

use crate::stack::context::Context;
use crate::stack::neighbors::Neighbors;
use crate::stack::{build, send};
use crate::timers::Timers;

const HOLD: Duration = Duration::from_secs(3600);
const ADVERTISEMENTS_NEEDED: u8 = 2;
/// RFC 4861 §10. After three with no reply the interval doubles, five times at most.
const SOLICITATION_INTERVAL: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hold {
    /// Another proxy's advertisement came in.
    ProxyBit,
    /// An advertisement came in on a downstream interface.
    RouterDownstream,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct SegmentStatus {
    /// Why it is held, who sent the advertisement, and until when.
    pub hold: Option<(Hold, Ipv6Addr, Time)>,
    pub advertisements_sent: u8,
    /// When it last changed its state.
    pub since: Time,
    state: Option<SegmentState>,
}

#[derive(Default)]
struct Soliciting {
    last_sent: Option<Time>,
    /// Since the last advertisement.
    sent: u32,
}

impl Soliciting {
    fn next_due(&self, now: Time) -> Time {
        let interval = SOLICITATION_INTERVAL * (1 << self.sent.saturating_sub(2).min(5));
        self.last_sent.map_or(now, |last| (last + interval).max(now))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    HoldEnds(PortId),
    /// On this upstream.
    Solicit(PortId),
}

#[derive(Default)]
pub struct Segments {
    statuses: BTreeMap<PortId, SegmentStatus>,
    /// By upstream.
    soliciting: BTreeMap<PortId, Soliciting>,
    timers: Timers<Timer>,
}

impl Segments {
    pub fn status(&self, port: PortId) -> Option<SegmentStatus> {
        self.statuses.get(&port).copied()
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    /// Keeps the state of the links and segments that the tables still have, and writes it into them.
    pub fn adopt(&mut self, cx: &Context, neighbors: &mut Neighbors) {
        let upstream_of = |port| cx.fib.proxy_of(port).map(|proxy| proxy.upstream());
        self.soliciting.retain(|&upstream, _| upstream_of(upstream) == Some(upstream));
        self.statuses.retain(|&port, _| upstream_of(port).is_some());
        for proxy in &cx.fib.proxies {
            let is_new = !self.soliciting.contains_key(&proxy.upstream());
            self.soliciting.entry(proxy.upstream()).or_default();
            for segment in &proxy.segments {
                self.statuses.entry(segment.port).or_default().advertisements_sent *= u8::from(!is_new);
            }
            self.update(cx, neighbors, proxy.upstream());
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context, neighbors: &mut Neighbors) -> bool {
        match self.timers.pop_expired(cx.now) {
            Some(Timer::HoldEnds(port)) => self.end_hold(cx, neighbors, port),
            Some(Timer::Solicit(upstream)) => self.solicit_routers(cx, neighbors, upstream),
            None => return false,
        }
        true
    }

    /// Counts a Router Advertisement for each waiting segment that a worker has forwarded it to.
    pub fn count_advertisement(&mut self, cx: &Context, header: &Ipv6Header, upstream: PortId) {
        let host = cx.forwarder.neighbor(cx.fib.neighbor_key(upstream, header.destination().into()));
        let went_out_of = |&port: &PortId| {
            (header.destination().is_multicast() || host.is_some_and(|host| host.port == port))
                && header.total_len() <= cx.fib.port(port).mtu.into()
        };
        for port in cx.fib.segments(upstream).filter(went_out_of) {
            let status = self.statuses.entry(port).or_default();
            status.advertisements_sent += u8::from(status.state == Some(SegmentState::Waiting));
        }
    }

    /// Returns Router Solicitations to their shortest interval, and updates the link's segments.
    pub fn reset_backoff(&mut self, cx: &Context, neighbors: &mut Neighbors, upstream: PortId) {
        self.soliciting.entry(upstream).or_default().sent = 0;
        self.update(cx, neighbors, upstream);
    }

    pub fn start_hold(
        &mut self,
        cx: &Context,
        neighbors: &mut Neighbors,
        port: PortId,
        hold: Hold,
        router: Ipv6Addr,
    ) {
        let until = cx.now + HOLD;
        self.timers.set(Timer::HoldEnds(port), until);
        if self.statuses.entry(port).or_default().hold.replace((hold, router, until)).is_some() {
            return;
        }
        let why = match hold {
            Hold::ProxyBit => "another proxy's Router Advertisement",
            Hold::RouterDownstream => "a Router Advertisement downstream",
        };
        let name = &cx.fib.port(port).name;
        tracing::warn!("proxy interface {name:?} is held off for 60 minutes after {why}, from {router}");
        neighbors.forget(|key| key.port == port && key.address.is_ipv6());
        self.update(cx, neighbors, port);
    }

    fn end_hold(&mut self, cx: &Context, neighbors: &mut Neighbors, port: PortId) {
        self.timers.cancel(Timer::HoldEnds(port));
        if self.statuses.get_mut(&port).and_then(|status| status.hold.take()).is_some() {
            self.restart(cx, neighbors, port);
        }
    }

    pub fn clear_holds(&mut self, cx: &Context, neighbors: &mut Neighbors) {
        let held = self.statuses.iter().filter(|(_, status)| status.hold.is_some()).map(|(&port, _)| port);
        Vec::from_iter(held).into_iter().for_each(|port| self.end_hold(cx, neighbors, port));
    }

    /// The topology behind `port` may have changed, so the two advertisements are needed again: on the
    /// port itself, or on every segment if it is the upstream and its link is up.
    pub fn restart(&mut self, cx: &Context, neighbors: &mut Neighbors, port: PortId) {
        let Some(upstream) = cx.fib.proxy_of(port).map(|proxy| proxy.upstream()) else { return };
        let is_everywhere = port == upstream && cx.is_link_up(port);
        for segment in cx.fib.segments(port).filter(|&segment| is_everywhere || segment == port) {
            self.statuses.entry(segment).or_default().advertisements_sent = 0;
        }
        self.reset_backoff(cx, neighbors, upstream);
    }

    /// Works out the state of each segment of the link that has `port`, and whether to solicit.
    fn update(&mut self, cx: &Context, neighbors: &mut Neighbors, port: PortId) {
        let (Some(proxy), Some(index)) = (cx.fib.proxy_of(port), cx.fib.port(port).proxy) else {
            return;
        };
        let (upstream, waits) =
            (proxy.upstream(), cx.compiled.config.proxies[usize::from(index)].wait_for_ra);
        for segment in &proxy.segments {
            let status = self.statuses.entry(segment.port).or_default();
            let was_forwarding = status.state == Some(SegmentState::Forwarding);
            let must_wait =
                waits && segment.port != upstream && status.advertisements_sent < ADVERTISEMENTS_NEEDED;
            let state = match status.hold {
                Some(_) => SegmentState::Held,
                None if !cx.is_link_up(segment.port) => SegmentState::LinkDown,
                None if must_wait => SegmentState::Waiting,
                None => SegmentState::Forwarding,
            };
            segment.set_state(state);
            if status.state.replace(state) != Some(state) {
                status.since = cx.now;
            }
            if (state == SegmentState::Forwarding) != was_forwarding {
                // Entries on a segment that forwards are preferred, so the best ones may have changed.
                neighbors.republish(segment.port);
            }
            if state == SegmentState::Forwarding && !was_forwarding {
                tracing::info!("proxy interface {:?} is forwarding", cx.fib.port(segment.port).name);
            }
        }
        let is_waiting = proxy.segments.iter().any(|segment| segment.state() == SegmentState::Waiting);
        if is_waiting && proxy.state(upstream) == SegmentState::Forwarding {
            let due = self.soliciting.entry(upstream).or_default().next_due(cx.now);
            self.timers.set(Timer::Solicit(upstream), due);
        } else {
            self.timers.cancel(Timer::Solicit(upstream));
        }
    }

    /// From `::`, so that the router must reply by multicast, which every downstream segment gets.
    fn solicit_routers(&mut self, cx: &mut Context, neighbors: &mut Neighbors, upstream: PortId) {
        let Some(soliciting) = self.soliciting.get_mut(&upstream) else { return };
        *soliciting = Soliciting { last_sent: Some(cx.now), sent: soliciting.sent.saturating_add(1) };
        let message = [nd::ROUTER_SOLICITATION, 0, 0, 0, 0, 0, 0, 0];
        let packet = build::icmpv6(Ipv6Addr::UNSPECIFIED, ipv6::ALL_ROUTERS, nd::HOP_LIMIT, &[&message]);
        send::nd(cx, upstream, None, packet);
        self.update(cx, neighbors, upstream);
    }
}

pub fn shows_loop(cx: &Context, advertisement: &Message, port: PortId) -> Option<Hold> {
    if advertisement.has_proxy_bit() {
        return Some(Hold::ProxyBit);
    }
    (cx.fib.proxy_of(port)?.upstream() != port).then_some(Hold::RouterDownstream)
}
