//! Loop prevention: which segments of a proxied link may forward (RFC 4389 §4.1.3.3, §6).

use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::tables::{PortId, SegmentState};
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate, Ticket, Time};

use super::Timer;
use crate::stack::jobs::Outcome;
use crate::stack::{LocalStack, build};

const HOLD: Duration = Duration::from_secs(3600);
const ADVERTISEMENTS_NEEDED: u8 = 2;
/// RFC 4861 §10. After three go unanswered the interval doubles, five times at most.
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
pub(super) struct Soliciting {
    last_sent: Option<Time>,
    unanswered: u32,
}

impl Soliciting {
    fn next_due(&self, now: Time) -> Time {
        let interval = SOLICITATION_INTERVAL * (1 << self.unanswered.saturating_sub(2).min(5));
        self.last_sent.map_or(now, |last| (last + interval).max(now))
    }
}

impl LocalStack {
    pub fn segment_status(&self, port: PortId) -> Option<SegmentStatus> {
        self.proxies.segments.get(&port).copied()
    }

    pub fn clear_proxy_holds(&mut self) {
        let held = self.proxies.segments.iter().filter(|(_, status)| status.hold.is_some());
        held.map(|(&port, _)| port).collect::<Vec<_>>().into_iter().for_each(|port| self.end_hold(port));
        self.run_jobs();
    }

    pub(super) fn shows_loop(&self, advertisement: &Message<'_>, port: PortId) -> Option<Hold> {
        if advertisement.has_proxy_bit() {
            return Some(Hold::ProxyBit);
        }
        (self.tables.proxy_of(port)?.upstream() != port).then_some(Hold::RouterDownstream)
    }

    pub(in crate::stack) fn receive_router_advertisement(
        &mut self,
        message: &Message<'_>,
        port: PortId,
        arrival: &Arrival,
    ) -> Outcome {
        if let Some(hold) = self.shows_loop(message, port) {
            self.start_hold(port, hold, message.header.source());
            return Err(DropReason::ProxyHeld);
        }
        self.learn_from_advertisement(message, port);
        // A worker settles a packet of which it has sent a copy.
        if arrival.ticket == Ticket::Settled {
            self.count_advertisement(message.header, port);
        }
        self.proxies.links.entry(port).or_default().soliciting.unanswered = 0;
        self.update_segments(port);
        Ok(Fate::Consumed)
    }

    fn count_advertisement(&mut self, header: &Ipv6Header, upstream: PortId) {
        let host = self.forwarder.neighbor(self.tables.neighbor_key(upstream, header.destination().into()));
        let went_out_of = |&port: &PortId| {
            (header.destination().is_multicast() || host.is_some_and(|host| host.port == port))
                && header.total_len() <= self.tables.port(port).mtu.into()
        };
        for port in self.tables.segments(upstream).filter(went_out_of) {
            let status = self.proxies.segments.entry(port).or_default();
            status.advertisements_sent += u8::from(status.state == Some(SegmentState::Waiting));
        }
    }

    fn start_hold(&mut self, port: PortId, hold: Hold, router: Ipv6Addr) {
        let until = self.now + HOLD;
        self.proxies.timers.set(Timer::HoldEnds(port), until);
        if self.proxies.segments.entry(port).or_default().hold.replace((hold, router, until)).is_some() {
            return;
        }
        let why = match hold {
            Hold::ProxyBit => "another proxy's Router Advertisement",
            Hold::RouterDownstream => "a Router Advertisement downstream",
        };
        tracing::warn!(
            "proxy interface {:?} is held off for 60 minutes after {why}, from {router}",
            self.tables.port(port).name
        );
        self.cache.remove_where(|key| key.port == port && key.address.is_ipv6());
        self.update_segments(port);
    }

    pub(super) fn end_hold(&mut self, port: PortId) {
        self.proxies.timers.cancel(Timer::HoldEnds(port));
        if self.proxies.segments.get_mut(&port).and_then(|status| status.hold.take()).is_some() {
            self.restart_segment(port);
        }
    }

    /// The topology behind `port` may have changed, so the two advertisements are needed again: on the
    /// port itself, or if it is the upstream and is back, everywhere.
    pub(in crate::stack) fn restart_segment(&mut self, port: PortId) {
        let Some(upstream) = self.tables.proxy_of(port).map(|proxy| proxy.upstream()) else { return };
        let is_everywhere = port == upstream && self.is_link_up(port);
        for segment in self.tables.segments(port).filter(|&segment| is_everywhere || segment == port) {
            self.proxies.segments.entry(segment).or_default().advertisements_sent = 0;
        }
        self.proxies.links.entry(upstream).or_default().soliciting.unanswered = 0;
        self.update_segments(port);
    }

    /// Works out the state of each segment of the link that has `port`, and whether to solicit.
    pub(super) fn update_segments(&mut self, port: PortId) {
        let tables = self.tables.clone();
        let (Some(proxy), Some(index)) = (tables.proxy_of(port), tables.port(port).proxy) else { return };
        let (upstream, waits) =
            (proxy.upstream(), self.blueprint.config.proxies[usize::from(index)].wait_for_ra);
        for segment in &proxy.segments {
            let is_up = self.is_link_up(segment.port);
            let status = self.proxies.segments.entry(segment.port).or_default();
            let was_forwarding = status.state == Some(SegmentState::Forwarding);
            let state = match status.hold {
                Some(_) => SegmentState::Held,
                None if !is_up => SegmentState::LinkDown,
                None if waits
                    && segment.port != upstream
                    && status.advertisements_sent < ADVERTISEMENTS_NEEDED =>
                {
                    SegmentState::Waiting
                }
                None => SegmentState::Forwarding,
            };
            segment.set_state(state);
            if status.state.replace(state) != Some(state) {
                status.since = self.now;
            }
            if (state == SegmentState::Forwarding) != was_forwarding {
                // Entries on a segment that forwards go before others, so the best ones may have changed.
                let keys = self.cache.iter().map(|(key, _)| key).filter(|key| key.port == segment.port);
                self.cache.changed.extend(keys.collect::<Vec<_>>());
            }
            if state == SegmentState::Forwarding && !was_forwarding {
                tracing::info!("proxy interface {:?} is forwarding", tables.port(segment.port).name);
            }
        }
        let is_waiting = proxy.segments.iter().any(|segment| segment.state() == SegmentState::Waiting);
        if is_waiting && proxy.state(upstream) == SegmentState::Forwarding {
            let due = self.proxies.links.entry(upstream).or_default().soliciting.next_due(self.now);
            self.proxies.timers.set(Timer::Solicit(upstream), due);
        } else {
            self.proxies.timers.cancel(Timer::Solicit(upstream));
        }
    }

    /// From `::`, so that the router must answer by multicast, which every downstream segment gets.
    pub(super) fn solicit_routers(&mut self, upstream: PortId) {
        let Some(link) = self.proxies.links.get_mut(&upstream) else { return };
        link.soliciting = Soliciting {
            last_sent: Some(self.now),
            unanswered: link.soliciting.unanswered.saturating_add(1),
        };
        let message = [nd::ROUTER_SOLICITATION, 0, 0, 0, 0, 0, 0, 0];
        self.send_nd(
            upstream,
            None,
            build::icmpv6(Ipv6Addr::UNSPECIFIED, ipv6::ALL_ROUTERS, nd::HOP_LIMIT, &[&message]),
        );
        self.update_segments(upstream);
    }
}
