//! The IPv4 header (RFC 791).

use std::net::Ipv4Addr;

use zerocopy::IntoBytes;
use zerocopy::network_endian::U16;

use super::checksum::{self, Checksum};
use super::{Header, header};
use crate::DropReason;

pub const RESERVED_FLAG: u16 = 0x8000;
pub const DONT_FRAGMENT: u16 = 0x4000;
pub const MORE_FRAGMENTS: u16 = 0x2000;
pub const OFFSET: u16 = 0x1fff;
/// Version 4, five words.
pub const WITHOUT_OPTIONS: u8 = 0x45;

header! {
    pub struct Ipv4Header {
        pub version_and_words: u8,
        pub tos: u8,
        pub total_len: U16,
        pub identification: U16,
        pub fragment: U16,
        pub ttl: u8,
        pub protocol: u8,
        pub checksum: [u8; 2],
        pub source: [u8; 4],
        pub destination: [u8; 4],
    }
}

impl Ipv4Header {
    /// Lacks its lengths, identification and checksum.
    #[inline(always)]
    pub fn new(source: Ipv4Addr, destination: Ipv4Addr, protocol: u8, ttl: u8) -> Self {
        Self {
            version_and_words: WITHOUT_OPTIONS,
            tos: 0,
            total_len: 0.into(),
            identification: 0.into(),
            fragment: 0.into(),
            ttl,
            protocol,
            checksum: [0; 2],
            source: source.octets(),
            destination: destination.octets(),
        }
    }

    /// RFC 1812 §5.2.2. `packet` may have padding after its total length.
    #[inline(always)]
    pub fn parse(packet: &[u8]) -> Result<&Self, DropReason> {
        let header = Self::view(packet).ok_or(DropReason::Truncated)?;
        if !header.is_valid_without_options(packet.len()) {
            header.check(packet)?;
        }
        Ok(header)
    }

    /// The usual case of [`Self::parse`], with no branch. `available` counts from the start of the header.
    #[inline(always)]
    pub fn is_valid_without_options(&self, available: usize) -> bool {
        (self.version_and_words == WITHOUT_OPTIONS)
            & (self.total_len() >= Self::LEN)
            & (self.total_len() <= available)
            & (checksum::of_words(self.to_words()) == 0)
    }

    #[cold]
    fn check(&self, packet: &[u8]) -> Result<(), DropReason> {
        if self.total_len() > packet.len() {
            return Err(DropReason::Truncated);
        }
        if self.version_and_words >> 4 != 4 || !(Self::LEN..=self.total_len()).contains(&self.header_len()) {
            return Err(DropReason::BadIpv4Header);
        }
        Checksum::of(&packet[..self.header_len()]).is_valid().then_some(()).ok_or(DropReason::BadIpv4Checksum)
    }

    /// Each word is a number.
    #[inline(always)]
    pub fn from_words([a, b, c, d, e]: [u32; 5]) -> Self {
        zerocopy::transmute!([a.to_be(), b.to_be(), c.to_be(), d.to_be(), e.to_be()])
    }

    #[inline(always)]
    pub fn to_words(self) -> [u32; 5] {
        let [a, b, c, d, e]: [u32; 5] = zerocopy::transmute!(self);
        [u32::from_be(a), u32::from_be(b), u32::from_be(c), u32::from_be(d), u32::from_be(e)]
    }

    #[inline(always)]
    pub fn header_len(&self) -> usize {
        usize::from(self.version_and_words & 0x0f) * 4
    }

    #[inline(always)]
    pub fn total_len(&self) -> usize {
        self.total_len.get().into()
    }

    #[inline(always)]
    pub fn source(&self) -> Ipv4Addr {
        self.source.into()
    }

    #[inline(always)]
    pub fn destination(&self) -> Ipv4Addr {
        self.destination.into()
    }

    #[inline(always)]
    pub fn is_fragment(&self) -> bool {
        self.fragment.get() & (MORE_FRAGMENTS | OFFSET) != 0
    }

    pub fn has_flag(&self, flag: u16) -> bool {
        self.fragment.get() & flag != 0
    }

    /// In bytes.
    pub fn fragment_offset(&self) -> usize {
        usize::from(self.fragment.get() & OFFSET) * 8
    }

    #[inline(always)]
    pub fn decrement_ttl(&mut self) {
        let before = [self.ttl, self.protocol];
        self.ttl = self.ttl.wrapping_sub(1);
        self.checksum = checksum::updated(self.checksum, before, [self.ttl, self.protocol]);
    }

    #[inline(always)]
    pub fn fill_checksum(&mut self, options: &[u8]) {
        self.checksum = [0; 2];
        self.checksum = Checksum::of(self.as_bytes()).plus(options).finish();
    }
}

/// RFC 1812 §5.3.7: not network 0, loopback, multicast or class E.
#[inline(always)]
pub fn is_unicast(address: Ipv4Addr) -> bool {
    !matches!(address.octets()[0], 0 | 127 | 224..)
}
