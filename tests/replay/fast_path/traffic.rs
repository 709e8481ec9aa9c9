//! Random packets for the box of `equivalence`: mostly valid, and now and then damaged.

use proptest::prelude::*;
use proptest::sample::select;

use crate::support::*;

/// An IPv6 address, and the outer source and destination that go with it.
type Peer = (&'static str, &'static str, &'static str);

const PEERS: &[Peer] = &[
    ("2001:db8:ffff::1", "198.51.100.9", "192.0.2.1"),
    ("2001:db8:1::10", "198.51.100.3", "192.0.2.1"),
    ("2001:db8::1", "198.51.100.3", "192.0.2.1"),
    ("2002:c633:6407::1", "198.51.100.7", "192.0.2.1"),
    ("2002:c633:6408::1", "198.51.100.8", "192.88.99.1"),
    ("2002:c000:201::5", "192.0.2.1", "192.0.2.1"),
    ("2002:c000:2ff::1", "192.0.2.255", "192.0.2.1"),
    ("2001:db8:a::1", "198.51.100.9", "192.0.2.1"),
    ("2001:db8:a::81", "198.51.100.9", "192.0.2.1"),
    ("2002:c612:1::1", "198.18.0.1", "192.0.2.1"),
    ("2002:c612:101::1", "198.18.1.1", "192.0.2.1"),
    ("2002:c613:1::1", "198.19.0.1", "192.88.99.1"),
    ("2002:c613:7::1", "198.19.0.7", "192.0.2.1"),
    ("2002:c614:1::1", "198.20.0.1", "192.0.2.1"),
    ("2002:c615:101::1", "198.21.1.1", "192.0.2.1"),
    ("2002:c616:101::1", "198.22.1.2", "192.0.2.1"),
    ("3fff:1c0:5863:700::1", "192.88.99.7", "203.0.113.1"),
    ("3fff:1e0:0:100::1", "224.0.0.1", "203.0.113.1"),
    ("3fff:200::7012:3450", "10.1.35.69", "203.0.113.1"),
    ("3fff:300:0:7000::1", "10.9.8.7", "198.51.100.99"),
    ("3fff:300:0:7000::1", "10.9.9.7", "198.51.100.99"),
    ("3fff:300:0:7000::1", "10.9.8.8", "198.51.100.99"),
    ("3fff:300:0:7000::1", "10.9.7.1", "198.51.100.99"),
    ("3fff:0:7::1", "198.19.0.7", "192.0.2.1"),
    ("3fff:0:2::1", "198.51.100.2", "0.0.0.0"),
    ("2002:a00:1::1", "10.0.0.1", "192.0.2.1"),
    ("3fff:1c6:3364:700::1", "198.51.100.7", "203.0.113.1"),
    ("3fff:0:1::1", "198.51.100.1", "192.0.2.1"),
    ("3fff:0:2::1", "198.51.100.2", "192.0.2.1"),
    ("3fff:0:3::1", "198.51.100.3", "192.0.2.1"),
    ("3fff:0:4::1", "198.51.100.4", "192.0.2.1"),
    ("3fff:0:5::1", "203.0.113.10", "192.0.2.1"),
    ("3fff:0:6::1", "198.51.100.6", "192.0.2.1"),
    ("3fff:0:9::1", "198.51.100.6", "198.51.100.6"),
    ("2001:db8:2::10", "100.64.0.10", "192.0.2.1"),
    ("2001:db8:b::1", "198.23.0.1", "192.0.2.1"),
    ("3fff:0:8::1", "198.23.0.1", "192.0.2.1"),
    ("fe80::1", "198.51.100.1", "192.0.2.1"),
    ("ff02::1", "198.51.100.3", "192.0.2.1"),
    ("::1", "198.51.100.3", "192.0.2.1"),
];

/// The customer edge's own host and an unused address, another customer, and what its relay may pass on.
const EDGE_PEERS: &[Peer] = &[
    ("3fff:500:1::1", "198.51.100.77", "100.64.0.1"),
    ("3fff:500:1:1::1", "100.64.0.1", "100.64.0.1"),
    ("3fff:500:a::1", "100.64.0.10", "100.64.0.1"),
    ("2001:db8:7777::1", "198.51.100.77", "100.64.0.1"),
    ("3fff:0:1::1", "198.51.100.77", "100.64.0.1"),
    ("2002:c633:6407::1", "198.51.100.77", "100.64.0.1"),
    ("fe80::1", "198.51.100.77", "100.64.0.1"),
];

const SIZES: &[usize] = &[64, 48, 59, 60, 64, 1280, 1281, 1380, 1381, 1400, 1401, 1480, 1481, 1500, 1501];

#[derive(Clone, Copy, Debug)]
enum Kind {
    Native,
    Tunneled {
        ecn: u8,
    },
    /// Tunneled, in two outer fragments.
    Fragmented {
        is_reversed: bool,
    },
    /// Between the peers' IPv4 addresses.
    Ipv4 {
        dont_fragment: bool,
        has_options: bool,
    },
}

#[derive(Clone, Copy, Debug)]
struct Tcp {
    is_syn: bool,
    after_options_header: bool,
}

#[derive(Clone, Debug)]
pub struct Packet {
    kind: Kind,
    source: Peer,
    destination: Peer,
    /// An outer source in place of the peer's own.
    forged: Option<&'static str>,
    hop_limit: u8,
    size: usize,
    class: u8,
    tcp: Option<Tcp>,
    /// Counted from the Ethernet type. With an even `class`, an IPv4 checksum is mended afterwards, so that the
    /// checks behind it are reached.
    flipped_bit: Option<usize>,
    padding: usize,
    vlan: Option<u16>,
}

prop_compose! {
    pub fn packet()(
        kind in prop_oneof![
            4 => Just(Kind::Native),
            4 => (0..4u8).prop_map(|ecn| Kind::Tunneled { ecn }),
            1 => any::<bool>().prop_map(|is_reversed| Kind::Fragmented { is_reversed }),
            2 => (any::<bool>(), prop::bool::weighted(0.1))
                .prop_map(|(dont_fragment, has_options)| Kind::Ipv4 { dont_fragment, has_options }),
        ],
        (source, destination) in prop_oneof![5 => (peer(), peer()), 1 => (edge_peer(), edge_peer())],
        forged in prop::option::weighted(0.2, select(PEERS).prop_map(|(_, remote, _)| remote)),
        hop_limit in select(&[64, 64, 64, 64, 2, 1, 0][..]),
        size in select(SIZES),
        class: u8,
        tcp in prop::option::weighted(0.3, any::<[bool; 2]>()),
        flipped_bit in prop::option::weighted(0.15, 0..496usize),
        padding in prop_oneof![12 => Just(0), 1 => 1..4usize],
        vlan in prop::option::weighted(0.2, select(&[7, 7, 7, 8][..])),
    ) -> Packet {
        let tcp = tcp.map(|[is_syn, after_options_header]| Tcp { is_syn, after_options_header });
        Packet { kind, source, destination, forged, hop_limit, size, class, tcp, flipped_bit, padding, vlan }
    }
}

fn peer() -> impl Strategy<Value = Peer> {
    prop_oneof![1 => Just(PEERS[0]), 3 => select(PEERS)]
}

fn edge_peer() -> impl Strategy<Value = Peer> {
    prop_oneof![1 => Just(EDGE_PEERS[0]), 2 => select(EDGE_PEERS)]
}

impl Packet {
    /// For `wan`.
    pub fn frames(&self) -> Vec<Vec<u8>> {
        let (_, remote, local) = self.source;
        let tunneled = || encapsulated(self.forged.unwrap_or(remote), local, &self.ipv6());
        let packets = match self.kind {
            Kind::Native => vec![self.ipv6()],
            Kind::Tunneled { ecn } => vec![scene::with_class(&tunneled(), ecn)],
            Kind::Fragmented { is_reversed } => {
                let mut fragments = [0..24, 24..self.size].map(|part| fragment4(&tunneled(), part));
                fragments.rotate_left(is_reversed.into());
                fragments.into()
            }
            Kind::Ipv4 { dont_fragment, has_options } => {
                vec![ipv4(remote, self.destination.1, 253, &filler(self.size - 20), |header| {
                    (header.time_to_live, header.dont_fragment) = (self.hop_limit, dont_fragment);
                    if has_options {
                        header.options = [1, 1, 1, 0].into();
                    }
                })]
            }
        };
        packets.iter().map(|packet| self.damaged(frame(GATEWAY, WAN, packet))).collect()
    }

    fn ipv6(&self) -> Vec<u8> {
        let mut packet = udp6(self.source.0, self.destination.0, self.hop_limit, self.size);
        if let Some(tcp) = self.tcp {
            tcp.write(&mut packet);
        }
        scene::with_class(&packet, self.class)
    }

    fn damaged(&self, mut frame: Vec<u8>) -> Vec<u8> {
        if let Some(bit) = self.flipped_bit.filter(|bit| 12 + bit / 8 < frame.len()) {
            frame[12 + bit / 8] ^= 1 << (bit % 8);
            if !matches!(self.kind, Kind::Native) && self.class.is_multiple_of(2) {
                frame[24..26].fill(0);
                let sum = checksum(&[&frame[14..34]]);
                frame[24..26].copy_from_slice(&sum);
            }
        }
        frame.resize(frame.len() + self.padding, 0);
        self.vlan.map_or(frame.clone(), |vlan| tagged(vlan, &frame))
    }
}

impl Tcp {
    /// A segment that announces a large size, if the packet has the room.
    fn write(self, packet: &mut [u8]) {
        let mut payload = if self.after_options_header { vec![6, 0, 1, 4, 0, 0, 0, 0] } else { Vec::new() };
        let mut header = etherparse::TcpHeader::new(1024, 80, 1, 1000);
        header.syn = self.is_syn;
        header.set_options(&[etherparse::TcpOptionElement::MaximumSegmentSize(9000)]).unwrap();
        payload.extend(header.to_bytes());
        if let Some(room) = packet.get_mut(40..40 + payload.len()) {
            room.copy_from_slice(&payload);
            packet[6] = if self.after_options_header { 60 } else { 6 };
        }
    }
}
