//! An operator's limits on who may use 6to4 or a 6rd domain (RFC 3964 §4.2.5).

use std::net::Ipv4Addr;

use crate::DropReason;
use crate::tables::{Domain, Policy};
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, extensions, protocol};

/// `far_end` is the outer address. For a packet with no site at that end it is a relay's, which the
/// lists are not about.
#[inline(never)]
pub fn check(domain: &Domain, policy: &Policy, far_end: Ipv4Addr, packet: &[u8]) -> Result<(), DropReason> {
    let header = Ipv6Header::view(packet).ok_or(DropReason::Truncated)?;
    let source_site = domain.mapping.site(header.source());
    let is_site = source_site == Some(far_end) || domain.mapping.site(header.destination()) == Some(far_end);
    if is_site && policy.sites.as_ref().is_some_and(|sites| !sites.permits(far_end)) {
        return Err(DropReason::SiteDenied);
    }
    if source_site.is_none()
        && policy.native_sources.as_ref().is_some_and(|list| !list.permits(header.source()))
    {
        return Err(DropReason::NativeSourceDenied);
    }
    if policy.drop_routing_header && may_have_routing_header(packet) {
        return Err(DropReason::RoutingHeader);
    }
    Ok(())
}

/// A chain that breaks off in a first fragment could go on with one in the next (RFC 7112).
fn may_have_routing_header(packet: &[u8]) -> bool {
    extensions::chain(packet).any(|step| {
        let is_cut_short = step.is_extension() && step.next(packet).is_none();
        let is_later_fragment = step.protocol == protocol::FRAGMENT
            && extensions::FragmentHeader::view(&packet[step.offset..]).is_some();
        step.protocol == protocol::ROUTING || is_cut_short && !is_later_fragment
    })
}
