//! What `rate-limit` and `mss-clamp` ask of the shortcut.
//!
//! A rate is the last thing to be checked, as the check charges the site or tunnel.

use arrayvec::ArrayVec;

use super::Shortcut;
use crate::pipeline::places::Places;
use crate::rate::{Direction, Rate};
use crate::tables::{Domain, Endpoints, Route, TunnelId};
use crate::vector::Column;
use crate::{BURST, DropReason};

impl Shortcut<'_, '_> {
    /// Those that `mss-clamp` would leave as they are. Their IPv6 packets begin at `start` in their frames.
    #[inline(always)]
    pub(super) fn unclamped(&self, places: Places, start: usize) -> Places {
        if self.pipeline.tables.has_mss_clamp { self.frames.retain_unclamped(places, start) } else { places }
    }

    #[inline(always)]
    pub(super) fn check_site_rates(
        &mut self,
        places: Places,
        domain: &Domain,
        sites: &Column,
        direction: Direction,
    ) -> Places {
        let Some(rate) = domain.encapsulation.rate_limit else { return places };
        self.charge(
            places,
            direction,
            #[inline(always)]
            |place| {
                (
                    domain
                        .encapsulation
                        .payer(Endpoints { local: domain.local, remote: sites[place].into() }),
                    rate,
                )
            },
        )
    }

    /// `routes` lead into the packets' tunnels.
    #[inline(always)]
    pub(super) fn check_tunnel_rates(
        &mut self,
        places: Places,
        routes: &Column,
        direction: Direction,
    ) -> Places {
        let tunnels = self.pipeline.tunnels;
        if !tunnels.has_rate_limit() {
            return places;
        }
        let tunnel = |place: usize| tunnels.get(TunnelId(Route(routes[place]).index() as u32));
        let rate = |place: usize| tunnels.profile(tunnel(place)).encapsulation.rate_limit;
        let limited = places.retain(
            #[inline(always)]
            |place| rate(place).is_some(),
        );
        let admitted = self.charge(
            limited,
            direction,
            #[inline(always)]
            |place| (tunnel(place).endpoints, rate(place).expect("it is limited")),
        );
        (places - limited) | admitted
    }

    /// Drops those whose payers have no token at their rates, and returns the rest.
    #[inline(always)]
    fn charge(
        &mut self,
        places: Places,
        direction: Direction,
        terms: impl Fn(usize) -> (Endpoints, Rate),
    ) -> Places {
        let (buckets, now) = (&*self.pipeline.tables.site_buckets, self.pipeline.now);
        // All are found before any is read, so that the cache misses overlap.
        let mut accounts = ArrayVec::<_, BURST>::new();
        for place in places {
            accounts.push(buckets.account(terms(place).0, direction));
        }
        let mut accounts = accounts.iter();
        let admitted = places.retain(
            #[inline(always)]
            |place| accounts.next().is_some_and(|account| account.admit(terms(place).1, now)),
        );
        self.drop(places - admitted, DropReason::RateLimited);
        admitted
    }
}
