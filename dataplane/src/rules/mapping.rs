//! How a site's IPv6 prefix follows from its IPv4 address (RFC 5969 §4).

use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::{Ipv4Net, Ipv6Net};

#[derive(Clone, Copy, Debug)]
pub struct Mapping {
    /// These two are in the byte order of the wire.
    prefix: u128,
    prefix_mask: u128,
    ipv4_prefix: u32,
    embedded_mask: u32,
    /// How many bits of an IPv6 address follow the embedded ones.
    shift: u32,
}

impl Mapping {
    pub const SIX_TO_FOUR: Mapping = Mapping::new(
        Ipv6Net::new_assert(Ipv6Addr::new(0x2002, 0, 0, 0, 0, 0, 0, 0), 16),
        Ipv4Net::new_assert(Ipv4Addr::UNSPECIFIED, 0),
    );

    /// Neither prefix has host bits, and the embedded bits fit.
    pub const fn new(prefix: Ipv6Net, ipv4_prefix: Ipv4Net) -> Self {
        let (len, shared) = (prefix.prefix_len() as u32, ipv4_prefix.prefix_len() as u32);
        Self {
            prefix: prefix.addr().to_bits().to_be(),
            prefix_mask: (!u128::MAX.unbounded_shr(len)).to_be(),
            ipv4_prefix: ipv4_prefix.addr().to_bits(),
            embedded_mask: u32::MAX.unbounded_shr(shared),
            shift: 128 - len - (32 - shared),
        }
    }

    pub fn prefix(&self) -> Ipv6Net {
        Ipv6Net::new_assert(self.prefix.to_ne_bytes().into(), self.prefix_mask.count_ones() as u8)
    }

    /// The site that `address` belongs to, if it is in the domain.
    #[inline(always)]
    pub fn site(&self, address: Ipv6Addr) -> Option<Ipv4Addr> {
        let embedded = address.to_bits().wrapping_shr(self.shift) as u32;
        (u128::from_ne_bytes(address.octets()) & self.prefix_mask == self.prefix)
            .then(|| (self.ipv4_prefix | embedded & self.embedded_mask).into())
    }

    /// The prefix of `site`, if it is in the domain.
    pub fn delegated_prefix(&self, site: Ipv4Addr) -> Option<Ipv6Net> {
        let embedded = u128::from(site.to_bits() & self.embedded_mask).unbounded_shl(self.shift);
        (site.to_bits() & !self.embedded_mask == self.ipv4_prefix).then(|| {
            Ipv6Net::new_assert((u128::from_be(self.prefix) | embedded).into(), (128 - self.shift) as u8)
        })
    }
}
