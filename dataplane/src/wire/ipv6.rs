//! The IPv6 header (RFC 8200) and the kinds of address (RFC 4291).

use std::net::{Ipv4Addr, Ipv6Addr};

use zerocopy::network_endian::{U16, U32};

use super::{Header, header};
use crate::DropReason;

/// RFC 8200 §5.
pub const MIN_MTU: u16 = 1280;
pub const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
pub const ALL_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 2);
pub const SITE_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff05, 0, 0, 0, 0, 0, 0, 2);
pub const LINK_LOCAL_PREFIX: Ipv6Addr = Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 0);

header! {
    pub struct Ipv6Header {
        pub version_class_and_flow: U32,
        pub payload_len: U16,
        pub next_header: u8,
        pub hop_limit: u8,
        pub source: [u8; 16],
        pub destination: [u8; 16],
    }
}

impl Ipv6Header {
    pub fn new(source: Ipv6Addr, destination: Ipv6Addr, next_header: u8, hop_limit: u8, len: usize) -> Self {
        Self {
            version_class_and_flow: (6 << 28).into(),
            payload_len: (len as u16).into(),
            next_header,
            hop_limit,
            source: source.octets(),
            destination: destination.octets(),
        }
    }

    /// `packet` may have padding after its payload.
    #[inline(always)]
    pub fn parse(packet: &[u8]) -> Result<&Self, DropReason> {
        let header = Self::view(packet).ok_or(DropReason::Truncated)?;
        header.check(packet.len()).map(|()| header)
    }

    /// `available` counts from the start of the header.
    #[inline(always)]
    pub fn check(&self, available: usize) -> Result<(), DropReason> {
        if !self.is_version_6() {
            return Err(DropReason::BadIpv6Header);
        }
        (self.total_len() <= available).then_some(()).ok_or(DropReason::Truncated)
    }

    #[inline(always)]
    pub fn is_version_6(&self) -> bool {
        self.version_class_and_flow.to_bytes()[0] >> 4 == 6
    }

    #[inline(always)]
    pub fn total_len(&self) -> usize {
        Self::LEN + usize::from(self.payload_len.get())
    }

    #[inline(always)]
    pub fn source(&self) -> Ipv6Addr {
        self.source.into()
    }

    #[inline(always)]
    pub fn destination(&self) -> Ipv6Addr {
        self.destination.into()
    }

    #[inline(always)]
    pub fn traffic_class(&self) -> u8 {
        (self.version_class_and_flow.get() >> 20) as u8
    }

    pub fn set_traffic_class(&mut self, class: u8) {
        let rest = self.version_class_and_flow.get() & !(0xff << 20);
        self.version_class_and_flow.set(rest | u32::from(class) << 20);
    }
}

/// False for ::/16, link-local, site-local and multicast, which one comparison can tell.
#[inline(always)]
pub fn is_ordinary(address: Ipv6Addr) -> bool {
    let [first, second, ..] = address.octets();
    (0x0001..0xfe80).contains(&u16::from_be_bytes([first, second]))
}

/// RFC 4213 §3.6: multicast, loopback, IPv4-compatible and IPv4-mapped, but not `::`.
pub fn is_invalid_source(address: Ipv6Addr) -> bool {
    address.is_multicast() || matches!(address.to_bits() >> 32, 0 | 0xffff) && !address.is_unspecified()
}

/// RFC 4291 §2.5.2 and §2.5.6: such a source means something only on the link that it came by.
pub fn is_link_scoped(source: Ipv6Addr) -> bool {
    source.is_unspecified() || source.is_unicast_link_local()
}

/// RFC 4291 §2.7: a group of scope 0 or 1 is never seen on a link.
pub fn can_leave_node(group: Ipv6Addr) -> bool {
    group.octets()[1] & 0x0f >= 2
}

/// RFC 4291 §2.8.
pub fn is_group_of_every_router(group: Ipv6Addr) -> bool {
    matches!(group, ALL_NODES | ALL_ROUTERS | SITE_ROUTERS)
}

/// RFC 4291 §2.7.1.
pub fn solicited_node(address: Ipv6Addr) -> Ipv6Addr {
    Ipv6Addr::from_bits(0xff02 << 112 | 0x1_ff00_0000 | address.to_bits() & 0xff_ffff)
}

/// RFC 4213 §3.7.
pub fn tunnel_link_local(local: Ipv4Addr) -> Ipv6Addr {
    Ipv6Addr::from_bits(LINK_LOCAL_PREFIX.to_bits() | u128::from(local.to_bits()))
}
