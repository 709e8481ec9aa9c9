//! Loop prevention: which segments of a proxied link may forward (RFC 4389 §4.1.3.3, §6).

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::nd::Message;
use sixway_dataplane::{PortId, Time};

use super::solicit::Solicitor;
use crate::stack::context::Context;
use crate::stack::mld::Listener;
use crate::stack::neighbors::Neighbors;
use crate::timers::Timers;

const HOLD: Duration = Duration::from_secs(3600);
const ADVERTISEMENTS_NEEDED: u8 = 2;
/// In case the first query, or a report, was lost.
const QUERY_REPEAT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hold {
    /// Another proxy's advertisement came in.
    ProxyBit,
    /// An advertisement came in on a downstream interface.
    RouterDownstream,
    /// The same, with a router lifetime of 0.
    StubRouter,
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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    HoldEnds(PortId),
    /// On the link that has this upstream.
    Query(PortId),
    RepeatQuery(PortId),
}

#[derive(Default)]
pub struct Segments {
    statuses: BTreeMap<PortId, SegmentStatus>,
    pub solicitor: Solicitor,
    timers: Timers<Timer>,
}

impl Segments {
    pub fn status(&self, port: PortId) -> Option<SegmentStatus> {
        self.statuses.get(&port).copied()
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest().into_iter().chain(self.solicitor.next_deadline()).min()
    }

    /// Keeps the state of the links and segments that the tables still have, and writes it into them.
    pub fn adopt(&mut self, cx: &Context, neighbors: &mut Neighbors) {
        let upstream_of = |port| cx.fib.proxy_of(port).map(|proxy| proxy.upstream());
        self.solicitor.forget_former_links(cx);
        self.statuses.retain(|&port, _| upstream_of(port).is_some());
        for proxy in &cx.fib.proxies {
            let is_new = self.solicitor.add_link(proxy.upstream());
            for segment in &proxy.segments {
                self.statuses.entry(segment.port).or_default().advertisements_sent *= u8::from(!is_new);
            }
            self.update(cx, neighbors, proxy.upstream());
        }
        self.end_holds(cx, neighbors, |port, hold| is_allowed(cx, hold, port));
    }

    pub fn fire_timer(&mut self, cx: &mut Context, neighbors: &mut Neighbors, listener: &Listener) -> bool {
        match self.timers.pop_expired(cx.now) {
            Some(Timer::HoldEnds(port)) => self.end_hold(cx, neighbors, port),
            Some(Timer::Query(upstream)) => {
                ask_for_reports(cx, listener, upstream);
                self.timers.set(Timer::RepeatQuery(upstream), cx.now + QUERY_REPEAT);
            }
            Some(Timer::RepeatQuery(upstream)) => ask_for_reports(cx, listener, upstream),
            None => return self.solicitor.fire_timer(cx),
        }
        true
    }

    /// Counts a Router Advertisement for each waiting segment that it was forwarded to.
    pub fn count_advertisement(
        &mut self,
        cx: &Context,
        neighbors: &mut Neighbors,
        header: &Ipv6Header,
        upstream: PortId,
    ) {
        let host = cx.forwarder.neighbor(cx.fib.neighbor_key(upstream, header.destination().into()));
        let went_out_of = |&port: &PortId| {
            (header.destination().is_multicast() || host.is_some_and(|host| host.port == port))
                && header.total_len() <= cx.fib.port(port).mtu.into()
        };
        for port in cx.fib.segments(upstream).filter(went_out_of) {
            let status = self.statuses.entry(port).or_default();
            status.advertisements_sent += u8::from(status.state == Some(SegmentState::Waiting));
        }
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
        let status = self.statuses.entry(port).or_default();
        if let Some((cause, sender, end)) = &mut status.hold {
            // `allow-stub-routers` must not end a hold that has another cause too.
            if hold != Hold::StubRouter || *cause == Hold::StubRouter {
                (*cause, *sender) = (hold, router);
            }
            *end = until;
            return;
        }
        status.hold = Some((hold, router, until));
        let (why, advice) = match hold {
            Hold::ProxyBit => ("another proxy's Router Advertisement", ""),
            Hold::RouterDownstream => ("a Router Advertisement downstream", ""),
            Hold::StubRouter => (
                "a Router Advertisement downstream",
                "; it offers no default route, so if it is a smart-home hub, set `allow-stub-routers: true` and reload",
            ),
        };
        let name = &cx.fib.port(port).name;
        tracing::warn!(
            "proxy interface {name:?} is held off for 60 minutes after {why}, from {router}{advice}"
        );
        neighbors.forget(|key| key.port == port && key.address.is_ipv6());
        self.update(cx, neighbors, port);
    }

    fn end_hold(&mut self, cx: &Context, neighbors: &mut Neighbors, port: PortId) {
        self.timers.cancel(Timer::HoldEnds(port));
        if self.statuses.get_mut(&port).and_then(|status| status.hold.take()).is_some() {
            self.restart(cx, neighbors, port);
        }
    }

    pub fn end_holds(
        &mut self,
        cx: &Context,
        neighbors: &mut Neighbors,
        condition: impl Fn(PortId, Hold) -> bool,
    ) {
        let causes = self.statuses.iter().filter_map(|(&port, status)| Some((port, status.hold?.0)));
        let held = causes.filter(|&(port, hold)| condition(port, hold)).map(|(port, _)| port);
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
        self.solicitor.reset_backoff(cx, upstream);
        self.update(cx, neighbors, upstream);
    }

    /// Works out the state of each segment of the link that has `port`.
    fn update(&mut self, cx: &Context, neighbors: &mut Neighbors, port: PortId) {
        let (Some(proxy), Some(settings)) = (cx.fib.proxy_of(port), settings(cx, port)) else { return };
        let (upstream, waits) = (proxy.upstream(), settings.wait_for_ra);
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
                self.timers.set(Timer::Query(upstream), cx.now);
            }
        }
        self.solicitor.schedule(cx, upstream);
    }
}

/// A switch that snoops has missed the reports that were sent while a segment did not forward, and would
/// withhold solicitations until its querier next asked.
fn ask_for_reports(cx: &mut Context, listener: &Listener, upstream: PortId) {
    let forwards = |&port: &PortId| cx.segment_state(port) == Some(SegmentState::Forwarding);
    let ports = Vec::from_iter(cx.fib.segments(upstream).filter(forwards));
    if ports.len() > 1 {
        ports.into_iter().for_each(|port| listener.ask_for_reports(cx, port));
    }
}

pub fn settings(cx: &Context, port: PortId) -> Option<&sixway_config::Proxy> {
    cx.fib.port(port).proxy.map(|index| &cx.compiled.config.proxies[usize::from(index)])
}

/// Whether the configuration says that this is no cause for a hold.
pub fn is_allowed(cx: &Context, hold: Hold, port: PortId) -> bool {
    hold == Hold::StubRouter && settings(cx, port).is_some_and(|proxy| proxy.allow_stub_routers)
}

pub fn shows_loop(cx: &Context, advertisement: &Message, port: PortId) -> Option<Hold> {
    if advertisement.has_proxy_bit() {
        return Some(Hold::ProxyBit);
    }
    let hold =
        if advertisement.router_lifetime_seconds() == 0 { Hold::StubRouter } else { Hold::RouterDownstream };
    (cx.fib.proxy_of(port)?.upstream() != port).then_some(hold)
}
