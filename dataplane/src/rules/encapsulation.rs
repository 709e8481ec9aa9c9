//! The outer header (RFC 4213 §3.5), which configured tunnels, 6to4 and 6rd have in common.

use std::net::Ipv4Addr;

use crate::rate::{BitRate, Rate};
use crate::wire::ipv4::{DONT_FRAGMENT, Ipv4Header, WITHOUT_OPTIONS};
use crate::wire::ipv6::MIN_MTU;
use crate::wire::{Header, checksum, protocol};

/// The outer addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C, align(8))]
pub struct Endpoints {
    /// First, as in a received header, so that one load reads both.
    pub remote: Ipv4Addr,
    pub local: Ipv4Addr,
}

impl Endpoints {
    #[inline(always)]
    pub fn of_received(outer: &Ipv4Header) -> Self {
        Self { remote: outer.source(), local: outer.destination() }
    }

    /// Both as one number, to compare and to hash.
    #[inline(always)]
    pub fn key(self) -> u64 {
        zerocopy::transmute!([self.remote.octets(), self.local.octets()])
    }

    #[inline(always)]
    pub fn from_key(key: u64) -> Self {
        let [remote, local]: [[u8; 4]; 2] = zerocopy::transmute!(key);
        Self { remote: remote.into(), local: local.into() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MtuMode {
    /// RFC 4213 §3.2.1.
    Static(u16),
    /// RFC 4213 §3.2.2.
    Dynamic,
    /// RFC 5969 §9.1: relays that share a source address could not keep their fragments apart.
    NeverFragmented(u16),
}

/// What a tunnel offers IPv6 over some IPv4 path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TunnelMtu {
    pub mtu: u16,
    pub dont_fragment: bool,
}

impl MtuMode {
    #[inline(always)]
    pub fn over(self, path_mtu: u16) -> TunnelMtu {
        let fits = path_mtu.saturating_sub(Ipv4Header::LEN as u16);
        let (mtu, dont_fragment) = match self {
            MtuMode::Static(mtu) => (mtu, false),
            MtuMode::Dynamic => (fits.max(MIN_MTU), fits >= MIN_MTU),
            MtuMode::NeverFragmented(mtu) => (mtu.min(fits.max(MIN_MTU)), true),
        };
        TunnelMtu { mtu, dont_fragment }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Encapsulation {
    pub mtu_mode: MtuMode,
    pub template: HeaderTemplate,
    pub mss_clamp: bool,
    pub rate_limit: Option<Rate>,
    pub bit_rate_limit: Option<BitRate>,
}

impl Encapsulation {
    #[inline(always)]
    pub fn is_policed(&self) -> bool {
        self.rate_limit.is_some() | self.bit_rate_limit.is_some()
    }
}

/// The parts of the outer header that a tunnel's settings decide, in one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct HeaderTemplate(pub(crate) u32);

impl HeaderTemplate {
    /// The outer TOS is `fixed_tos`, plus the bits of the inner traffic class that are in `inherited_tos`.
    pub fn new(ttl: u8, fixed_tos: u8, inherited_tos: u8) -> Self {
        Self(u32::from_be_bytes([ttl, fixed_tos, inherited_tos, 0]))
    }

    /// For an IPv6 packet of `size` bytes whose header begins with `inner_word`.
    #[inline(always)]
    pub fn fill(
        &self,
        local: Ipv4Addr,
        remote: Ipv4Addr,
        (inner_word, size): (u32, usize),
        identification: u16,
        dont_fragment: bool,
    ) -> Ipv4Header {
        let (ttl, tos) = (self.0 & 0xff << 24, (self.0 | self.0 << 8 & inner_word >> 4) & 0xff << 16);
        let mut words = [
            (u32::from(WITHOUT_OPTIONS) << 24 | tos) + (Ipv4Header::LEN + size) as u32,
            u32::from(identification) << 16 | u32::from(if dont_fragment { DONT_FRAGMENT } else { 0 }),
            ttl | u32::from(protocol::IPV6) << 16,
            local.to_bits(),
            remote.to_bits(),
        ];
        words[2] |= checksum::of_words(words);
        Ipv4Header::from_words(words)
    }
}
