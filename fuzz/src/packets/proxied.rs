//! What a proxy learns its routes and hosts from, each on the side where it counts.

use std::net::Ipv6Addr;

use sixway_dataplane::PortId;

use crate::dice::Dice;
use crate::forge::{self, HOPS, ICMPV6, UDP, v6};

impl Dice<'_> {
    /// Each with the device that it comes on. Most begin with the two advertisements that end a wait.
    pub(super) fn proxied_packets(&mut self) -> Vec<(PortId, Vec<u8>)> {
        let (upstream, downstream) = (PortId(0), PortId(self.pick(&[1, 2])));
        let (router, host, own) = (self.router(), v6("fe80::c633:6407"), v6("fe80::ff:fe00:1"));
        let (to, client) = (self.pick(&[v6("ff02::1"), v6("ff02::1"), own]), (host, 546));
        let mut packets = vec![(upstream, self.message(134, router, to)); self.pick(&[2, 2, 1, 0])];
        match self.below(4) {
            0 => {
                let redirected = self.pick(&[host, own]);
                packets.push((downstream, self.message(133, host, v6("ff02::2"))));
                packets.push((upstream, self.message(137, router, redirected)));
            }
            1 => packets.push((self.pick(&[downstream, upstream]), self.message(136, host, router))),
            _ => {
                // A Request or a Release, and the Reply.
                let kind = self.pick(&[3, 3, 8]);
                packets.push((downstream, self.dhcpv6(kind, client, (v6("ff02::1:2"), 547))));
                packets.push((upstream, self.dhcpv6(7, (router, 547), client)));
            }
        }
        packets
    }

    fn message(&mut self, kind: u8, source: Ipv6Addr, destination: Ipv6Addr) -> Vec<u8> {
        let target = self.ipv6_target();
        let message = forge::icmpv6(source, destination, kind, 0, &self.discovery_body(kind, target));
        forge::ipv6(source, destination, ICMPV6, 255, &message)
    }

    /// With one IA_PD option (RFC 8415 §21.21).
    fn dhcpv6(&mut self, kind: u8, from: (Ipv6Addr, u16), to: (Ipv6Addr, u16)) -> Vec<u8> {
        let mut association = vec![0; 12];
        for _ in 0..self.pick(&[1, 1, 2, 0, 40]) {
            let (len, prefix) = self.prefix();
            let data = [&self.lifetime()[..], &self.lifetime(), &[len], &prefix].concat();
            association.extend(self.dhcpv6_option(26, &data));
        }
        let message = [vec![kind, 0, 0, 1], self.dhcpv6_option(25, &association)].concat();
        let len = 8 + message.len() as u16;
        let mut datagram = [[from.1, to.1, len, 0].map(u16::to_be_bytes).as_flattened(), &message].concat();
        let pseudo =
            [&from.0.octets()[..], &to.0.octets(), &len.to_be_bytes(), &[0, UDP], &datagram].concat();
        datagram[6..8].copy_from_slice(&forge::checksum(&pseudo));
        forge::ipv6(from.0, to.0, UDP, HOPS, &datagram)
    }

    fn dhcpv6_option(&mut self, code: u16, data: &[u8]) -> Vec<u8> {
        let len = if self.rarely(16) { self.byte().into() } else { data.len() as u16 };
        [[code, len].map(u16::to_be_bytes).as_flattened(), data].concat()
    }
}
