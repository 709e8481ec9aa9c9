//! What a proxy knows of its link as a host would: prefixes, routes, a hop limit and an address.

use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_config::Upstream;
use sixway_dataplane::wire::nd::Message;
use sixway_dataplane::{PortId, Time};

use super::autoconf::Autoconf;
use super::prefixes::Prefixes;
use super::routes::Routes;
use super::segments::settings;
use crate::compile::{Advertised, LearnedFrom, LearnedRoute};
use crate::stack::context::Context;
use crate::stack::neighbors::{Key, Neighbors, State};
use crate::stack::send;

/// RFC 4191 §3.5.
const ROUTER_PROBE_INTERVAL: Duration = Duration::from_secs(60);
/// Shared evenly among the proxies, so that the workers have room for every next hop.
const MAX_ROUTES_IN_USE: usize = 1024;

#[derive(Default)]
pub struct ProxiedLink {
    pub prefixes: Prefixes,
    pub routes: Routes,
    pub autoconf: Autoconf,
    hop_limit: Option<u8>,
    /// From when to solicit routers. It outlasts the routers, unless they withdraw.
    pub router_wanted_from: Option<Time>,
    next_router_probe: Option<Time>,
}

impl ProxiedLink {
    pub fn learn(&mut self, advertisement: &Message, now: Time) {
        self.hop_limit = advertisement.advertised_hop_limit().or(self.hop_limit);
        self.prefixes.learn(advertisement, now);
        let had_router = self.routes.routers.wanted_from().is_some();
        self.routes.routers.learn(advertisement, now);
        if had_router {
            self.router_wanted_from = None;
        }
    }

    /// The link may come back with other routers.
    pub fn forget_routers(&mut self, now: Time) {
        self.routes.forget_routers();
        self.router_wanted_from = self.router_wanted_from.map(|_| now);
    }

    /// Removes what has expired. Returns when there is next something to do.
    pub fn update(&mut self, now: Time) -> Option<Time> {
        let ends =
            [self.prefixes.expire(now), self.routes.update(now), self.autoconf.expire(&self.prefixes, now)];
        self.router_wanted_from = self.routes.routers.wanted_from().or(self.router_wanted_from);
        let next_probe = self.next_router_probe.unwrap_or(now + ROUTER_PROBE_INTERVAL);
        self.next_router_probe = (!self.routes.routers.unreachable().is_empty()).then_some(next_probe);
        ends.into_iter().chain([self.next_router_probe]).flatten().min()
    }

    /// RFC 4191 §3.5: while traffic goes to other routers, asks whether the unreachable ones are back.
    pub fn probe_routers(&mut self, cx: &mut Context, neighbors: &Neighbors, upstream: PortId) {
        if self.next_router_probe.take_if(|due| *due <= cx.now).is_none() {
            return;
        }
        let has_traffic = |router: Ipv6Addr| {
            let entry = neighbors.cache().get(Key { port: upstream, address: router.into() });
            entry.is_some_and(|entry| entry.state != State::Stale)
        };
        if self.routes.chosen_routers().any(has_traffic) {
            for router in self.routes.routers.unreachable() {
                send::solicitation(cx, upstream, router.into(), None, None);
            }
        }
    }

    pub fn advertised(&self, cx: &Context, upstream: PortId) -> Advertised {
        let settings = settings(cx, upstream);
        let configured = settings.into_iter().flat_map(|proxy| proxy.prefixes.iter().copied());
        // All that is off-link goes into a tunnel, whoever advertises it.
        let is_tunnel = settings.is_some_and(|proxy| matches!(proxy.upstream, Upstream::Tunnel(_)));
        let is_needed = |route: &LearnedRoute| !is_tunnel || route.from == LearnedFrom::Delegation;
        let routes = self.routes.in_use(self.prefixes.iter().chain(configured).collect()).filter(is_needed);
        Advertised {
            prefixes: self.prefixes.iter().collect(),
            off_link_prefixes: self.prefixes.off_link(cx.now).collect(),
            on_link_prefixes: self.prefixes.on_link_for_all().collect(),
            router: self.routes.default_router(),
            routers: Vec::from_iter(self.routes.routers.addresses()),
            routes: routes.take(MAX_ROUTES_IN_USE / cx.fib.proxies.len()).collect(),
            hop_limit: self.hop_limit,
            address: self.autoconf.address(),
        }
    }
}
