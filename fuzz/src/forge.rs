//! Builds packets with right lengths and checksums. Shares no code with the dataplane.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub type Mac = [u8; 6];

pub const BROADCAST: Mac = [0xff; 6];
pub const ICMP: u8 = 1;
pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const IPV6_IN_IPV4: u8 = 41;
pub const FRAGMENT: u8 = 44;
pub const ICMPV6: u8 = 58;
pub const MORE_FRAGMENTS: u16 = 0x2000;
pub const DONT_FRAGMENT: u16 = 0x4000;
/// Not the box's 64, so that its own packets can be told from those it forwards.
pub const HOPS: u8 = 200;

pub fn v4(address: &str) -> Ipv4Addr {
    address.parse().expect("an IPv4 address")
}

pub fn v6(address: &str) -> Ipv6Addr {
    address.parse().expect("an IPv6 address")
}

/// RFC 1071. Zero over bytes that contain their checksum.
pub fn checksum(bytes: &[u8]) -> [u8; 2] {
    etherparse::checksum::Sum16BitWords::new().add_slice(bytes).ones_complement().to_ne_bytes()
}

/// RFC 8200 §8.1.
pub fn icmpv6_checksum(source: Ipv6Addr, destination: Ipv6Addr, message: &[u8]) -> [u8; 2] {
    let len = (message.len() as u32).to_be_bytes();
    checksum(&[&source.octets()[..], &destination.octets(), &len, &[0, 0, 0, ICMPV6], message].concat())
}

/// The type is that of the packet, which is IPv4, IPv6 or ARP.
pub fn ethernet(from: Mac, to: Mac, packet: &[u8]) -> Vec<u8> {
    let ether_type = match packet.first().map(|byte| byte >> 4) {
        Some(4) => [0x08, 0x00],
        Some(6) => [0x86, 0xdd],
        _ => [0x08, 0x06],
    };
    [&to[..], &from, &ether_type, packet].concat()
}

pub fn group_mac(group: Ipv6Addr) -> Mac {
    let [.., a, b, c, d] = group.octets();
    [0x33, 0x33, a, b, c, d]
}

pub fn solicited_node(address: Ipv6Addr) -> Ipv6Addr {
    Ipv6Addr::from_bits(0xff02 << 112 | 0x1_ff00_0000 | address.to_bits() & 0xff_ffff)
}

#[derive(Clone, Copy)]
pub struct Ipv4<'a> {
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub protocol: u8,
    pub tos: u8,
    pub ttl: u8,
    pub identification: u16,
    /// The flags and the offset.
    pub fragment: u16,
    pub options: &'a [u8],
}

impl Ipv4<'_> {
    pub fn new(source: Ipv4Addr, destination: Ipv4Addr, protocol: u8) -> Self {
        Self {
            source,
            destination,
            protocol,
            tos: 0,
            ttl: HOPS,
            identification: 0,
            fragment: 0,
            options: &[],
        }
    }

    pub fn around(&self, payload: &[u8]) -> Vec<u8> {
        let header_len = 20 + self.options.len();
        let mut packet = vec![0x40 | (header_len / 4) as u8, self.tos];
        for word in [(header_len + payload.len()) as u16, self.identification, self.fragment] {
            packet.extend(word.to_be_bytes());
        }
        packet.extend([self.ttl, self.protocol, 0, 0]);
        packet.extend([&self.source.octets(), &self.destination.octets(), self.options].concat());
        let sum = checksum(&packet);
        packet[10..12].copy_from_slice(&sum);
        packet.extend_from_slice(payload);
        packet
    }
}

pub fn ipv6(source: Ipv6Addr, destination: Ipv6Addr, next: u8, hop_limit: u8, payload: &[u8]) -> Vec<u8> {
    let [high, low] = (payload.len() as u16).to_be_bytes();
    [&[0x60, 0, 0, 0, high, low, next, hop_limit][..], &source.octets(), &destination.octets(), payload]
        .concat()
}

/// `body` follows the checksum.
pub fn icmp(kind: u8, code: u8, body: &[u8]) -> Vec<u8> {
    let [high, low] = checksum(&[&[kind, code, 0, 0], body].concat());
    [&[kind, code, high, low], body].concat()
}

pub fn icmpv6(source: Ipv6Addr, destination: Ipv6Addr, kind: u8, code: u8, body: &[u8]) -> Vec<u8> {
    let [high, low] = icmpv6_checksum(source, destination, &[&[kind, code, 0, 0], body].concat());
    [&[kind, code, high, low], body].concat()
}

/// Operation 1 is a request, and 2 a reply.
pub fn arp(operation: u8, mac: Mac, sender: Ipv4Addr, target: Ipv4Addr) -> Vec<u8> {
    [&[0, 1, 8, 0, 6, 4, 0, operation][..], &mac, &sender.octets(), &[0; 6], &target.octets()].concat()
}

/// RFC 4861 §4.3.
pub fn solicitation(mac: Mac, source: Ipv6Addr, target: Ipv6Addr) -> Vec<u8> {
    let (group, body) = (solicited_node(target), [&[0; 4][..], &target.octets(), &[1, 1], &mac].concat());
    ethernet(mac, group_mac(group), &ipv6(source, group, ICMPV6, 255, &icmpv6(source, group, 135, 0, &body)))
}

/// What the owner of `target` at `mac` replies to the box's ARP request or Neighbor Solicitation.
pub fn neighbor_answer(mac: Mac, target: IpAddr, asker: IpAddr) -> Vec<u8> {
    const SOLICITED_AND_OVERRIDE: u8 = 0x60;
    match (target, asker) {
        (IpAddr::V4(target), IpAddr::V4(asker)) => arp(2, mac, target, asker),
        (IpAddr::V6(target), IpAddr::V6(asker)) => {
            let body = [&[SOLICITED_AND_OVERRIDE, 0, 0, 0][..], &target.octets(), &[2, 1], &mac].concat();
            ipv6(target, asker, ICMPV6, 255, &icmpv6(target, asker, 136, 0, &body))
        }
        _ => panic!("{target} and {asker} are of different families"),
    }
}
