//! IPv6 packets that are mostly valid.

use std::net::Ipv4Addr;

use crate::dice::Dice;
use crate::forge::{self, FRAGMENT, HOPS, ICMPV6, TCP, UDP};

impl Dice<'_> {
    /// The addresses are likely to embed `from` and `to`.
    pub(super) fn ipv6_packet(&mut self, from: Ipv4Addr, to: Ipv4Addr) -> Vec<u8> {
        let (mut source, mut destination) = (self.ipv6(from), self.ipv6(to));
        let mut hop_limit = self.pick(&[HOPS, HOPS, HOPS, HOPS, 255, 2, 1, 0]);
        let (mut next, mut payload) = match self.below(8) {
            0 | 1 => (UDP, self.filler(40)),
            2 => (TCP, self.syn()),
            3 => (self.byte(), self.bytes(24)),
            4 => {
                let kind = self.pick(&[128, 128, 128, 129, 1, 2, 3, 4, 127, 130, 131]);
                (ICMPV6, forge::icmpv6(source, destination, kind, 0, &self.filler(44)))
            }
            _ => {
                let (kind, body) = self.discovery(&mut source, &mut destination);
                hop_limit = if self.rarely(16) {
                    hop_limit
                } else if kind == 130 {
                    1
                } else {
                    255
                };
                (ICMPV6, forge::icmpv6(source, destination, kind, 0, &body))
            }
        };
        while self.rarely(6) {
            let (kind, header) = self.extension(next);
            (next, payload) = (kind, [header, payload].concat());
        }
        let mut packet = forge::ipv6(source, destination, next, hop_limit, &payload);
        packet[1] = self.byte() & 0xf0;
        packet
    }

    /// Zeros that, behind `headers` bytes, often bring a packet to an MTU or just past it.
    pub(super) fn filler(&mut self, headers: usize) -> Vec<u8> {
        let len = match self.below(8) {
            0..=4 => 64,
            5 | 6 => self.pick(&[1280, 576, 1260, 1380, 1400, 1480, 1500]) + self.below(2),
            _ => 8 * self.below(256) + self.below(8),
        };
        vec![0; len.saturating_sub(headers)]
    }

    fn syn(&mut self) -> Vec<u8> {
        let mut options = self.bytes(6);
        options.extend([2, 4, self.byte(), 0xb4]);
        options.resize(options.len().next_multiple_of(4), 1);
        let words = if self.rarely(8) { self.byte() } else { 5 + options.len() as u8 / 4 };
        [&[0, 179, 0, 179][..], &[0; 8], &[words << 4, 2], &[0; 6], &options].concat()
    }

    fn extension(&mut self, next: u8) -> (u8, Vec<u8>) {
        match self.pick(&[0, 60, 43, 51, FRAGMENT, FRAGMENT]) {
            FRAGMENT => {
                let [high, low] = self.pick(&[0u16, 1, 24, 25, 48, 0xfff8]).to_be_bytes();
                (FRAGMENT, vec![next, 0, high, low, 0, 0, 0, self.below(2) as u8])
            }
            kind if self.rarely(2) => {
                (kind, [&[next, self.pick(&[0, 0, 1, 255])][..], &self.array::<6>()].concat())
            }
            kind => (kind, vec![next, 0, 0, 0, 0, 0, 0, 0]),
        }
    }
}
