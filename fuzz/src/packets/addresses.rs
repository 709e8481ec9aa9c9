//! Addresses that mean something to the boxes in `fuzz/boxes`, and now and then any other.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::dice::Dice;
use crate::forge::{BROADCAST, Mac, solicited_node, v4, v6};

const OWN_IPV4: &[&str] = &["192.0.2.1", "192.0.2.1", "192.0.2.1", "192.0.2.2", "192.88.99.1", "203.0.113.1"];
/// Far ends first, then neighbours.
const PEERS: &[&str] = &[
    "198.51.100.7",
    "198.51.100.7",
    "198.51.100.8",
    "198.51.100.9",
    "10.0.0.7",
    "198.18.0.7",
    "192.0.2.254",
    "192.0.2.10",
    "203.0.113.10",
];
/// The edges of the ranges in RFC 3964 §5.3.1, and the boxes' broadcast addresses.
const ODD_IPV4: &[&str] = &[
    "0.0.0.0",
    "0.255.0.1",
    "127.0.0.1",
    "172.16.0.1",
    "172.31.255.1",
    "172.32.0.1",
    "192.168.0.1",
    "169.254.0.1",
    "100.64.0.1",
    "224.0.0.1",
    "240.0.0.1",
    "255.255.255.255",
    "192.0.2.255",
    "203.0.113.255",
    "192.0.2.0",
];
const PEERS_IPV6: &[&str] = &[
    "2001:db8:ffff::1",
    "2001:db8::fe",
    "2001:db8::10",
    "2001:db8:1::10",
    "2001:db8:2::10",
    "2001:db8:2::11",
    "2002:c000:201:1::10",
    "2001:db8:7::10",
    "2001:db8:8::10",
    "2001:db8:100:700::1",
    "2001:db8:100:800::1",
    "2001:db8:200:700::1",
    "fe80::fe",
    "fe80::10",
    "fe80::c633:6407",
];
const OWN_IPV6: &[&str] = &[
    "2001:db8::1",
    "2001:db8:1::1",
    "2002:c000:201:1::1",
    "2001:db8:7::1",
    "2001:db8:1::",
    "fe80::1",
    "fe80::c000:201",
    "2001:db8:100:200::",
    "2001:db8:2::ff:fe00:3",
];
const ODD_IPV6: &[&str] = &[
    "ff02::1",
    "ff02::1",
    "ff02::2",
    "::",
    "::",
    "::1",
    "::ffff:c633:6407",
    "::c633:6407",
    "0:1::1",
    "fec0::1",
    "ff01::1",
    "ff0e::1",
    "fd00::1",
];

impl Dice<'_> {
    pub(super) fn own_ipv4(&mut self) -> Ipv4Addr {
        if self.rarely(6) { self.ipv4() } else { v4(self.pick(OWN_IPV4)) }
    }

    pub(super) fn ipv4(&mut self) -> Ipv4Addr {
        match self.below(12) {
            0..=7 => v4(self.pick(PEERS)),
            8 => v4(self.pick(OWN_IPV4)),
            9 | 10 => v4(self.pick(ODD_IPV4)),
            _ => self.array().into(),
        }
    }

    /// `site` is an address that it is likely to embed.
    pub(super) fn ipv6(&mut self, site: Ipv4Addr) -> Ipv6Addr {
        let six_to_four = |site: Ipv4Addr, rest: u128| {
            Ipv6Addr::from_bits(0x2002 << 112 | u128::from(site.to_bits()) << 80 | rest)
        };
        match self.below(16) {
            0..=6 => v6(self.pick(PEERS_IPV6)),
            7..=9 => six_to_four(site, self.pick(&[1 << 64 | 0x10, 1, 0])),
            10 => six_to_four(self.ipv4(), 1),
            11 | 12 => v6(self.pick(OWN_IPV6)),
            13 => v6(self.pick(ODD_IPV6)),
            14 => solicited_node(self.ipv6_target()),
            _ => Ipv6Addr::from_bits(u128::from(u64::from_be_bytes(self.array())) << 64 | 1),
        }
    }

    /// Of Neighbor Discovery.
    pub(super) fn ipv6_target(&mut self) -> Ipv6Addr {
        let choices = self.pick(&[PEERS_IPV6, PEERS_IPV6, PEERS_IPV6, OWN_IPV6, OWN_IPV6, ODD_IPV6]);
        v6(self.pick(choices))
    }

    pub(super) fn mac(&mut self) -> Mac {
        match self.below(16) {
            15 => self.pick(&[BROADCAST, [0; 6], [0x33, 0x33, 0, 0, 0, 1], [2, 0, 0, 0, 0, 1]]),
            choice => [2, 0, 0, 0, 0, [0xfe, 0x10, 0x11][choice % 3]],
        }
    }
}
