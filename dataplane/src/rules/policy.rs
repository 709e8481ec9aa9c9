//! An operator's limits on who may use 6to4 or a 6rd domain (RFC 3964 §4.2.5).

use std::net::{Ipv4Addr, Ipv6Addr};

use super::mapping::Mapping;
use crate::DropReason;
use crate::lpm::{Key, Lpm};
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, extensions, protocol};

pub struct Policy {
    pub sites: AddressFilter<Ipv4Addr>,
    pub native_sources: AddressFilter<Ipv6Addr>,
    pub drop_routing_header: bool,
}

impl Policy {
    /// `far_end` is the outer address. For a packet with no site at that end it is a relay's, which the
    /// lists are not about.
    #[inline(always)]
    pub fn check(&self, mapping: &Mapping, far_end: Ipv4Addr, packet: &[u8]) -> Result<(), DropReason> {
        let header = Ipv6Header::view(packet).ok_or(DropReason::Truncated)?;
        let source_site = mapping.site(header.source());
        let is_site = source_site == Some(far_end) || mapping.site(header.destination()) == Some(far_end);
        if is_site && !self.sites.permits(far_end) {
            return Err(DropReason::SiteDenied);
        }
        if source_site.is_none() && !self.native_sources.permits(header.source()) {
            return Err(DropReason::NativeSourceDenied);
        }
        if self.drop_routing_header && may_have_routing_header(packet) {
            return Err(DropReason::RoutingHeader);
        }
        Ok(())
    }
}

/// The `allow` and `deny` lists of one family. An empty list is `None`.
pub struct AddressFilter<K> {
    allow: Option<Lpm<K>>,
    deny: Option<Lpm<K>>,
}

impl<K: Key> AddressFilter<K> {
    /// Each entry is a prefix and its length.
    pub fn new(allow: &[(K, u8)], deny: &[(K, u8)]) -> Self {
        let set = |list: &[(K, u8)]| {
            let mut set = (!list.is_empty()).then(Lpm::default)?;
            list.iter().for_each(|&(prefix, len)| set.set(prefix, len, 1));
            Some(set)
        };
        Self { allow: set(allow), deny: set(deny) }
    }

    #[inline(always)]
    fn permits(&self, address: K) -> bool {
        self.deny.as_ref().is_none_or(|deny| deny.get(address) == 0)
            && self.allow.as_ref().is_none_or(|allow| allow.get(address) != 0)
    }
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
