//! The checks of RFC 3964. They are always on, and a packet that fails one draws no ICMP error.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::domain::Domain;
use super::encapsulation::Endpoints;
use super::routes::{Ipv4Kind, Routes};
use crate::DropReason;
use crate::wire::ipv6::{self, Ipv6Header};

/// §5.3.1, and the shared space of RFC 6598, which is as private as the rest.
const NOT_GLOBAL: [([u8; 2], u32); 9] = [
    ([0, 0], 8),
    ([10, 0], 8),
    ([100, 64], 10),
    ([127, 0], 8),
    ([169, 254], 16),
    ([172, 16], 12),
    ([192, 168], 16),
    ([224, 0], 4),
    ([240, 0], 4),
];

/// A bit for each /16, which spares real traffic a chain of branches that the CPU cannot predict.
static IS_GLOBAL: [u64; 1 << 10] = {
    let mut bits = [u64::MAX; _];
    let mut range = 0;
    while range < NOT_GLOBAL.len() {
        let (network, len) = NOT_GLOBAL[range];
        let first = u16::from_be_bytes(network) as usize;
        let mut block = first;
        while block < first + (1 << (16 - len)) {
            bits[block / 64] &= !(1 << (block % 64));
            block += 1;
        }
        range += 1;
    }
    bits
};

#[inline(always)]
pub fn is_global(address: Ipv4Addr) -> bool {
    let block = (address.to_bits() >> 16) as usize;
    IS_GLOBAL[block / 64] >> (block % 64) & 1 != 0
}

/// RFC 3056 §2.
#[inline(always)]
pub fn embedded_ipv4(address: Ipv6Addr) -> Option<Ipv4Addr> {
    embedded_bits(address).map(Ipv4Addr::from_bits)
}

#[inline(always)]
fn embedded_bits(address: Ipv6Addr) -> Option<u32> {
    let high = (address.to_bits() >> 64) as u64;
    (high >> 48 == 0x2002).then_some((high >> 16) as u32)
}

/// The IPv4 addresses that a packet's IPv6 addresses embed; `None` for a native one. As numbers, they stay
/// in registers.
#[derive(Clone, Copy)]
struct Sites {
    source: Option<u32>,
    destination: Option<u32>,
}

/// §5.3.2: both IPv6 addresses are global, and so are the IPv4 addresses in them.
#[inline(always)]
fn check_ipv6_sanity(header: &Ipv6Header) -> Result<Sites, DropReason> {
    use DropReason::*;
    Ok(Sites {
        source: check_address(header.source(), SourceNotGlobal, SourceEmbedsNotGlobal)?,
        destination: check_address(header.destination(), DestinationNotGlobal, DestinationEmbedsNotGlobal)?,
    })
}

#[inline(always)]
fn check_address(
    address: Ipv6Addr,
    itself: DropReason,
    embedded: DropReason,
) -> Result<Option<u32>, DropReason> {
    match embedded_bits(address) {
        Some(site) if is_global(site.into()) => Ok(Some(site)),
        Some(_) => Err(embedded),
        None if ipv6::is_ordinary(address) => Ok(None),
        None => Err(itself),
    }
}

/// §5.1 and §5.3.1: the far end is neither the box nor its subnet's broadcast.
#[inline(always)]
pub fn check_far_end(routes: &impl Routes, remote: Ipv4Addr) -> Result<(), DropReason> {
    match routes.ipv4_kind(remote) {
        Ipv4Kind::Own => Err(DropReason::OwnAddress),
        Ipv4Kind::Broadcast => Err(DropReason::SubnetBroadcast),
        Ipv4Kind::Invalid | Ipv4Kind::Other => Ok(()),
    }
}

/// §5.2: the outer source passes the IPv4 sanity checks. The outer destination is the box's own.
#[inline(always)]
pub fn check_outer_source(routes: &impl Routes, remote: Ipv4Addr) -> Result<(), DropReason> {
    if !is_global(remote) {
        return Err(DropReason::OuterNotGlobal);
    }
    check_far_end(routes, remote)
}

/// §5.3.2: `reason`, unless the embedded address is also one that no packet may have.
#[inline(always)]
fn refuse(routes: &impl Routes, site: u32, reason: DropReason) -> DropReason {
    if routes.ipv4_kind(site.into()) == Ipv4Kind::Broadcast { DropReason::SubnetBroadcast } else { reason }
}

