//! The outer header (RFC 4213 §3.5), made ready beforehand.

use std::net::Ipv4Addr;

use super::{Encapsulation, Endpoints};
use crate::wire::checksum;
use crate::wire::ipv4::{DONT_FRAGMENT, Ipv4Header, WITHOUT_OPTIONS};
use crate::wire::{Header, protocol};

/// The words of the header as numbers, less the second. Settings lie in the fields that vary.
#[derive(Clone, Copy)]
pub struct Stencil {
    /// Version, header length and fixed TOS, then the MTU.
    first: u32,
    /// TTL and protocol, then the flags, and a mask for the TOS bits that are inherited.
    third: u32,
    local: u32,
    remote: u32,
}

impl Stencil {
    #[inline(always)]
    pub fn new(
        encapsulation: &Encapsulation,
        endpoints: Endpoints,
        (mtu, dont_fragment): (u16, bool),
    ) -> Self {
        let flags = if dont_fragment { DONT_FRAGMENT } else { 0 };
        Self {
            first: u32::from_be_bytes([WITHOUT_OPTIONS, encapsulation.fixed_tos, 0, 0]) | u32::from(mtu),
            third: u32::from_be_bytes([encapsulation.ttl, protocol::IPV6, 0, encapsulation.inherited_tos])
                | u32::from(flags),
            local: endpoints.local.to_bits(),
            remote: endpoints.remote.to_bits(),
        }
    }

    #[inline(always)]
    pub fn from_words([first, third, local, remote]: [u32; 4]) -> Self {
        Self { first, third, local, remote }
    }

    #[inline(always)]
    pub fn words(self) -> [u32; 4] {
        [self.first, self.third, self.local, self.remote]
    }

    #[inline(always)]
    pub fn toward(self, remote: Ipv4Addr) -> Self {
        Self { remote: remote.to_bits(), ..self }
    }

    #[inline(always)]
    pub fn remote(self) -> Ipv4Addr {
        self.remote.into()
    }

    #[inline(always)]
    pub fn mtu(self) -> u32 {
        self.first & 0xffff
    }

    /// The header's words as numbers, for a packet of `size` whose own header begins with `inner_word`.
    #[inline(always)]
    pub fn header(self, inner_word: u32, size: u32, identification: u32) -> [u32; 5] {
        let inherited = inner_word >> 4 & (self.third & 0xff) << 16;
        let first = self.first & 0xffff_0000 | inherited | size.wrapping_add(Ipv4Header::LEN as u32);
        let (second, third) = (identification << 16 | self.third & 0xff00, self.third & 0xffff_0000);
        let checksum = checksum::of_words([first, second, third, self.local, self.remote]);
        [first, second, third | checksum, self.local, self.remote]
    }
}
