//! Exchanges with the two static neighbours of [`BASE`], and the addresses that the tests share.

pub use Side::{Lan, Wan};
pub use sixway_dataplane::Fate::{Consumed, Dropped, Held};
pub use sixway_dataplane::{DropReason, Fate};

pub use super::*;

pub const LOCAL: &str = "192.0.2.1";
pub const REMOTE: &str = "198.51.100.7";
pub const ANYCAST: &str = "192.88.99.1";
pub const WAN6: &str = "2001:db8::1";
pub const LAN6: &str = "2001:db8:1::1";
pub const WAN_LINK_LOCAL: &str = "fe80::ff:fe00:1";
pub const LAN_LINK_LOCAL: &str = "fe80::ff:fe00:2";
/// The host on `lan`.
pub const NATIVE: &str = "2001:db8:1::10";
pub const NATIVE4: &str = "203.0.113.10";
/// Beyond the gateway.
pub const DISTANT: &str = "2001:db8:ffff::1";
/// In the 6to4 site at [`REMOTE`].
pub const SITE: &str = "2002:c633:6407::1";

/// Types and codes of RFC 4443 §3.
pub const NO_ROUTE: (u8, u8) = (1, 0);
pub const ADDRESS_UNREACHABLE: (u8, u8) = (1, 3);
pub const PACKET_TOO_BIG: (u8, u8) = (2, 0);
pub const TIME_EXCEEDED: (u8, u8) = (3, 0);

#[derive(Clone, Copy, Debug)]
pub enum Side {
    Wan,
    Lan,
}

impl Side {
    /// The port's name and MAC address, and its neighbour's.
    fn ends(self) -> (&'static str, Mac, Mac) {
        match self {
            Wan => ("wan", WAN, GATEWAY),
            Lan => ("lan", LAN, HOST),
        }
    }
}

/// An ordinary packet of 100 bytes.
pub fn datagram(source: &str, destination: &str) -> Vec<u8> {
    udp6(source, destination, 64, 100)
}

/// An IPv4 packet of `len` bytes, of a protocol that is set aside for experiments.
pub fn datagram4(source: &str, destination: &str, ttl: u8, len: usize) -> Vec<u8> {
    ipv4(source, destination, 253, &filler(len - 20), |header| header.time_to_live = ttl)
}

/// An ICMPv4 echo request (8) or reply (0) of `len` bytes in all.
pub fn echo4(kind: u8, source: &str, destination: &str, len: usize) -> Vec<u8> {
    ipv4(source, destination, 1, &icmp4((kind, 0), &filler(len - 24)), |_| ())
}

pub fn inbound(inner: &[u8]) -> Vec<u8> {
    encapsulated(REMOTE, LOCAL, inner)
}

pub fn outbound(inner: &[u8]) -> Vec<u8> {
    encapsulated(LOCAL, REMOTE, inner)
}

pub fn with_df(packet: &[u8]) -> Vec<u8> {
    edit4(packet, |header| header[6] |= 0x40)
}

/// Sets the TOS of an IPv4 packet, or the traffic class of an IPv6 one.
pub fn with_class(packet: &[u8], class: u8) -> Vec<u8> {
    if packet[0] >> 4 == 4 {
        return edit4(packet, |header| header[1] = class);
    }
    [&[0x60 | class >> 4, class << 4 | packet[1] & 0xf], &packet[2..]].concat()
}

/// RFC 1812 §4.3.2: an error about `invoking`, to its source, within 576 bytes and at precedence 6.
pub fn error4(source: &str, kind: (u8, u8), parameter: u32, invoking: &[u8]) -> Vec<u8> {
    let destination = std::net::Ipv4Addr::from(<[u8; 4]>::try_from(&invoking[12..16]).unwrap());
    let body = [&parameter.to_be_bytes(), &invoking[..invoking.len().min(548)]].concat();
    with_class(&ipv4(source, &destination.to_string(), 1, &icmp4(kind, &body), |_| ()), 0xc0)
}

/// Of an IPv4 frame.
pub fn identification(frame: &[u8]) -> u16 {
    u16::from_be_bytes([frame[18], frame[19]])
}

/// The sender is free to choose an IPv4 identification, so it is compared as zero.
pub fn without_identification(frame: &[u8]) -> Vec<u8> {
    if frame[12..14] != [0x08, 0x00] {
        return frame.to_vec();
    }
    let header = &frame[14..][..usize::from(frame[14] & 0xf) * 4];
    assert_eq!(checksum(&[header]), [0, 0], "the IPv4 header checksum");
    [&frame[..14], &edit4(&frame[14..], |header| header[4..6].fill(0))].concat()
}

impl Rig {
    /// [`BASE`], with `more` appended.
    pub fn with(more: &str) -> Self {
        Self::new(&format!("{BASE}{more}"))
    }

    pub fn with_workers(more: &str, workers: usize) -> Self {
        let mut rig = Self::starting(&format!("{BASE}{more}"), workers);
        rig.wait(2.0);
        rig.sent();
        rig
    }

    pub fn arrive(&mut self, side: Side, packet: &[u8]) -> Fate {
        self.arrive_at(0, side, packet)
    }

    pub fn arrive_at(&mut self, worker: usize, side: Side, packet: &[u8]) -> Fate {
        let (port, own, neighbor) = side.ends();
        self.receive_at(worker, port, &frame(neighbor, own, packet))
    }

    /// These packets went to that neighbour, and nothing else was sent.
    #[track_caller]
    pub fn expect_out(&mut self, side: Side, packets: &[Vec<u8>]) {
        let (port, own, neighbor) = side.ends();
        let shown = |port: &str, frame: &[u8]| format!("{port} {:02x?}", without_identification(frame));
        let sent: Vec<_> = self.sent().iter().map(|(port, frame)| shown(port, frame)).collect();
        let expected: Vec<_> =
            packets.iter().map(|packet| shown(port, &frame(own, neighbor, packet))).collect();
        assert_eq!(sent, expected);
    }

    #[track_caller]
    pub fn passes(&mut self, from: Side, arrives: &[u8], to: Side, leaves: &[u8]) {
        assert_eq!(self.arrive(from, arrives), self.forwarded(to.ends().0), "{arrives:02x?}");
        self.expect_out(to, &[leaves.to_vec()]);
    }

    /// In silence.
    #[track_caller]
    pub fn drops(&mut self, from: Side, packet: &[u8], reason: DropReason) {
        assert_eq!(self.arrive(from, packet), Dropped(reason), "{packet:02x?}");
        self.expect_sent(&[]);
    }

    #[track_caller]
    pub fn refuses(&mut self, from: Side, packet: &[u8], reason: DropReason, error: &[u8]) {
        assert_eq!(self.arrive(from, packet), Dropped(reason), "{packet:02x?}");
        self.expect_out(from, &[error.to_vec()]);
    }

    #[track_caller]
    pub fn answers(&mut self, from: Side, request: &[u8], reply: &[u8]) {
        assert_eq!(self.arrive(from, request), Consumed, "{request:02x?}");
        self.expect_out(from, &[reply.to_vec()]);
    }

    pub fn count(&self, fate: Fate) -> usize {
        self.fates.iter().filter(|&&other| other == fate).count()
    }

    /// The fates of the last `N` packets.
    pub fn last_fates<const N: usize>(&self) -> [Fate; N] {
        *self.fates.last_chunk().unwrap()
    }
}
