//! The routes of a proxied link: those of its routers, their Redirects, and the prefixes that they delegate.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use sixway_dataplane::Time;
use sixway_dataplane::wire::dhcpv6;
use sixway_dataplane::wire::nd::Preference;

use super::expiring::{Expiring, after};
use super::prefixes;
use super::routers::Routers;
use crate::compile::{LearnedFrom, LearnedRoute};

const MAX_REDIRECTS: usize = 64;
const MAX_DELEGATIONS: usize = 64;
/// RFC 4861 gives none. A router that still means it sends another.
const REDIRECT_SECONDS: u32 = 600;

#[derive(Clone, Copy, Debug)]
pub struct RouteStatus {
    pub route: LearnedRoute,
    /// Of a route from an advertisement.
    pub preference: Option<Preference>,
    pub is_unreachable: bool,
    pub until: Time,
}

#[derive(Default)]
pub struct Routes {
    pub routers: Routers,
    /// As of the last [`Self::update`].
    chosen: BTreeMap<Ipv6Net, Ipv6Addr>,
    /// Each destination's target.
    redirects: Expiring<Ipv6Addr, Ipv6Addr, MAX_REDIRECTS>,
    /// Each prefix's requester.
    delegations: Expiring<Ipv6Net, Ipv6Addr, MAX_DELEGATIONS>,
}

impl Routes {
    /// RFC 4861 §8.3.
    pub fn redirect(&mut self, destination: Ipv6Addr, target: Ipv6Addr, now: Time) {
        self.redirects.renew(destination, target, after(now, REDIRECT_SECONDS), now);
    }

    /// From a server's Reply (RFC 8415 §18.2.10.1).
    pub fn delegate(&mut self, reply: &dhcpv6::Message, now: Time) {
        let requester = reply.header.destination();
        for option in reply.prefixes() {
            let Some(prefix) = prefixes::acceptable(option.prefix, option.prefix_len) else { continue };
            match option.valid_seconds.get() {
                0 => self.end_delegation(prefix, requester),
                // §21.22.
                valid if option.preferred_seconds.get() > valid => {}
                valid => self.delegations.renew(prefix, requester, after(now, valid), now),
            }
        }
    }

    /// From a client's Release (RFC 8415 §18.2.7).
    pub fn release(&mut self, release: &dhcpv6::Message) {
        for prefix in release.prefixes().filter_map(|it| prefixes::acceptable(it.prefix, it.prefix_len)) {
            self.end_delegation(prefix, release.header.source());
        }
    }

    fn end_delegation(&mut self, prefix: Ipv6Net, requester: Ipv6Addr) {
        self.delegations.retain(|entry| (entry.key, entry.value) != (prefix, requester));
    }

    /// Whether a route other than a delegation leads to this neighbour.
    pub fn depends_on(&self, neighbor: Ipv6Addr) -> bool {
        self.routers.contains(neighbor) || self.redirects.iter().any(|entry| entry.value == neighbor)
    }

    /// RFC 4861 §7.3.3: the next hop is chosen again for all that went to a neighbour that has failed.
    pub fn end_redirects_to(&mut self, target: Ipv6Addr) {
        self.redirects.retain(|entry| entry.value != target);
    }

    /// The delegations stay, as their requesters see nothing that would make them ask again.
    pub fn forget_routers(&mut self) {
        (self.routers, self.redirects) = Default::default();
    }

    /// Removes what has expired, and chooses the routers. Returns when the next route will expire.
    pub fn update(&mut self, now: Time) -> Option<Time> {
        let next = self.routers.expire(now);
        let chosen = self.routers.chosen();
        // RFC 4191 §3.3.
        if chosen != self.chosen {
            (self.chosen, self.redirects) = (chosen, Expiring::default());
        }
        [next, self.redirects.expire(now), self.delegations.expire(now)].into_iter().flatten().min()
    }

    pub fn default_router(&self) -> Option<Ipv6Addr> {
        self.chosen.get(&Ipv6Net::default()).copied()
    }

    pub fn chosen_routers(&self) -> impl Iterator<Item = Ipv6Addr> {
        self.chosen.values().copied()
    }

    /// One for each prefix but the default and those in `taken`, from the most needed.
    pub fn in_use(&self, mut taken: BTreeSet<Ipv6Net>) -> impl Iterator<Item = LearnedRoute> {
        let advertised = self.chosen.iter().map(|(&to, &via)| advertised(to, via));
        let [delegated, redirected] = self.others().map(|list| list.into_iter().map(|status| status.route));
        let routes = delegated.chain(advertised).chain(redirected);
        routes.filter(move |route| route.to.prefix_len() > 0 && taken.insert(route.to))
    }

    pub fn statuses(&self) -> Vec<RouteStatus> {
        let offers = self.routers.offers().map(|offer| RouteStatus {
            route: advertised(offer.to, offer.via),
            preference: Some(offer.preference),
            is_unreachable: offer.is_unreachable,
            until: offer.until,
        });
        offers.chain(self.others().into_iter().flatten()).collect()
    }

    /// The delegations, and the Redirects.
    fn others(&self) -> [Vec<RouteStatus>; 2] {
        let status = |to, via, from, until| RouteStatus {
            route: LearnedRoute { to, via, from },
            preference: None,
            is_unreachable: false,
            until,
        };
        let delegated = self
            .delegations
            .iter()
            .map(|it| status(it.key, Some(it.value), LearnedFrom::Delegation, it.until));
        let redirected = self.redirects.iter().map(|it| {
            status(it.key.into(), (it.value != it.key).then_some(it.value), LearnedFrom::Redirect, it.until)
        });
        [delegated.collect(), redirected.collect()]
    }
}

fn advertised(to: Ipv6Net, via: Ipv6Addr) -> LearnedRoute {
    LearnedRoute { to, via: Some(via), from: LearnedFrom::Advertisement }
}
