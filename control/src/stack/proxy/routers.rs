//! The upstream's routers and their routes, and the choice among them: that of a type C host (RFC 4191 §3).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use sixway_dataplane::Time;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{Message, Preference};

use super::expiring::{Entry, Expiring, after};

const MAX_ROUTERS: usize = 16;
/// Of one router, besides its default route. §4 asks routers for no more than 17.
const MAX_ROUTES: usize = 17;

#[derive(Default)]
struct Router {
    /// Apart from the other routes, so that they cannot displace it.
    default: Expiring<Ipv6Net, Preference, 1>,
    routes: Expiring<Ipv6Net, Preference, MAX_ROUTES>,
    is_unreachable: bool,
    last_failure: Option<Time>,
}

impl Router {
    fn routes(&self) -> impl Iterator<Item = &Entry<Ipv6Net, Preference>> {
        self.default.iter().chain(self.routes.iter())
    }
}

#[derive(Clone, Copy)]
pub struct Offer {
    pub to: Ipv6Net,
    pub via: Ipv6Addr,
    pub preference: Preference,
    pub is_unreachable: bool,
    pub until: Time,
    renewed: Time,
    last_failure: Option<Time>,
}

impl Offer {
    /// The lowest is used. Routers that are all unreachable take turns (RFC 4861 §6.3.6), and one that has
    /// failed takes nothing back from an equal that has not.
    fn rank(&self) -> impl Ord + use<> {
        let preference = Some(Reverse(self.preference)).filter(|_| !self.is_unreachable);
        (self.is_unreachable, preference, self.last_failure)
    }

    fn is_default(&self) -> bool {
        self.to.prefix_len() == 0
    }
}

#[derive(Default)]
pub struct Routers(Expiring<Ipv6Addr, Router, MAX_ROUTERS>);

impl Routers {
    pub fn learn(&mut self, advertisement: &Message, now: Time) {
        let address = advertisement.header.source();
        let mut router = self.0.get_mut(&address).map(std::mem::take).unwrap_or_default();
        for route in advertisement.routes().filter(|route| is_routable(route.prefix)) {
            let until = after(now, route.seconds);
            match route.prefix.prefix_len() {
                0 => router.default.renew(route.prefix, route.preference, until, now),
                _ => router.routes.renew(route.prefix, route.preference, until, now),
            }
        }
        let until = router.routes().map(|route| route.until).max().unwrap_or(now);
        self.0.renew(address, router, until, now);
    }

    /// Returns whether that is news.
    pub fn set_reachable(&mut self, address: Ipv6Addr, is_reachable: bool, now: Time) -> bool {
        let Some(router) = self.0.get_mut(&address) else { return false };
        if !is_reachable {
            router.last_failure = Some(now);
        }
        std::mem::replace(&mut router.is_unreachable, !is_reachable) == is_reachable
    }

    pub fn contains(&self, address: Ipv6Addr) -> bool {
        self.0.get(&address).is_some()
    }

    /// Removes what has expired. Returns when the next route will.
    pub fn expire(&mut self, now: Time) -> Option<Time> {
        self.0.expire(now);
        let ends =
            self.0.values_mut().flat_map(|router| [router.default.expire(now), router.routes.expire(now)]);
        ends.flatten().min()
    }

    pub fn offers(&self) -> impl Iterator<Item = Offer> {
        self.0.iter().flat_map(|Entry { key: via, value: router, .. }| {
            router.routes().map(|&Entry { key: to, value: preference, renewed, until }| Offer {
                to,
                via: *via,
                preference,
                is_unreachable: router.is_unreachable,
                until,
                renewed,
                last_failure: router.last_failure,
            })
        })
    }

    /// The router for each prefix. §3.2: a route by an unreachable router yields to a shorter one that works.
    pub fn chosen(&self) -> BTreeMap<Ipv6Net, Ipv6Addr> {
        let mut offers = Vec::from_iter(self.offers());
        offers.sort_by_key(Offer::rank);
        let (working, failed) = offers.split_at(offers.partition_point(|offer| !offer.is_unreachable));
        let needed = failed.iter().filter(|offer| !working.iter().any(|other| other.to.contains(&offer.to)));
        let mut chosen = BTreeMap::new();
        for offer in working.iter().chain(needed) {
            chosen.entry(offer.to).or_insert(offer.via);
        }
        chosen
    }

    pub fn addresses(&self) -> BTreeSet<Ipv6Addr> {
        self.0.iter().map(|router| router.key).collect()
    }

    pub fn unreachable(&self) -> BTreeSet<Ipv6Addr> {
        self.0.iter().filter(|router| router.value.is_unreachable).map(|router| router.key).collect()
    }

    /// When it is time to ask for a default router: when the last has a quarter of its lifetime left, or
    /// when all have failed. `None` if there is none.
    pub fn wanted_from(&self) -> Option<Time> {
        let good_until = |offer: Offer| match offer.last_failure {
            Some(failure) if offer.is_unreachable => failure,
            _ => offer.renewed + (offer.until - offer.renewed) * 3 / 4,
        };
        self.offers().filter(Offer::is_default).map(good_until).max()
    }
}

/// Link-local, multicast and reserved destinations are not a router's to claim. A prefix shorter than theirs
/// takes none of them.
fn is_routable(prefix: Ipv6Net) -> bool {
    ipv6::is_ordinary(prefix.addr()) || prefix.addr().is_unspecified() && prefix.prefix_len() < 16
}
