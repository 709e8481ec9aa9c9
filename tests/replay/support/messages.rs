//! ICMP, ARP and Neighbor Discovery messages, each laid out as its RFC draws it.

use etherparse::checksum::Sum16BitWords;

use super::packets::*;

pub const BROADCAST: Mac = [0xff; 6];

/// RFC 1071, over the parts one after the other.
pub fn checksum(parts: &[&[u8]]) -> [u8; 2] {
    Sum16BitWords::new().add_slice(&parts.concat()).ones_complement().to_ne_bytes()
}

/// An IPv6 packet with an upper-layer `message` whose checksum, at `offset`, is filled in (RFC 8200 §8.1).
pub fn checksummed6(
    source: &str,
    destination: &str,
    hop_limit: u8,
    protocol: u8,
    mut message: Vec<u8>,
    offset: usize,
) -> Vec<u8> {
    let len = (message.len() as u32).to_be_bytes();
    let sum = checksum(&[&v6(source), &v6(destination), &len, &[0, 0, 0, protocol], &message]);
    message[offset..offset + 2].copy_from_slice(&sum);
    ipv6(source, destination, hop_limit, protocol, &message)
}

/// `body` is all that follows the checksum.
pub fn icmp6(source: &str, destination: &str, hop_limit: u8, (kind, code): (u8, u8), body: &[u8]) -> Vec<u8> {
    checksummed6(source, destination, hop_limit, 58, [&[kind, code, 0, 0], body].concat(), 2)
}

/// The ICMPv4 message alone, for [`ipv4`].
pub fn icmp4((kind, code): (u8, u8), body: &[u8]) -> Vec<u8> {
    [&[kind, code][..], &checksum(&[&[kind, code], body]), body].concat()
}

/// An echo request of `len` bytes in all.
pub fn ping6(source: &str, destination: &str, hop_limit: u8, len: usize) -> Vec<u8> {
    icmp6(source, destination, hop_limit, (128, 0), &filler(len - 44))
}

/// The reply to [`ping6`].
pub fn pong6(source: &str, destination: &str, hop_limit: u8, len: usize) -> Vec<u8> {
    icmp6(source, destination, hop_limit, (129, 0), &filler(len - 44))
}

/// RFC 4443 §2.4(c): an error about `invoking`, to its source, quoting as much as fits in 1280 bytes.
pub fn error6(source: &str, kind: (u8, u8), parameter: u32, invoking: &[u8]) -> Vec<u8> {
    let destination = std::net::Ipv6Addr::from(<[u8; 16]>::try_from(&invoking[8..24]).unwrap());
    let body = [&parameter.to_be_bytes(), &invoking[..invoking.len().min(1232)]].concat();
    icmp6(source, &destination.to_string(), 64, kind, &body)
}

/// An Ethernet frame. `operation` is 1 for a request and 2 for a reply (RFC 826).
pub fn arp(to: Mac, operation: u8, sender: (Mac, &str), target: (Mac, &str)) -> Vec<u8> {
    let fixed = [0x08, 0x06, 0, 1, 0x08, 0, 6, 4, 0, operation];
    [&to[..], &sender.0, &fixed, &sender.0, &v4(sender.1), &target.0, &v4(target.1)].concat()
}

/// Flags of a Neighbor Advertisement.
pub const ROUTER: u8 = 0x80;
pub const SOLICITED: u8 = 0x40;
pub const OVERRIDE: u8 = 0x20;

/// RFC 4861 §4.6.1: `kind` is 1 for the source's address and 2 for the target's.
pub fn link_layer_option(kind: u8, mac: Option<Mac>) -> Vec<u8> {
    mac.map(|mac| [&[kind, 1][..], &mac].concat()).unwrap_or_default()
}

/// RFC 4861 §4.3.
pub fn solicitation(source: &str, destination: &str, target: &str, mac: Option<Mac>) -> Vec<u8> {
    let body = [&[0; 4][..], &v6(target), &link_layer_option(1, mac)].concat();
    icmp6(source, destination, 255, (135, 0), &body)
}

/// RFC 4861 §4.4.
pub fn advertisement(source: &str, destination: &str, target: &str, flags: u8, mac: Option<Mac>) -> Vec<u8> {
    let body = [&[flags, 0, 0, 0][..], &v6(target), &link_layer_option(2, mac)].concat();
    icmp6(source, destination, 255, (136, 0), &body)
}

/// RFC 4291 §2.7.1.
pub fn solicited_node(address: &str) -> String {
    let [.., high, middle, low] = v6(address);
    format!("ff02::1:ff{high:02x}:{middle:02x}{low:02x}")
}

/// Frames an IPv6 packet for the group that it is addressed to (RFC 2464 §7).
pub fn multicast_frame(from: Mac, packet: &[u8]) -> Vec<u8> {
    frame(from, [0x33, 0x33, packet[36], packet[37], packet[38], packet[39]], packet)
}
