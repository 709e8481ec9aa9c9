//! Frames that are mostly valid: IPv4, ARP, and what goes around [`super::ipv6`]'s packets.

use sixway_dataplane::PortId;

use crate::dice::Dice;
use crate::dissect::Ip;
use crate::forge::{
    self, BROADCAST, DONT_FRAGMENT, HOPS, ICMP, IPV6_IN_IPV4, Ipv4, MORE_FRAGMENTS, TCP, UDP,
};

const OPTIONS: &[&[u8]] = &[
    &[1, 1, 1, 0],
    &[0x94, 4, 0, 0],
    &[7, 7, 4, 0, 0, 0, 0, 0],
    &[0x83, 0, 0, 0],
    &[0x83, 3, 4, 0],
    &[0x88; 40],
];

pub(super) fn mac_of(device: PortId) -> forge::Mac {
    [2, 0, 0, 0, 0, device.0 + 1]
}

impl Dice<'_> {
    /// One packet, or the fragments of one. `sent` is a packet that the box sent, for an error to quote.
    pub(super) fn packets(&mut self, sent: &[u8]) -> Vec<Vec<u8>> {
        let (source, destination) = (self.ipv4(), self.own_ipv4());
        let (header, payload) = match self.below(12) {
            0..=3 => (Ipv4::new(source, destination, IPV6_IN_IPV4), self.ipv6_packet(source, destination)),
            4..=7 => return self.native_ipv6(destination, source),
            8 => return vec![forge::arp(self.pick(&[1, 2, 1, 2, 3]), self.mac(), source, destination)],
            9 => (Ipv4::new(source, self.ipv4(), self.pick(&[UDP, TCP, 89])), self.filler(20)),
            10 => {
                let message = forge::icmp(self.pick(&[8, 8, 8, 0, 3, 5, 11, 13]), 0, &self.filler(24));
                (Ipv4::new(source, destination, self.pick(&[ICMP, ICMP, UDP, TCP, 99])), message)
            }
            _ => {
                let outer = Ipv4::new(destination, source, IPV6_IN_IPV4);
                let made_up = outer.around(&self.ipv6_packet(destination, source));
                let quoted = self.pick(&[&made_up[..], sent]);
                (Ipv4::new(self.ipv4(), destination, ICMP), self.icmp_error(quoted))
            }
        };
        self.ipv4_packets(header, payload)
    }

    fn native_ipv6(&mut self, from: std::net::Ipv4Addr, to: std::net::Ipv4Addr) -> Vec<Vec<u8>> {
        let packet = self.ipv6_packet(from, to);
        let Some(ip) = Ip::parse(&packet).filter(|_| self.rarely(8)) else { return vec![packet] };
        let (source, destination) = ip.ipv6_addresses().expect("it is IPv6");
        let fragment = |(offset, more, data): (u16, bool, &[u8])| {
            let [high, low] = (offset << 3 | u16::from(more)).to_be_bytes();
            let payload = [&[ip.protocol, 0, high, low, 0, 0, 0, 0], data].concat();
            forge::ipv6(source, destination, forge::FRAGMENT, ip.hops, &payload)
        };
        self.pieces(ip.payload).into_iter().map(fragment).collect()
    }

    fn icmp_error(&mut self, quoted: &[u8]) -> Vec<u8> {
        let (kind, code) = self.pick(&[(3, 4), (3, 4), (3, 1), (11, 0), (12, 0)]);
        let [high, low] = self.pick(&[1400u16, 1300, 576, 68, 1, 0, 9000]).to_be_bytes();
        let len = self.pick(&[548, 548, 68, 60, 28, 20, 1400]).min(quoted.len());
        forge::icmp(kind, code, &[&[0, 0, high, low], &quoted[..len]].concat())
    }

    pub(super) fn ipv4_packets(&mut self, mut header: Ipv4<'static>, mut payload: Vec<u8>) -> Vec<Vec<u8>> {
        self.damage(&mut payload);
        if self.rarely(3) {
            header.tos = self.byte();
            header.ttl = self.pick(&[HOPS, HOPS, 2, 1, 0]);
            header.identification = self.below(4) as u16;
            header.options = if self.rarely(3) { self.pick(OPTIONS) } else { &[] };
            header.fragment =
                self.pick(&[0, DONT_FRAGMENT, DONT_FRAGMENT, MORE_FRAGMENTS, 8, 0x1fff, 0x3ff0]);
        }
        if !self.rarely(6) {
            return vec![header.around(&payload)];
        }
        let fragment = |(offset, more, data): (u16, bool, &[u8])| {
            Ipv4 { fragment: offset | if more { MORE_FRAGMENTS } else { 0 }, ..header }.around(data)
        };
        self.pieces(&payload).into_iter().map(fragment).collect()
    }

    /// Each with its offset in eights, and whether more follow. Some come out of order, twice, or never.
    fn pieces<'a>(&mut self, data: &'a [u8]) -> Vec<(u16, bool, &'a [u8])> {
        let size = self.pick(&[8, 16, 40, 48, 512, 1200]).max(data.len().div_ceil(64) * 8);
        let piece = |(index, piece): (usize, &'a [u8])| {
            ((index * size / 8) as u16, (index + 1) * size < data.len(), piece)
        };
        let mut pieces: Vec<_> = data.chunks(size).enumerate().map(piece).collect();
        match self.below(6) {
            3 => pieces.reverse(),
            4 => drop(pieces.pop()),
            5 => pieces.splice(..0, pieces.first().copied()).for_each(drop),
            _ => {}
        }
        pieces
    }

    /// Now and then cuts `bytes` short, pads them, or changes one.
    pub(super) fn damage(&mut self, bytes: &mut Vec<u8>) {
        match self.below(32) {
            29 => bytes.truncate(self.below(128)),
            30 => bytes.extend(self.bytes(8)),
            31 => bytes.get_mut(self.below(128)).into_iter().for_each(|byte| *byte ^= self.byte()),
            _ => {}
        }
    }

    pub(super) fn frames(&mut self, device: PortId, packets: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        let (from, to) = (self.mac(), self.rarely(16).then(|| self.pick(&[BROADCAST, [2; 6]])));
        let vlan = self.rarely(5).then(|| self.pick(&[100, 200, 100, 200, 0, 7]));
        let frame = |packet: Vec<u8>| {
            let group =
                Ip::parse(&packet).and_then(|ip| ip.ipv6_addresses()).filter(|(_, to)| to.is_multicast());
            let to = to.or(group.map(|(_, to)| forge::group_mac(to))).unwrap_or(mac_of(device));
            let mut frame = forge::ethernet(from, to, &packet);
            frame.splice(12..12, vlan.into_iter().flat_map(|id| [0x81, 0, 0, id]));
            self.damage(&mut frame);
            frame
        };
        packets.into_iter().map(frame).collect()
    }
}
