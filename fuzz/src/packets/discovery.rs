//! Neighbor Discovery messages that are mostly valid.

use std::net::Ipv6Addr;

use crate::dice::Dice;
use crate::forge::{self, v6};

const LIFETIMES: &[u32] = &[7200, 3, 0, u32::MAX];

impl Dice<'_> {
    /// Neighbor Discovery, or a listener query. It mostly mends the addresses to suit the message.
    pub(super) fn discovery(&mut self, source: &mut Ipv6Addr, destination: &mut Ipv6Addr) -> (u8, Vec<u8>) {
        let (kind, target) = (self.pick(&[135, 135, 136, 136, 134, 134, 133, 137, 130]), self.ipv6_target());
        if !self.rarely(4) {
            (*source, *destination) = match kind {
                135 => (*source, forge::solicited_node(target)),
                136 => (target, *destination),
                133 => (*source, v6("ff02::2")),
                137 => (self.router(), *destination),
                _ => (self.router(), v6("ff02::1")),
            };
        }
        (kind, self.discovery_body(kind, target))
    }

    /// What follows the checksum.
    pub(super) fn discovery_body(&mut self, kind: u8, target: Ipv6Addr) -> Vec<u8> {
        let mut body = match kind {
            130 => return vec![0; self.pick(&[20, 24])],
            133 => vec![0; 4],
            134 => {
                // The last three have a preference, and the one before them the P bit.
                let flags = self.pick(&[0, 0, 0, 0, 4, 0x08, 0x10, 0x18]);
                [&[self.pick(&[64, 0, 1, 255]), flags, 0, self.pick(&[200, 0, 2])][..], &[0; 8]].concat()
            }
            137 => {
                let destination = if target.is_unicast_link_local() { self.ipv6_target() } else { target };
                [&[0; 4][..], &target.octets(), &destination.octets()].concat()
            }
            _ => [&[self.byte() & 0xe0, 0, 0, 0][..], &target.octets()].concat(),
        };
        for _ in 0..self.pick(&[1, 1, 0, 2, 3]) {
            body.extend(self.discovery_option(kind));
        }
        body
    }

    /// One of two, and now and then one of more than a proxy keeps.
    pub(super) fn router(&mut self) -> Ipv6Addr {
        let host = if self.rarely(8) { self.byte() } else { self.pick(&[0xfe, 0xfe, 0x10]) };
        Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, host.into())
    }

    pub(super) fn lifetime(&mut self) -> [u8; 4] {
        self.pick(LIFETIMES).to_be_bytes()
    }

    /// Its length, and its address.
    pub(super) fn prefix(&mut self) -> (u8, [u8; 16]) {
        let mut octets = (self.ipv6_target().to_bits() >> 64 << 64).to_be_bytes();
        octets[7] ^= if self.rarely(4) { self.byte() } else { 0 };
        (self.pick(&[64, 64, 64, 16, 48, 128, 0, 129]), octets)
    }

    fn discovery_option(&mut self, kind: u8) -> Vec<u8> {
        match self.below(8) {
            0..=2 if kind == 134 => {
                let (len, prefix) = self.prefix();
                let head = [3, 4, len, self.pick(&[0xc0, 0x80, 0x40])];
                [&head[..], &self.lifetime(), &self.lifetime(), &[0; 4], &prefix].concat()
            }
            3 | 4 if kind == 134 => {
                let ((len, prefix), words) = (self.prefix(), self.pick(&[2, 3, 1]));
                let head = [24, words, len, self.byte() & 0x18];
                [&head[..], &self.lifetime(), &prefix[..8 * usize::from(words - 1)]].concat()
            }
            0..=5 => [&[if kind < 136 { 1 } else { 2 }, 1][..], &self.mac()].concat(),
            6 => {
                let words = self.pick(&[1, 2, 150, 152, 153, 154, 170]);
                [vec![self.below(6) as u8, words], vec![0; 8 * usize::from(words) - 2]].concat()
            }
            _ => self.array::<8>().to_vec(),
        }
    }
}
