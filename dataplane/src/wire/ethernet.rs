//! Ethernet II and its 802.1Q tag.

use std::fmt;
use std::net::Ipv6Addr;

use zerocopy::IntoBytes;
use zerocopy::network_endian::U16;

use super::header;

pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
pub const VLAN: u16 = 0x8100;
pub const IPV6: u16 = 0x86dd;

header! {
    #[derive(Default, PartialEq, Eq, Hash)]
    pub struct Mac {
        pub octets: [u8; 6],
    }
}

impl Mac {
    pub const BROADCAST: Mac = Mac { octets: [0xff; 6] };
    /// Stands for the other end of a link that has no link-layer addresses.
    pub const FAR_END: Mac = Mac { octets: sixway_dpdk::linux::FAR_END_MAC };

    /// RFC 2464 §7.
    pub fn of_group(group: Ipv6Addr) -> Mac {
        let [.., a, b, c, d] = group.octets();
        [0x33, 0x33, a, b, c, d].into()
    }

    /// Broadcast included.
    #[inline(always)]
    pub fn is_multicast(self) -> bool {
        self.octets[0] & 1 != 0
    }

    /// Whether one station can have this address.
    pub fn is_station(self) -> bool {
        !self.is_multicast() && self != Mac::default()
    }

    /// RFC 2464 §4: the first 64 bits of `prefix`, then the modified EUI-64.
    pub fn address_in(self, prefix: Ipv6Addr) -> Ipv6Addr {
        let [a, b, c, d, e, f] = self.octets;
        let mut octets = prefix.octets();
        octets[8..].copy_from_slice(&[a ^ 2, b, c, 0xff, 0xfe, d, e, f]);
        octets.into()
    }
}

impl From<[u8; 6]> for Mac {
    fn from(octets: [u8; 6]) -> Mac {
        Mac { octets }
    }
}

impl fmt::Display for Mac {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.octets;
        write!(out, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
    }
}

header! {
    #[derive(Default)]
    pub struct EthernetHeader {
        pub destination: Mac,
        pub source: Mac,
        pub ether_type: U16,
    }
}

impl EthernetHeader {
    #[inline(always)]
    pub fn new([destination, source]: [Mac; 2], ether_type: u16) -> Self {
        Self { destination, source, ether_type: ether_type.into() }
    }

    /// As `new`, but in place: the compiler would otherwise move the addresses in small pieces.
    #[inline(always)]
    pub fn fill(&mut self, macs: &[Mac; 2], ether_type: u16) {
        self.as_mut_bytes()[..size_of_val(macs)].copy_from_slice(macs.as_bytes());
        self.ether_type.set(ether_type);
    }
}

header! {
    pub struct TaggedHeader {
        pub destination: Mac,
        pub source: Mac,
        pub tag_type: U16,
        pub tag: U16,
        pub ether_type: U16,
    }
}

impl TaggedHeader {
    pub const TAG_AT: usize = std::mem::offset_of!(Self, tag_type);
    pub const TAG_LEN: usize = 4;

    /// Zero for a tag that carries only a priority.
    #[inline]
    pub fn vlan(&self) -> u16 {
        self.tag.get() & 0x0fff
    }

    #[inline]
    pub fn untagged(&self) -> EthernetHeader {
        EthernetHeader { destination: self.destination, source: self.source, ether_type: self.ether_type }
    }
}
