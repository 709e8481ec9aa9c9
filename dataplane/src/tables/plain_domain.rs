//! A 6to4 or 6rd domain as the shortcut sees it.
//!
//! A relay's checks and both its route lookups come out the same for nearly every site in a /16. So they
//! are made once for each such block, when the tables are compiled, and a packet needs one load for them all.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::{Domain, Endpoints, Lpm, Role, Route, Sizing, Stencil, Target};
use crate::DropReason;
use crate::rules::{six_rd, six_to_four};
use crate::wire::ipv6;

/// Each costs memory, and a pass over the packets that are not its own. Any more take the full way.
const MOST: usize = 4;
const BLOCK_LEN: u8 = 16;

pub struct PlainDomain {
    /// Among the tables' domains.
    pub index: u16,
    /// Where it takes protocol 41.
    pub addresses: [Ipv4Addr; 2],
    /// With another 6rd domain.
    pub shares_address: bool,
    /// For a packet from the native side with a surveyed site's address, to another such site.
    pub forged_from_native: DropReason,
    /// For a packet to the native side from one surveyed site, with another's address.
    pub forged_by_site: DropReason,
    pub stencil: Stencil,
    /// By block.
    routes: Box<[u32; 1 << BLOCK_LEN]>,
}

impl PlainDomain {
    pub fn among(domains: &[Domain], ipv4_routes: &Lpm, ipv6_routes: &Lpm) -> Vec<Self> {
        (0..domains.len().min(MOST) as u16)
            .map(|index| Self::new(index, domains, ipv4_routes, ipv6_routes))
            .collect()
    }

    fn new(index: u16, domains: &[Domain], ipv4_routes: &Lpm, ipv6_routes: &Lpm) -> Self {
        let domain = &domains[usize::from(index)];
        // What is too large for its port fails the check of the gateway.
        let sizing = match domain.encapsulation.sizing {
            Sizing::Dynamic => (0, false),
            fixed => fixed.over(u16::MAX),
        };
        let (forged_from_native, forged_by_site) = if domain.is_six_to_four() {
            (DropReason::SiteSourceFromNative, DropReason::SiteSpoofed)
        } else {
            (DropReason::DomainSourceFromNative, DropReason::CustomerSpoofed)
        };
        let endpoints = Endpoints { local: domain.source, remote: Ipv4Addr::UNSPECIFIED };
        let mut plain = Self {
            index,
            addresses: domain.served(),
            forged_from_native,
            forged_by_site,
            shares_address: domains.iter().filter(|other| other.local == domain.local).count() > 1,
            stencil: Stencil::new(&domain.encapsulation, endpoints, sizing),
            routes: vec![Target::NoRoute.encode(); 1 << BLOCK_LEN].try_into().expect("the length is right"),
        };
        if domain.policy.is_none() && !matches!(domain.role, Role::Router { .. }) {
            plain.survey(domain.mapping.ipv4_prefix(), domain, ipv4_routes, ipv6_routes);
        }
        plain
    }

    /// Notes the gateway of each block of `sites` that has one, and whose sites are all routed into the domain.
    fn survey(&mut self, sites: Ipv4Net, domain: &Domain, ipv4_routes: &Lpm, ipv6_routes: &Lpm) {
        let first = domain.mapping.delegated_prefix(sites.network()).expect("the site is in the domain");
        let len = first.prefix_len() - (32 - sites.prefix_len());
        let route = ipv6_routes.get_all(first.network(), len).map(Route);
        if route == Some(Target::Domain(self.index).into()) && ipv6::is_ordinary(first.network()) {
            let block_len = sites.prefix_len().max(BLOCK_LEN);
            let blocks =
                (sites.network().to_bits()..=sites.broadcast().to_bits()).step_by(1 << (32 - BLOCK_LEN));
            for block in blocks.map(Ipv4Addr::from_bits).filter(|&block| admits_block(domain, block)) {
                let route =
                    ipv4_routes.get_all(block, block_len).filter(|&route| Route(route).gateway().is_some());
                self.routes[Self::slot(block)] = route.unwrap_or(Target::NoRoute.encode());
            }
        } else if sites.prefix_len() < BLOCK_LEN {
            for half in sites.subnets(sites.prefix_len() + 1).expect("it is short enough") {
                self.survey(half, domain, ipv4_routes, ipv6_routes);
            }
        }
    }

    #[inline(always)]
    fn slot(site: Ipv4Addr) -> usize {
        (site.to_bits() >> (32 - BLOCK_LEN)) as usize
    }

    /// Gives the route to a site of the domain. Unless that is `NoRoute`, a packet between the site and an
    /// ordinary address outside the domain passes every check of those two.
    ///
    /// A closure, so that a loop keeps the table's address in a register.
    #[inline(always)]
    pub fn route_finder(&self) -> impl Fn(Ipv4Addr) -> Route {
        let routes = &*self.routes;
        move |site| Route(routes[Self::slot(site)])
    }
}

fn admits_block(domain: &Domain, block: Ipv4Addr) -> bool {
    if domain.is_six_to_four() { six_to_four::is_global(block) } else { six_rd::is_block_of_customers(block) }
}
