//! Packets, built with `etherparse`.

use std::net::{Ipv4Addr, Ipv6Addr};

use etherparse::{IpNumber, Ipv4Header, PacketBuilder};

pub type Mac = [u8; 6];

pub fn v4(address: &str) -> [u8; 4] {
    address.parse::<Ipv4Addr>().unwrap().octets()
}

pub fn v6(address: &str) -> [u8; 16] {
    address.parse::<Ipv6Addr>().unwrap().octets()
}

/// Puts an IPv4 or IPv6 packet in an Ethernet frame.
pub fn frame(from: Mac, to: Mac, packet: &[u8]) -> Vec<u8> {
    let ether_type = if packet[0] >> 4 == 6 { [0x86, 0xdd] } else { [0x08, 0x00] };
    [&to[..], &from, &ether_type, packet].concat()
}

/// An IPv6 packet of `len` bytes in all.
pub fn udp6(source: &str, destination: &str, hop_limit: u8, len: usize) -> Vec<u8> {
    let payload: Vec<u8> = (0..len - 48).map(|byte| byte as u8).collect();
    let mut packet = Vec::new();
    PacketBuilder::ipv6(v6(source), v6(destination), hop_limit)
        .udp(1024, 9)
        .write(&mut packet, &payload)
        .unwrap();
    packet
}

/// With TTL 64 and all else zero, DF included, unless `adjust` changes it.
pub fn ipv4(
    source: &str,
    destination: &str,
    protocol: u8,
    payload: &[u8],
    adjust: impl FnOnce(&mut Ipv4Header),
) -> Vec<u8> {
    let mut header = Ipv4Header::new(0, 64, IpNumber(protocol), v4(source), v4(destination)).unwrap();
    header.dont_fragment = false;
    adjust(&mut header);
    header.set_payload_len(payload.len()).unwrap();
    header.header_checksum = header.calc_header_checksum();
    [&header.to_bytes()[..], payload].concat()
}

/// Changes the header of an IPv4 packet, and mends its checksum.
pub fn edit4(packet: &[u8], edit: impl FnOnce(&mut [u8])) -> Vec<u8> {
    let mut edited = packet.to_vec();
    let header = &mut edited[..usize::from(packet[0] & 0xf) * 4];
    edit(header);
    header[10..12].fill(0);
    let sum = super::checksum(&[header]);
    header[10..12].copy_from_slice(&sum);
    edited
}

/// RFC 8200 §3, with traffic class and flow label zero.
pub fn ipv6(source: &str, destination: &str, hop_limit: u8, next_header: u8, payload: &[u8]) -> Vec<u8> {
    let [high, low] = (payload.len() as u16).to_be_bytes();
    [&[0x60, 0, 0, 0, high, low, next_header, hop_limit][..], &v6(source), &v6(destination), payload].concat()
}

/// RFC 4213 §3.5, with the defaults of [`ipv4`].
pub fn encapsulated(source: &str, destination: &str, inner: &[u8]) -> Vec<u8> {
    ipv4(source, destination, 41, inner, |_| ())
}

/// An IPv6 packet as it is one hop later.
pub fn hopped(packet: &[u8]) -> Vec<u8> {
    [&packet[..7], &[packet[7] - 1], &packet[8..]].concat()
}

/// Bytes that do not repeat at any multiple of eight below 2008, so that a misplaced fragment shows.
pub fn filler(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index % 251) as u8).collect()
}

/// With an 802.1Q tag.
pub fn tagged(control: u16, frame: &[u8]) -> Vec<u8> {
    [&frame[..12], &[0x81, 0x00], &control.to_be_bytes(), &frame[12..]].concat()
}