/// §3.2 and §5.2: a relay takes a site's own traffic, for the native side or for the relay itself.
#[inline(always)]
pub fn check_relay_inbound(
    routes: &impl Routes,
    outer: Endpoints,
    inner: &Ipv6Header,
) -> Result<(), DropReason> {
    let sites = check_ipv6_sanity(inner)?;
    match (sites.source, sites.destination) {
        (None, None) => Err(DropReason::NativeToNative),
        (None, Some(_)) => Err(DropReason::NativeSourceFromSite),
        (Some(site), _) if site != outer.remote.to_bits() => {
            Err(refuse(routes, site, DropReason::SiteSpoofed))
        }
        (Some(_), None) => Ok(()),
        (Some(_), Some(site)) => match routes.is_own_ipv6(inner.destination()) {
            true if site == outer.local.to_bits() => Ok(()),
            true => Err(DropReason::ForeignDestination),
            false => Err(refuse(routes, site, DropReason::BetweenSites)),
        },
    }
}

/// §3.1 and §5.2: a router takes traffic for its own /48, straight from a site or from any relay.
#[inline(always)]
pub fn check_router_inbound(
    routes: &impl Routes,
    relay: Option<Ipv4Addr>,
    outer: Endpoints,
    inner: &Ipv6Header,
) -> Result<(), DropReason> {
    let sites = check_ipv6_sanity(inner)?;
    let is_from_relay = Some(outer.remote) == relay || outer.remote == RELAY_ANYCAST;
    match (sites.source, sites.destination) {
        (None, None) => Err(DropReason::NativeToNative),
        (Some(site), _) if site != outer.remote.to_bits() && is_from_relay => Err(DropReason::SiteViaRelay),
        (Some(site), _) if site != outer.remote.to_bits() => {
            Err(refuse(routes, site, DropReason::SiteSpoofed))
        }
        (_, Some(site)) if site == outer.local.to_bits() => Ok(()),
        (_, Some(site)) => Err(refuse(routes, site, DropReason::ForeignDestination)),
        (_, None) => Err(DropReason::ForeignDestination),
    }
}

/// RFC 3068 §2.4.
pub const RELAY_ANYCAST: Ipv4Addr = Ipv4Addr::new(192, 88, 99, 1);

/// §5.3.3: both sources belong outside. The outer one is routed through the port that has `local`, and
/// the inner one back into 6to4 or by default.
#[inline(never)]
pub fn check_reverse_path(
    routes: &impl Routes,
    outer: Endpoints,
    source: Ipv6Addr,
) -> Result<(), DropReason> {
    let passes = routes.leaves_by_port_of(outer.remote, outer.local) && routes.leads_outside(source);
    passes.then_some(()).ok_or(DropReason::InternalSource)
}

/// §4.1.2 and §5.1: a relay sends native traffic to sites. Only its own packets have a 6to4 source, and
/// those leave from the address that it embeds.
#[inline(always)]
pub fn relay_endpoints(domain: &Domain, header: &Ipv6Header, is_own: bool) -> Result<Endpoints, DropReason> {
    let sites = check_ipv6_sanity(header)?;
    let remote = sites.destination.ok_or(DropReason::NativeToNative)?.into();
    match sites.source {
        None => Ok(Endpoints { local: domain.source, remote }),
        Some(_) if !is_own => Err(DropReason::SiteSourceFromNative),
        Some(local) if domain.has_address(local.into()) => Ok(Endpoints { local: local.into(), remote }),
        Some(_) => Err(DropReason::ForeignSource),
    }
}

/// §3.1 and §5.1: a router sends to another site directly, and to the native side through its relay.
#[inline(always)]
pub fn router_endpoints(
    domain: &Domain,
    relay: Option<Ipv4Addr>,
    header: &Ipv6Header,
) -> Result<Endpoints, DropReason> {
    let sites = check_ipv6_sanity(header)?;
    let remote = match (sites.source, sites.destination) {
        (None, None) => return Err(DropReason::NativeToNative),
        (Some(site), _) if site != domain.local.to_bits() => return Err(DropReason::ForeignSource),
        (_, Some(site)) => site.into(),
        (_, None) => relay.ok_or(DropReason::NoRoute)?,
    };
    Ok(Endpoints { local: domain.local, remote })
}
