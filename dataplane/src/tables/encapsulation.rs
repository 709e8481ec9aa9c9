//! What configured tunnels, 6to4 and 6rd have in common.

use std::net::Ipv4Addr;

use crate::rate::Rate;
use crate::wire::Header;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::MIN_MTU;

/// The outer addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C, align(8))]
pub struct Endpoints {
    pub local: Ipv4Addr,
    pub remote: Ipv4Addr,
}

impl Endpoints {
    #[inline(always)]
    pub fn of_received(outer: &Ipv4Header) -> Self {
        Self { local: outer.destination(), remote: outer.source() }
    }

    /// Both as they lie in memory, the local one first.
    #[inline(always)]
    pub fn key(self) -> u64 {
        let word = |address: Ipv4Addr| u64::from(u32::from_le_bytes(address.octets()));
        (word(self.remote) << 32 | word(self.local)).to_le()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sizing {
    /// RFC 4213 §3.2.1.
    Static(u16),
    /// RFC 4213 §3.2.2.
    Dynamic,
    /// RFC 5969 §9.1: relays that share a source address could not keep their fragments apart.
    NeverFragmented(u16),
}

impl Sizing {
    /// The tunnel's MTU, and whether DF is set, over an IPv4 path of `path_mtu`.
    #[inline(always)]
    pub fn over(self, path_mtu: u16) -> (u16, bool) {
        let fits = path_mtu.saturating_sub(Ipv4Header::LEN as u16);
        match self {
            Sizing::Static(mtu) => (mtu, false),
            Sizing::Dynamic if fits < MIN_MTU => (MIN_MTU, false),
            Sizing::Dynamic => (fits, true),
            Sizing::NeverFragmented(mtu) => (mtu.min(fits.max(MIN_MTU)), true),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Encapsulation {
    pub sizing: Sizing,
    pub ttl: u8,
    /// The outer TOS is this, plus the bits of the inner traffic class that are in `inherited_tos`.
    pub fixed_tos: u8,
    pub inherited_tos: u8,
    pub mss_clamp: bool,
    pub rate_limit: Option<Rate>,
    /// The index of the domain that this belongs to; `None` on a configured tunnel.
    pub domain: Option<u16>,
}

impl Encapsulation {
    /// Whose budget a packet is charged to. A site has one in each domain, whichever of the box's addresses
    /// it uses, so the domain's index stands for those. No tunnel's `local` is in 0.0.0.0/8.
    #[inline(always)]
    pub fn payer(&self, outer: Endpoints) -> Endpoints {
        self.domain.map_or(outer, |index| Endpoints { local: u32::from(index).into(), ..outer })
    }
}
