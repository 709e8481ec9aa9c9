//! What configured tunnels, 6to4 and 6rd have in common.

use std::net::Ipv4Addr;

use crate::rate::Rate;
use crate::wire::ipv4::{DONT_FRAGMENT, Ipv4Header};
use crate::wire::ipv6::{Ipv6Header, MIN_MTU};
use crate::wire::{Header, protocol};

/// The outer addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Endpoints {
    pub local: Ipv4Addr,
    pub remote: Ipv4Addr,
}

impl Endpoints {
    #[inline(always)]
    pub fn of_received(outer: &Ipv4Header) -> Self {
        Self { local: outer.destination(), remote: outer.source() }
    }

    #[inline(always)]
    pub fn key(self) -> u64 {
        let word = |address: Ipv4Addr| u64::from(u32::from_ne_bytes(address.octets()));
        word(self.local) << 32 | word(self.remote)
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

    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        self.rate_limit.is_none() && !self.mss_clamp
    }

    /// RFC 4213 §3.5.
    #[inline(always)]
    pub fn outer_header(
        &self,
        endpoints: Endpoints,
        inner: &Ipv6Header,
        identification: u16,
        dont_fragment: bool,
    ) -> Ipv4Header {
        let mut outer = Ipv4Header::new(endpoints.local, endpoints.remote, protocol::IPV6, self.ttl);
        outer.tos = self.fixed_tos | inner.traffic_class() & self.inherited_tos;
        outer.total_len.set((Ipv4Header::LEN + inner.total_len()) as u16);
        outer.identification.set(identification);
        outer.fragment.set(if dont_fragment { DONT_FRAGMENT } else { 0 });
        outer.fill_checksum(&[]);
        outer
    }
}
