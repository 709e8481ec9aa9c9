//! The checks of a 6rd border relay and of a customer edge (RFC 5969). Like 6to4's, they are silent.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::domain::Domain;
use super::encapsulation::Endpoints;
use super::routes::{Ipv4Kind, Routes};
use super::six_to_four::RELAY_ANYCAST;
use crate::DropReason;
use crate::wire::ipv4;
use crate::wire::ipv6::{self, Ipv6Header};

/// §12: a customer is a unicast address, and no relay that the box knows of.
#[inline(always)]
pub fn check_customer(routes: &impl Routes, customer: Ipv4Addr) -> Result<(), DropReason> {
    let kind = routes.ipv4_kind(customer);
    if kind == Ipv4Kind::Own || customer.to_bits() >> 8 == RELAY_ANYCAST.to_bits() >> 8 {
        return Err(DropReason::RelayLoop);
    }
    if kind == Ipv4Kind::Broadcast || !ipv4::is_unicast(customer) {
        return Err(DropReason::InvalidCustomer);
    }
    Ok(())
}

/// §9.2: the inner source lies in the domain's prefix and embeds the outer source.
#[inline(always)]
pub fn check_inbound(
    routes: &impl Routes,
    domain: &Domain,
    outer: Endpoints,
    inner: &Ipv6Header,
) -> Result<(), DropReason> {
    check_customer(routes, outer.remote)?;
    match domain.mapping.site(inner.source()) {
        None => Err(DropReason::SourceOutsideDomain),
        Some(site) if site != outer.remote => Err(DropReason::CustomerSpoofed),
        // §9: nothing link-scoped is spoken on the domain's virtual link.
        Some(_) if inner.destination().is_multicast() => Err(DropReason::Multicast),
        Some(_) if inner.destination().is_unicast_link_local() => Err(DropReason::InvalidDestination),
        Some(_) => Ok(()),
    }
}

/// §12: a customer's address may come only from the domain, as it does in the probe of §8. From anywhere
/// else it is forged, or has looped through another relay.
#[inline(always)]
pub fn endpoints(
    routes: &impl Routes,
    domain: &Domain,
    header: &Ipv6Header,
    is_from_domain: bool,
) -> Result<Endpoints, DropReason> {
    let source = header.source();
    if !ipv6::is_ordinary(source) {
        return Err(DropReason::InvalidSource);
    }
    if !is_from_domain && domain.mapping.site(source).is_some() && routes.leads_into(source, domain.index) {
        return Err(DropReason::DomainSourceFromNative);
    }
    let remote = domain.mapping.site(header.destination()).ok_or(DropReason::NoRoute)?;
    Ok(Endpoints { local: domain.source, remote })
}

/// §9.2: a customer edge takes any source from its border relay, and from another customer only that one's
/// own. The destination lies in its delegated prefix.
#[inline(always)]
pub fn check_edge_inbound(
    routes: &impl Routes,
    domain: &Domain,
    relay: Ipv4Addr,
    outer: Endpoints,
    inner: &Ipv6Header,
) -> Result<(), DropReason> {
    if outer.remote != relay {
        check_inbound(routes, domain, outer, inner)?;
    } else if !ipv6::is_ordinary(inner.source()) {
        // §9: nothing link-scoped is spoken on the domain's virtual link.
        return Err(DropReason::InvalidSource);
    }
    is_delegated(domain, inner.destination()).then_some(()).ok_or(DropReason::DestinationNotDelegated)
}

/// §7.1.1: a customer edge sends to another customer directly, and all else to its border relay. Either would
/// drop a source from outside the delegated prefix, and count it as an attack (§9.2).
#[inline(always)]
pub fn edge_endpoints(
    domain: &Domain,
    relay: Ipv4Addr,
    header: &Ipv6Header,
) -> Result<Endpoints, DropReason> {
    if !ipv6::is_ordinary(header.source()) {
        return Err(DropReason::InvalidSource);
    }
    if !is_delegated(domain, header.source()) {
        return Err(DropReason::SourceNotDelegated);
    }
    Ok(Endpoints { local: domain.local, remote: domain.mapping.site(header.destination()).unwrap_or(relay) })
}

#[inline(always)]
fn is_delegated(domain: &Domain, address: Ipv6Addr) -> bool {
    domain.mapping.site(address) == Some(domain.local)
}
