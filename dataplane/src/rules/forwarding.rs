//! The checks of a packet that the box routes (RFC 1812, RFC 4291, RFC 4443). `hops` is what forwarding takes
//! off the hop limit: 0 for the box's own packets and through a proxy, and otherwise 1.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::routes::{Ipv4Kind, Routes};
use crate::DropReason;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv4_options::{self, LOOSE_SOURCE_ROUTE, RECORD_ROUTE, STRICT_SOURCE_ROUTE, TIMESTAMP};
use crate::wire::ipv6::{self, Ipv6Header};

/// RFC 1812 §5.3.7.
#[inline(always)]
pub fn check_ipv4_source(routes: &impl Routes, source: Ipv4Addr) -> Result<(), DropReason> {
    (routes.ipv4_kind(source) == Ipv4Kind::Other).then_some(()).ok_or(DropReason::InvalidSource)
}

/// For every IPv4 packet that arrives. Options that pass are left as they are.
pub fn check_ipv4_options(options: &[u8]) -> Result<(), DropReason> {
    ipv4_options::iter(options).try_for_each(|option| match option.ok_or(DropReason::BadIpv4Option)? {
        // RFC 7126 §4.3.5 and §4.4.5.
        [LOOSE_SOURCE_ROUTE | STRICT_SOURCE_ROUTE, ..] => Err(DropReason::Ipv4SourceRoute),
        // RFC 791 §3.1: the least that their pointers can be.
        [RECORD_ROUTE, _, 4..=u8::MAX, ..] | [TIMESTAMP, _, 5..=u8::MAX, _, ..] => Ok(()),
        [RECORD_ROUTE | TIMESTAMP, ..] => Err(DropReason::BadIpv4Option),
        _ => Ok(()),
    })
}

/// Every IPv4 packet that is sent on passes these.
#[inline(always)]
pub fn check_ipv4(header: &Ipv4Header, hops: u8) -> Result<(), DropReason> {
    // RFC 3927 §7.
    if hops > 0 && header.source().is_link_local() | header.destination().is_link_local() {
        return Err(DropReason::BeyondScope);
    }
    // RFC 1812 §5.3.1.
    (header.ttl > hops).then_some(()).ok_or(DropReason::HopLimitExceeded)
}

/// RFC 4291 §2.5.2 and §2.5.6: `::` and link-local sources may speak to the box, but not through it.
#[inline(always)]
pub fn check_ipv6_source(source: Ipv6Addr, is_for_link: bool) -> Result<(), DropReason> {
    if ipv6::is_ordinary(source) {
        return Ok(());
    }
    std::hint::cold_path();
    if ipv6::is_invalid_source(source) || source.is_unspecified() && !is_for_link {
        return Err(DropReason::InvalidSource);
    }
    if source.is_unicast_link_local() && !is_for_link {
        return Err(DropReason::BeyondScope);
    }
    Ok(())
}

/// Every IPv6 packet that is sent on passes these, natively or into a tunnel.
#[inline(always)]
pub fn check_ipv6(header: &Ipv6Header, hops: u8) -> Result<(), DropReason> {
    // RFC 4443 §3.3.
    (header.hop_limit > 1 || hops == 0).then_some(()).ok_or(DropReason::HopLimitExceeded)
}

/// RFC 4213 §3.6, for what comes out of a configured tunnel. `passes_filter` is its ingress filter.
#[inline(always)]
pub fn check_tunnel_source(source: Ipv6Addr, passes_filter: impl FnOnce() -> bool) -> Result<(), DropReason> {
    check_ipv6_source(source, true)?;
    // These two are never routed onward.
    (passes_filter() || ipv6::is_link_scoped(source)).then_some(()).ok_or(DropReason::IngressFilter)
}
