//! The control side of the Neighbor Discovery proxy (RFC 4389). The workers forward and substitute;
//! here the stack learns from what passed, and decides which segments may forward.

mod address;
mod advertised;
mod segments;

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use sixway_dataplane::pipeline::Link;
use sixway_dataplane::tables::{PortId, SegmentState};
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Time};

use super::LocalStack;
use super::jobs::Outcome;
use super::neighbors::Key;
use crate::compile::Advertised;
use crate::timers::Timers;
pub use segments::{Hold, SegmentStatus};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    /// Of a segment. The others are of a link, and go by its upstream.
    HoldEnds(PortId),
    Solicit(PortId),
    LifetimeEnds(PortId),
    DuplicateCheckEnds(PortId),
}

#[derive(Default)]
struct ProxiedLink {
    soliciting: segments::Soliciting,
    lifetimes: advertised::Lifetimes,
    formed: Option<address::Formed>,
}

#[derive(Default)]
pub(super) struct Proxies {
    /// By upstream.
    links: BTreeMap<PortId, ProxiedLink>,
    segments: BTreeMap<PortId, SegmentStatus>,
    timers: Timers<Timer>,
}

impl Proxies {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn advertised(&self) -> BTreeMap<PortId, Advertised> {
        let of_link = |link: &ProxiedLink| Advertised {
            prefixes: link.lifetimes.prefixes().collect(),
            router: link.lifetimes.router(),
            address: link.formed.as_ref().and_then(address::Formed::usable),
        };
        let advertised = self.links.iter().map(|(&upstream, link)| (upstream, of_link(link)));
        advertised.filter(|(_, advertised)| *advertised != Advertised::default()).collect()
    }
}

impl LocalStack {
    /// Keeps the state of the links and segments that the tables still have, and writes it into them.
    pub(super) fn adopt_proxies(&mut self) {
        let tables = self.tables.clone();
        let upstream_of = |port| tables.proxy_of(port).map(|proxy| proxy.upstream());
        self.proxies.links.retain(|&upstream, _| upstream_of(upstream) == Some(upstream));
        self.proxies.segments.retain(|&port, _| upstream_of(port).is_some());
        for proxy in &tables.proxies {
            let is_new = !self.proxies.links.contains_key(&proxy.upstream());
            self.proxies.links.entry(proxy.upstream()).or_default();
            for segment in &proxy.segments {
                let status = self.proxies.segments.entry(segment.port).or_default();
                status.advertisements_sent *= u8::from(!is_new);
            }
            self.update_segments(proxy.upstream());
        }
    }

    /// A packet that a proxy has already passed on, or has refused for the reason `otherwise`.
    pub(super) fn overhear(
        &mut self,
        packet: &[u8],
        port: PortId,
        arrival: &Arrival,
        otherwise: DropReason,
    ) -> Outcome {
        self.deliver(packet, Link::Port(port), arrival).map_err(|reason| match reason {
            DropReason::NotOurTarget | DropReason::NoListener => otherwise,
            reason => reason,
        })
    }

    /// §4.1 and §4.1.3.1: any message on a proxy's port tells where its sender is.
    pub(super) fn learn_from_proxied(&mut self, message: &Message<'_>, port: PortId, arrival: &Arrival) {
        let source = message.header.source();
        if let Some(id) = self.tables.port(port).tunnel() {
            self.note_tunnel_peer(self.tables.tunnels.get(id).endpoints, source);
        }
        self.check_for_duplicate(message, port);
        if message.kind() == nd::NEIGHBOR_ADVERTISEMENT && message.has_flag(nd::SOLICITED) {
            self.doubt_elsewhere(port, message.target());
        }
        let names_sender = message.link_address_kind() == nd::SOURCE_LINK_ADDRESS;
        // What an advertisement says of its own target is weighed by its flags.
        let is_about_sender = message.kind() == nd::NEIGHBOR_ADVERTISEMENT && message.target() == source;
        // It would otherwise pass for the upstream router, on whichever segment a loop brought it to.
        let shows_loop =
            message.kind() == nd::ROUTER_ADVERTISEMENT && self.shows_loop(message, port).is_some();
        match self.link_address(message, port) {
            _ if shows_loop || self.segment_state(port) == Some(SegmentState::Held) => {}
            Some(mac) if names_sender && self.may_learn(port, source) => {
                self.learn(Key { port, address: source.into() }, mac, false)
            }
            Some(_) if is_about_sender => {}
            _ if self.tables.port(port).tunnel().is_some() => {
                self.learn_source(port, source, Default::default())
            }
            _ => self.learn_source(port, source, arrival.ethernet.source),
        }
    }

    /// A host has answered on `port`. Reachable times are random, so its entry on a segment that it has
    /// left could otherwise outlast the new one, and draw its traffic back.
    fn doubt_elsewhere(&mut self, port: PortId, address: Ipv6Addr) {
        if self.segment_state(port) == Some(SegmentState::Forwarding) {
            for other in self.tables.segments(port).filter(|&other| other != port) {
                self.cache.doubt(Key { port: other, address: address.into() }, self.now);
            }
        }
    }

    fn segment_state(&self, port: PortId) -> Option<SegmentState> {
        self.tables.proxy_of(port).map(|proxy| proxy.state(port))
    }

    pub(super) fn fire_proxy_timer(&mut self) -> bool {
        match self.proxies.timers.pop_expired(self.now) {
            Some(Timer::HoldEnds(port)) => self.end_hold(port),
            Some(Timer::Solicit(upstream)) => self.solicit_routers(upstream),
            Some(Timer::LifetimeEnds(upstream)) => self.expire_lifetimes(upstream),
            Some(Timer::DuplicateCheckEnds(upstream)) => self.end_duplicate_check(upstream),
            None => return false,
        }
        true
    }
}
