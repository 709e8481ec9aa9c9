//! Which checks an automatic tunnel applies, by its role.
//!
//! Most of a relay's packets never come here: [`crate::tables::PlainDomain`] vouches for whole blocks of
//! sites, and names the reason for the plainest forgeries. A new check has to be made there too.

use std::net::Ipv4Addr;

use super::{six_rd, six_to_four};
use crate::DropReason;
use crate::pipeline::Link;
use crate::tables::{Domain, Endpoints, Role, Route, Tables};
use crate::wire::ipv6::Ipv6Header;

/// The domain that has the address `local`, with its index. Of several 6rd domains that share it, the
/// one whose prefix has the inner source; failing that, the first.
#[inline(always)]
pub fn find<'a>(
    tables: &'a Tables,
    local: Ipv4Addr,
    inner: Option<&Ipv6Header>,
) -> Option<(u16, &'a Domain)> {
    let first = tables.domains.first()?;
    if first.is_six_to_four() && first.has_address(local) {
        return Some((0, first));
    }
    let mut candidates = (0..).zip(&tables.domains).filter(|(_, domain)| domain.has_address(local));
    let claims = |(_, domain): &(u16, &Domain)| {
        inner.is_some_and(|inner| domain.mapping.site(inner.source()).is_some())
    };
    candidates.clone().find(claims).or_else(|| candidates.next())
}

#[inline(always)]
pub fn check_inbound(
    tables: &Tables,
    domain: &Domain,
    outer: Endpoints,
    inner: &Ipv6Header,
) -> Result<(), DropReason> {
    match domain.role {
        Role::Relay { anycast_only } => {
            if anycast_only && outer.local != domain.anycast {
                return Err(DropReason::NotAnycast);
            }
            six_to_four::check_outer_source(tables, outer.remote)?;
            six_to_four::check_relay_inbound(tables, outer, inner)
        }
        Role::Router { relay, rpf } => {
            six_to_four::check_outer_source(tables, outer.remote)?;
            six_to_four::check_router_inbound(tables, relay, outer, inner)?;
            if rpf { six_to_four::check_reverse_path(tables, outer, inner.source()) } else { Ok(()) }
        }
        Role::BorderRelay => six_rd::check_inbound(tables, domain, outer, inner),
    }
}

/// The outer addresses for a packet that came `from` some link, and the route to the far one.
#[inline(always)]
pub fn check_outbound(
    tables: &Tables,
    (index, domain): (u16, &Domain),
    header: &Ipv6Header,
    from: Link,
) -> Result<(Endpoints, Route), DropReason> {
    let endpoints = match domain.role {
        Role::Relay { .. } => six_to_four::relay_endpoints(domain, header, from.is_own())?,
        Role::Router { relay, .. } => six_to_four::router_endpoints(domain, relay, header)?,
        Role::BorderRelay => {
            let endpoints = six_rd::endpoints(
                tables,
                index,
                header,
                matches!(from, Link::Domain(from) if from == index),
            )?;
            let route = tables.lookup_ipv4(endpoints.remote);
            return six_rd::check_customer(endpoints.remote, route).map(|()| (endpoints, route));
        }
    };
    let route = tables.lookup_ipv4(endpoints.remote);
    six_to_four::check_far_end(route).map(|()| (endpoints, route))
}
