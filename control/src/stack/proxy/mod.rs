//! The control side of the Neighbor Discovery proxy (RFC 4389). The workers forward and substitute;
//! here the stack learns from what passed, chooses routers, and decides which segments may forward.

mod autoconf;
mod expiring;
mod link;
mod links;
mod own_packets;
mod prefixes;
mod receive;
mod routers;
mod routes;
mod segments;
mod solicit;

use std::net::IpAddr;

use sixway_dataplane::fib::NeighborKey;
use sixway_dataplane::{PortId, Time};

use super::context::Context;
use super::mld::Listener;
use super::neighbors::Neighbors;
use crate::compile::Advertisements;
use links::Links;
pub(super) use own_packets::hop_limit;
pub use routes::RouteStatus;
use segments::Segments;
pub use segments::{Hold, SegmentStatus};

#[derive(Default)]
pub(super) struct Proxies {
    segments: Segments,
    links: Links,
}

impl Proxies {
    pub fn advertised(&self) -> &Advertisements {
        self.links.advertised()
    }

    pub fn routes(&self, upstream: PortId) -> Vec<RouteStatus> {
        self.links.get(upstream).map(|link| link.routes.statuses()).unwrap_or_default()
    }

    pub fn segment_status(&self, port: PortId) -> Option<SegmentStatus> {
        self.segments.status(port)
    }

    pub fn adopt(&mut self, cx: &Context, neighbors: &mut Neighbors) {
        self.links.adopt(cx);
        self.segments.adopt(cx, neighbors);
    }

    /// The link of `port` has come up or gone down.
    pub fn follow_link(&mut self, cx: &Context, neighbors: &mut Neighbors, port: PortId) {
        self.segments.restart(cx, neighbors, port);
        if is_upstream(cx, port) && !cx.is_link_up(port) {
            self.links.edit(port).forget_routers(cx.now);
            self.update(cx, port);
        }
    }

    pub fn clear_holds(&mut self, cx: &Context, neighbors: &mut Neighbors) {
        self.segments.end_holds(cx, neighbors, |_, _| true);
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.segments.next_deadline().into_iter().chain(self.links.next_deadline()).min()
    }

    /// Runs the earliest timer, if it is due. First it takes in what the neighbours' timers have found.
    pub fn fire_timer(&mut self, cx: &mut Context, neighbors: &mut Neighbors, listener: &Listener) -> bool {
        neighbors.take_failures().into_iter().for_each(|key| self.note_failure(cx, key));
        if self.segments.next_deadline() == self.next_deadline() {
            return self.segments.fire_timer(cx, neighbors, listener);
        }
        let Some(upstream) = self.links.pop_due(cx.now) else { return false };
        let link = self.links.edit(upstream);
        link.probe_routers(cx, neighbors, upstream);
        link.autoconf.choose(cx, listener, upstream, &link.prefixes);
        self.update(cx, upstream);
        true
    }

    fn note_failure(&mut self, cx: &Context, NeighborKey { link: upstream, address }: NeighborKey) {
        let IpAddr::V6(address) = address else { return };
        if self.links.get(upstream).is_some_and(|link| link.routes.depends_on(address)) {
            self.links.edit(upstream).routes.end_redirects_to(address);
            self.links.set_reachable(cx, upstream, address, false);
            self.update(cx, upstream);
        }
    }

    fn update(&mut self, cx: &Context, upstream: PortId) {
        self.links.update(cx, &mut self.segments.solicitor, upstream);
    }
}

fn is_upstream(cx: &Context, port: PortId) -> bool {
    cx.fib.proxy_of(port).is_some_and(|proxy| proxy.upstream() == port)
}
