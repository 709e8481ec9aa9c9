//! Which checks an automatic tunnel applies, by its role.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::domain::{Domain, Role};
use super::encapsulation::Endpoints;
use super::routes::Routes;
use super::{six_rd, six_to_four};
use crate::DropReason;
use crate::wire::ipv6::Ipv6Header;

/// Where a packet for a domain comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sender {
    TheBox,
    SameDomain,
    Other,
}

/// The domain that has the address `local`. Of several 6rd relays that share it, the one whose prefix has
/// the inner `source`; failing that, the first.
#[inline(always)]
pub fn find(domains: &[Domain], local: Ipv4Addr, source: Option<Ipv6Addr>) -> Option<&Domain> {
    let mut candidates = domains.iter().filter(|domain| domain.has_address(local));
    let first = candidates.next()?;
    let claims = |domain: &&Domain| source.is_some_and(|source| domain.mapping.site(source).is_some());
    Some(if first.is_six_to_four() || claims(&first) {
        first
    } else {
        candidates.find(claims).unwrap_or(first)
    })
}

/// For a packet that has come from a site. `packet` gives all of it, which begins with `inner`.
#[inline(always)]
pub fn check_inbound<'a>(
    routes: &impl Routes,
    domain: &Domain,
    outer: Endpoints,
    inner: &Ipv6Header,
    packet: impl FnOnce() -> &'a [u8],
) -> Result<(), DropReason> {
    match domain.role {
        Role::Relay { anycast_only } => {
            if anycast_only && outer.local != domain.anycast {
                return Err(DropReason::NotAnycast);
            }
            six_to_four::check_outer_source(routes, outer.remote)?;
            six_to_four::check_relay_inbound(routes, outer, inner)?;
        }
        Role::Router { relay, rpf } => {
            six_to_four::check_outer_source(routes, outer.remote)?;
            six_to_four::check_router_inbound(routes, relay, outer, inner)?;
            if rpf {
                six_to_four::check_reverse_path(routes, outer, inner.source())?;
            }
        }
        Role::BorderRelay => six_rd::check_inbound(routes, domain, outer, inner)?,
        Role::CustomerEdge { relay } => six_rd::check_edge_inbound(routes, domain, relay, outer, inner)?,
    }
    match &domain.policy {
        Some(policy) => policy.check(&domain.mapping, outer.remote, packet()),
        None => Ok(()),
    }
}

/// The outer addresses that `domain` gives a packet with this header.
#[inline(always)]
pub fn endpoints(
    routes: &impl Routes,
    domain: &Domain,
    header: &Ipv6Header,
    sender: Sender,
) -> Result<Endpoints, DropReason> {
    match domain.role {
        Role::Relay { .. } => six_to_four::relay_endpoints(domain, header, sender == Sender::TheBox),
        Role::Router { relay, .. } => six_to_four::router_endpoints(domain, relay, header),
        Role::BorderRelay => six_rd::endpoints(routes, domain, header, sender == Sender::SameDomain),
        Role::CustomerEdge { relay } => six_rd::edge_endpoints(domain, relay, header),
    }
}

/// For a packet that is to go to a site. Gives its outer addresses.
#[inline(always)]
pub fn check_outbound<'a>(
    routes: &impl Routes,
    domain: &Domain,
    header: &Ipv6Header,
    sender: Sender,
    packet: impl FnOnce() -> &'a [u8],
) -> Result<Endpoints, DropReason> {
    let outer = endpoints(routes, domain, header, sender)?;
    match domain.role {
        Role::CustomerEdge { relay } if outer.remote == relay => {}
        Role::BorderRelay | Role::CustomerEdge { .. } => six_rd::check_customer(routes, outer.remote)?,
        Role::Relay { .. } | Role::Router { .. } => six_to_four::check_far_end(routes, outer.remote)?,
    }
    // The box's own errors must reach a site even if its address is not among the sources served.
    if let Some(policy) = domain.policy.as_ref().filter(|_| sender != Sender::TheBox) {
        policy.check(&domain.mapping, outer.remote, packet())?;
    }
    Ok(outer)
}
