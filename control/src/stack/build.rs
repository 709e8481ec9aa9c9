//! Puts together the packets that the box sends.

use std::net::{Ipv4Addr, Ipv6Addr};

use sixway_dataplane::HeapBuffer;
use sixway_dataplane::wire::checksum::Checksum;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::extensions::FragmentHeader;
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::{Header, icmp, nd, protocol};
use zerocopy::IntoBytes;

pub const HOP_LIMIT: u8 = 64;

/// `message` is in parts, with any value for its checksum.
pub fn icmpv4(
    source: Ipv4Addr,
    destination: Ipv4Addr,
    tos: u8,
    identification: u16,
    message: &[&[u8]],
) -> HeapBuffer {
    let mut message = message.concat();
    message[2..4].fill(0);
    let checksum = Checksum::of(&message).finish();
    message[2..4].copy_from_slice(&checksum);
    let mut header = Ipv4Header::new(source, destination, protocol::ICMP, HOP_LIMIT);
    header.tos = tos;
    header.total_len.set((Ipv4Header::LEN + message.len()) as u16);
    header.identification.set(identification);
    header.fill_checksum(&[]);
    HeapBuffer::concat(&[header.as_bytes(), &message])
}

/// `message` is as for [`icmpv4`].
pub fn icmpv6(source: Ipv6Addr, destination: Ipv6Addr, hop_limit: u8, message: &[&[u8]]) -> HeapBuffer {
    let mut message = message.concat();
    let header = Ipv6Header::new(source, destination, protocol::ICMPV6, hop_limit, message.len());
    icmp::fill_checksum_ipv6(&header, &mut message);
    HeapBuffer::concat(&[header.as_bytes(), &message])
}

/// RFC 3810 §5: hop limit 1, and a Router Alert option.
pub fn mld(source: Ipv6Addr, destination: Ipv6Addr, mut message: Vec<u8>) -> HeapBuffer {
    const ROUTER_ALERT: [u8; 8] = [protocol::ICMPV6, 0, 5, 2, 0, 0, 1, 0];
    let header =
        Ipv6Header::new(source, destination, protocol::HOP_BY_HOP, 1, ROUTER_ALERT.len() + message.len());
    icmp::fill_checksum_ipv6(&header, &mut message);
    HeapBuffer::concat(&[header.as_bytes(), &ROUTER_ALERT, &message])
}

/// RFC 4861 §4.3. `mac` is `None` on a tunnel, and from `::`.
pub fn solicitation(
    source: Ipv6Addr,
    destination: Ipv6Addr,
    target: Ipv6Addr,
    mac: Option<Mac>,
) -> HeapBuffer {
    let option = mac.map(|mac| nd::link_address_option(nd::SOURCE_LINK_ADDRESS, mac));
    let head = [nd::NEIGHBOR_SOLICITATION, 0, 0, 0, 0, 0, 0, 0];
    icmpv6(source, destination, nd::HOP_LIMIT, &[&head, &target.octets(), option.as_slice().as_flattened()])
}

/// RFC 4861 §4.4.
pub fn advertisement(
    source: Ipv6Addr,
    destination: Ipv6Addr,
    target: Ipv6Addr,
    flags: u8,
    mac: Option<Mac>,
) -> HeapBuffer {
    let option = mac.map(|mac| nd::link_address_option(nd::TARGET_LINK_ADDRESS, mac));
    let head = [nd::NEIGHBOR_ADVERTISEMENT, 0, 0, 0, flags, 0, 0, 0];
    icmpv6(source, destination, nd::HOP_LIMIT, &[&head, &target.octets(), option.as_slice().as_flattened()])
}

/// RFC 8200 §4.5, for a packet with no extension headers but a Fragment header. One that fits is returned as it is.
pub fn ipv6_fragments(packet: &[u8], mtu: usize, identification: u32) -> Vec<HeapBuffer> {
    let Some(&original) = Ipv6Header::view(packet).filter(|_| packet.len() > mtu) else {
        return vec![HeapBuffer::new(packet)];
    };
    let mut payload = &packet[Ipv6Header::LEN..];
    let mut whole = FragmentHeader::new(original.next_header, 0, false, identification);
    // The route may have changed to a narrower link since the path MTU was learned.
    if let Some(&fragment) =
        FragmentHeader::view(payload).filter(|_| original.next_header == protocol::FRAGMENT)
    {
        (whole, payload) = (fragment, &payload[FragmentHeader::LEN..]);
    }
    let room = (mtu - Ipv6Header::LEN - FragmentHeader::LEN) & !7;
    let fragment = |(index, data): (usize, &[u8])| {
        let (offset, mut header) = (index * room, original);
        header.next_header = protocol::FRAGMENT;
        header.payload_len.set((FragmentHeader::LEN + data.len()) as u16);
        let more = whole.more() || offset + data.len() < payload.len();
        let fragment =
            FragmentHeader::new(whole.next_header, whole.offset() + offset, more, whole.identification.get());
        HeapBuffer::concat(&[header.as_bytes(), fragment.as_bytes(), data])
    };
    payload.chunks(room).enumerate().map(fragment).collect()
}
