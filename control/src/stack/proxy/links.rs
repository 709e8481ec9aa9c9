//! The proxied links with their timers, and what the FIB is to have of them.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use sixway_dataplane::{PortId, Time};

use super::link::ProxiedLink;
use super::solicit::Solicitor;
use crate::compile::{Advertised, Advertisements};
use crate::stack::context::Context;
use crate::throttle::Throttle;
use crate::timers::Timers;

/// A link goes by its upstream's port.
#[derive(Default)]
pub struct Links {
    links: BTreeMap<PortId, ProxiedLink>,
    timers: Timers<PortId>,
    /// Kept ready, since the control thread compares it with the FIB's in every turn.
    advertised: Advertisements,
    log: Throttle,
}

impl Links {
    pub fn advertised(&self) -> &Advertisements {
        &self.advertised
    }

    pub fn get(&self, upstream: PortId) -> Option<&ProxiedLink> {
        self.links.get(&upstream)
    }

    /// Any change must be followed by [`Self::update`].
    pub fn edit(&mut self, upstream: PortId) -> &mut ProxiedLink {
        self.links.entry(upstream).or_default()
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn pop_due(&mut self, now: Time) -> Option<PortId> {
        self.timers.pop_expired(now)
    }

    /// Forgets the links that the tables no longer have.
    pub fn adopt(&mut self, cx: &Context) {
        for (former, _) in self.links.extract_if(.., |&port, _| !super::is_upstream(cx, port)) {
            self.timers.cancel(former);
            self.advertised.remove(&former);
        }
        // What is given to the FIB depends on the configuration too.
        Vec::from_iter(self.links.keys().copied())
            .into_iter()
            .for_each(|upstream| self.publish(cx, upstream));
    }

    pub fn update(&mut self, cx: &Context, solicitor: &mut Solicitor, upstream: PortId) {
        let link = self.edit(upstream);
        let (next, wanted_from) = (link.update(cx.now), link.router_wanted_from);
        match next {
            Some(next) => self.timers.set(upstream, next),
            None => self.timers.cancel(upstream),
        }
        solicitor.want_router(cx, upstream, wanted_from);
        self.publish(cx, upstream);
    }

    fn publish(&mut self, cx: &Context, upstream: PortId) {
        let advertised = self.links[&upstream].advertised(cx, upstream);
        if advertised == Advertised::default() {
            self.advertised.remove(&upstream);
        } else {
            self.advertised.insert(upstream, advertised);
        }
    }

    pub fn set_reachable(&mut self, cx: &Context, upstream: PortId, router: Ipv6Addr, is_reachable: bool) {
        let is_news = self.edit(upstream).routes.routers.set_reachable(router, is_reachable, cx.now);
        let Some(skipped) = is_news.then(|| self.log.admit(cx.now)).flatten() else { return };
        let name = &cx.fib.port(upstream).name;
        if is_reachable {
            tracing::info!("proxy interface {name:?}: router {router} is reachable again{skipped}");
        } else {
            tracing::warn!("proxy interface {name:?}: router {router} is unreachable{skipped}");
        }
    }
}
