//! Addresses as a trie reads them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub trait Key: Copy + Into<IpAddr> {
    const IS_IPV6: bool;

    /// The 32 bits that begin at this byte. Those past the end of the address may be anything.
    fn window(self, byte: usize) -> u32;
}

impl Key for Ipv4Addr {
    const IS_IPV6: bool = false;

    #[inline(always)]
    fn window(self, byte: usize) -> u32 {
        self.to_bits().wrapping_shl(8 * byte as u32)
    }
}

impl Key for Ipv6Addr {
    const IS_IPV6: bool = true;

    #[inline(always)]
    fn window(self, byte: usize) -> u32 {
        (self.to_bits().wrapping_shl(8 * byte as u32) >> 96) as u32
    }
}
