//! Automatic tunnels: a 6rd domain (RFC 5969), and 6to4 (RFC 3056) as its special case.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use zerocopy::transmute;

use super::{Encapsulation, Key, Lpm};
use crate::vector::shift_halves;

/// RFC 5969 §4: how a site's IPv6 prefix follows from its IPv4 address.
#[derive(Clone, Copy, Debug)]
pub struct Mapping {
    /// The words of these two are in the byte order of the wire.
    prefix: [u32; 4],
    prefix_mask: [u32; 4],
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
            prefix: transmute!(prefix.addr().octets()),
            prefix_mask: transmute!((!u128::MAX.unbounded_shr(len)).to_be_bytes()),
            ipv4_prefix: ipv4_prefix.addr().to_bits(),
            embedded_mask: u32::MAX.unbounded_shr(shared),
            shift: 128 - len - (32 - shared),
        }
    }

    pub fn prefix(&self) -> Ipv6Net {
        let (octets, len): ([u8; 16], u32) =
            (transmute!(self.prefix), self.prefix_mask.map(u32::count_ones).iter().sum());
        Ipv6Net::new_assert(octets.into(), len as u8)
    }

    pub fn ipv4_prefix(&self) -> Ipv4Net {
        Ipv4Net::new_assert(self.ipv4_prefix.into(), self.embedded_mask.count_zeros() as u8)
    }

    /// The site that `address` belongs to, if it is in the domain.
    #[inline(always)]
    pub fn site(&self, address: Ipv6Addr) -> Option<Ipv4Addr> {
        let embedded = address.to_bits().wrapping_shr(self.shift) as u32;
        self.contains(transmute!(address.octets())).then(|| self.complete(embedded))
    }

    /// For an address as words in the byte order of the wire.
    #[inline(always)]
    pub fn contains(&self, address: [u32; 4]) -> bool {
        (0..4).fold(0, |differences, word| {
            differences | address[word] & self.prefix_mask[word] ^ self.prefix[word]
        }) == 0
    }

    /// Whether the prefix ends within the first word, so that `contains` need look no further.
    #[inline(always)]
    pub fn is_short(&self) -> bool {
        self.prefix_mask[1] == 0
    }

    #[inline(always)]
    pub fn contains_first(&self, word: u32) -> bool {
        word & self.prefix_mask[0] == self.prefix[0]
    }

    #[inline(always)]
    pub fn has_site(&self, site: Ipv4Addr) -> bool {
        site.to_bits() & !self.embedded_mask == self.ipv4_prefix
    }

    /// The first of two words of an address that hold all the embedded bits.
    #[inline(always)]
    pub fn window(&self) -> usize {
        2 - (self.shift as usize / 32).min(2)
    }

    /// As `site`, given those two words of an address that is in the domain.
    #[inline(always)]
    pub fn site_in_window(&self, [first, second]: [u32; 2]) -> Ipv4Addr {
        let shift = self.shift - 32 * (2 - self.window() as u32);
        self.complete(shift_halves(u32::from_be(first), u32::from_be(second), shift))
    }

    #[inline(always)]
    fn complete(&self, embedded: u32) -> Ipv4Addr {
        (self.ipv4_prefix | embedded & self.embedded_mask).into()
    }

    /// The prefix of `site`, if it is in the domain.
    pub fn delegated_prefix(&self, site: Ipv4Addr) -> Option<Ipv6Net> {
        let embedded = u128::from(site.to_bits() & self.embedded_mask).unbounded_shl(self.shift);
        self.has_site(site).then(|| {
            Ipv6Net::new_assert((self.prefix().addr().to_bits() | embedded).into(), (128 - self.shift) as u8)
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Role {
    Relay { anycast_only: bool },
    Router { relay: Option<Ipv4Addr>, rpf: bool },
    BorderRelay,
}

pub struct Domain {
    pub role: Role,
    pub mapping: Mapping,
    pub local: Ipv4Addr,
    /// 192.88.99.1 on a relay that serves it, and otherwise `local` again.
    pub anycast: Ipv4Addr,
    /// The outer source, unless the inner one calls for another.
    pub source: Ipv4Addr,
    pub encapsulation: Encapsulation,
    /// `None` if it would let everything pass.
    pub policy: Option<Policy>,
}

impl Domain {
    #[inline(always)]
    pub fn is_six_to_four(&self) -> bool {
        !matches!(self.role, Role::BorderRelay)
    }

    #[inline(always)]
    pub fn has_address(&self, address: Ipv4Addr) -> bool {
        address == self.local || address == self.anycast
    }

    /// The addresses at which it takes protocol 41, which may be the same.
    pub fn served(&self) -> [Ipv4Addr; 2] {
        let is_anycast_only = self.role == Role::Relay { anycast_only: true };
        [if is_anycast_only { self.anycast } else { self.local }, self.anycast]
    }
}

pub struct Policy {
    pub sites: Option<AddressFilter>,
    pub native_sources: Option<AddressFilter>,
    pub drop_routing_header: bool,
}

/// The `allow` and `deny` lists of one family.
pub struct AddressFilter {
    allow: Option<Lpm>,
    deny: Lpm,
}

impl AddressFilter {
    /// `None` if neither list has an entry of the family.
    pub fn new(allow: &[IpNet], deny: &[IpNet], is_of_family: fn(&IpAddr) -> bool) -> Option<Self> {
        let of_family = |list: &[IpNet]| -> Vec<IpNet> {
            IpNet::aggregate(&list.iter().copied().filter(|net| is_of_family(&net.addr())).collect())
        };
        let set = |list: Vec<IpNet>| Lpm::new(list.into_iter().map(|net| (net, 1)));
        let (allow, deny) = (of_family(allow), of_family(deny));
        (!allow.is_empty() || !deny.is_empty())
            .then(|| Self { allow: (!allow.is_empty()).then(|| set(allow)), deny: set(deny) })
    }

    #[inline]
    pub fn permits(&self, address: impl Key) -> bool {
        self.deny.get(address) == 0 && self.allow.as_ref().is_none_or(|allow| allow.get(address) != 0)
    }
}
