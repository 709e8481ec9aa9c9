//! The shortcut into and out of one 6to4 or 6rd domain.
//!
//! A packet between a native address and a site whose block has been surveyed needs no more checks, and
//! nor does the plainest forgery of such a site. To any other, the rules are applied one packet at a time.

use std::net::Ipv4Addr;

use super::Shortcut;
use super::frames::Change;
use super::heads::{Addresses, INNER_START, NATIVE_START};
use crate::DropReason;
use crate::pipeline::Link;
use crate::pipeline::places::Places;
use crate::rate::Direction;
use crate::rules::{domain, policy};
use crate::tables::{Domain, PlainDomain, PortId, Role, Route, Target};
use crate::vector::Column;

impl Shortcut<'_, '_> {
    /// Returns those of some native packets that are not routed into the domain.
    #[inline(always)]
    pub(super) fn enter_domain(&mut self, all: Places, plain: &PlainDomain) -> Places {
        let (tables, header) = (self.pipeline.tables, self.heads.ipv6());
        let domain = &tables.domains[usize::from(plain.index)];
        let to_sites = self.in_domain(all, domain, header.destination());
        // Only a router sends to what is not a site's address.
        let mut places = if matches!(domain.role, Role::Router { .. }) { all } else { to_sites };
        if places.is_empty() {
            return all;
        }
        let mut remotes = sites(domain, header.destination());
        let (surveyed, mut routes) = self.surveyed(to_sites, plain, &remotes);
        let inside = self.in_domain(surveyed, domain, header.source());
        let mut passed = self.ordinary(surveyed - inside, header.source());
        if places != surveyed {
            let (unsure, wanted) = (places - surveyed, Target::Domain(plain.index));
            let found = self.match_ipv6(unsure, header.destination(), |_| ());
            places = surveyed | self.narrow(unsure, |place| Route(found[place]).is(wanted));
        }
        let mut doubtful = places - passed;
        if !inside.is_empty() {
            let forged = self.surveyed(inside, plain, &sites(domain, header.source())).0;
            self.drop(forged, plain.forged_from_native);
            doubtful -= forged;
        }
        for place in doubtful {
            match self.check_outbound(place, plain.index, domain) {
                Ok((remote, route)) => {
                    (remotes[place], routes[place]) = (remote.to_bits(), route.0);
                    passed |= Places::only(place);
                }
                Err(reason) => self.drop(Places::only(place), reason),
            }
        }

        let stencil = plain.stencil;
        let stencil = |place: usize| stencil.toward(remotes[place].into());
        let passed = self.check_wrap(passed, &routes, stencil);
        let passed = self.check_site_rates(passed, domain, &remotes, Direction::Outbound);
        self.wrap(passed, &routes, stencil);
        all - places
    }

    /// Returns those of some tunnelled packets that are not the domain's.
    #[inline(always)]
    pub(super) fn leave_domain(&mut self, all: Places, plain: &PlainDomain) -> Places {
        let (tables, heads, inner) = (self.pipeline.tables, self.heads, self.heads.inner());
        let (domain, [local, anycast]) = (&tables.domains[usize::from(plain.index)], plain.addresses);
        let mut places =
            self.narrow(all, |place| (heads.local(place) == local) | (heads.local(place) == anycast));
        if tables.tunnels.count() > 0 {
            // A configured tunnel comes first.
            places = places.retain(|place| tables.tunnels.find(heads.endpoints(place)).is_none());
        }
        let from_sites = self.in_domain(places, domain, inner.source());
        // 6rd domains that share an address are told apart by the inner source.
        if plain.shares_address {
            places = from_sites;
        }
        if places.is_empty() {
            return all;
        }
        let (sites, remotes) =
            (sites(domain, inner.source()), Column::of(|place| heads.remote(place).to_bits()));
        let inside = self.in_domain(from_sites, domain, inner.destination());
        let surveyed =
            self.surveyed(self.ordinary(from_sites - inside, inner.destination()), plain, &sites).0;
        let mut passed = self.narrow(surveyed, |place| sites[place] == remotes[place]);
        let mut doubtful = places - passed;
        if passed != surveyed {
            // The rules judge the outer source first, so it too must be a surveyed site.
            let by_sites =
                self.narrow(surveyed - passed, |place| domain.mapping.has_site(remotes[place].into()));
            let forged = self.surveyed(by_sites, plain, &remotes).0;
            self.drop(forged, plain.forged_by_site);
            doubtful -= forged;
        }
        for place in doubtful {
            match self.check_inbound(place, domain) {
                Ok(()) if inner.source().is_ordinary(place) => passed |= Places::only(place),
                Ok(()) => {}
                Err(reason) => self.drop(Places::only(place), reason),
            }
        }

        let (passed, routes) = self.route_inner(passed);
        let passed = self.check_site_rates(passed, domain, &remotes, Direction::Inbound);
        self.send(passed, &routes, Change::Unwrap);
        all - places
    }

    #[inline(always)]
    fn in_domain(&self, places: Places, domain: &Domain, addresses: Addresses<'_>) -> Places {
        let (mapping, Addresses(words)) = (&domain.mapping, addresses);
        let places = self.narrow(places, |place| mapping.contains_first(words[0][place]));
        if mapping.is_short() {
            return places;
        }
        self.narrow(places, |place| mapping.contains(addresses.words(place)))
    }

    /// Those whose sites are in surveyed blocks, and the routes to them.
    #[inline(always)]
    fn surveyed(&self, places: Places, plain: &PlainDomain, sites: &Column) -> (Places, Column) {
        let route = plain.route_finder();
        let routes = self.gather(places, sites, move |site| route(site.into()).0);
        (self.narrow(places, |place| !Route(routes[place]).is(Target::NoRoute)), routes)
    }

    /// The far end, and the route to it.
    #[inline(always)]
    fn check_outbound(
        &self,
        place: usize,
        index: u16,
        domain: &Domain,
    ) -> Result<(Ipv4Addr, Route), DropReason> {
        // The rules ask only what kind of link it came from.
        let (header, from) = (&self.heads.ipv6().header(place), Link::Port(PortId::default()));
        let (endpoints, route) = domain::check_outbound(self.pipeline.tables, (index, domain), header, from)?;
        self.check_policy(place, NATIVE_START, domain, endpoints.remote)?;
        Ok((endpoints.remote, route))
    }

    #[inline(always)]
    fn check_inbound(&self, place: usize, domain: &Domain) -> Result<(), DropReason> {
        let outer = self.heads.endpoints(place);
        domain::check_inbound(self.pipeline.tables, domain, outer, &self.heads.inner().header(place))?;
        self.check_policy(place, INNER_START, domain, outer.remote)
    }

    /// The IPv6 packet begins at `start` in its frame.
    #[inline(always)]
    fn check_policy(
        &self,
        place: usize,
        start: usize,
        domain: &Domain,
        remote: Ipv4Addr,
    ) -> Result<(), DropReason> {
        let Some(policy) = &domain.policy else { return Ok(()) };
        policy::check(domain, policy, remote, &self.frames.bytes(place)[start..])
    }
}

/// The sites that `addresses` belong to, where they are in the domain.
#[inline(always)]
fn sites(domain: &Domain, Addresses(words): Addresses<'_>) -> Column {
    let mapping = domain.mapping;
    let (first, second) = (&words[mapping.window()], &words[mapping.window() + 1]);
    Column::of(|place| mapping.site_in_window([first[place], second[place]]).to_bits())
}
