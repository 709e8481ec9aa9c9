//! Makes a captured frame into the one that a port would be given.

use std::net::IpAddr;

use sixway_dataplane::PortId;
use sixway_dataplane::fib::Interfaces;
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac, TaggedHeader};
use sixway_dataplane::worker::Layers;

use crate::capture::PacketType;

/// IEEE 802.1ad.
const SERVICE_VLAN: u16 = 0x88a8;
/// RFC 2516 §4.
const PPPOE_SESSION: u16 = 0x8864;
/// Stands in for a destination of which a capture says only that it was another host.
const OTHER_HOST: Mac = Mac { octets: [2, 0, 0, 0, 1, 1] };

/// Removes a tag that one of `port`'s VLANs claims, and returns the port that the frame is on.
pub fn untag(frame: &mut Vec<u8>, port: PortId, interfaces: &Interfaces) -> PortId {
    let tagged = TaggedHeader::view(frame).filter(|header| header.tag_type == ethernet::VLAN);
    let vlans = &interfaces.port(port).vlans;
    let Some(vlan) = tagged.and_then(|header| *vlans.get(usize::from(header.vlan()))?) else { return port };
    frame.drain(TaggedHeader::TAG_AT..TaggedHeader::TAG_AT + TaggedHeader::TAG_LEN);
    vlan
}

/// Puts the IP packet of a PPPoE session directly behind the MAC addresses, and returns whether there was one.
/// Tags that are still on the frame belong to the access line, and go with the session's header.
pub fn strip_pppoe(frame: &mut Vec<u8>) -> bool {
    let Some((ether_type, packet)) = frame.get(TaggedHeader::TAG_AT..).and_then(pppoe_payload) else {
        return false;
    };
    *frame = [&frame[..TaggedHeader::TAG_AT], &ether_type.to_be_bytes(), packet].concat();
    true
}

/// `rest` begins with an EtherType.
fn pppoe_payload(mut rest: &[u8]) -> Option<(u16, &[u8])> {
    loop {
        let (&ether_type, payload) = rest.split_first_chunk()?;
        match (u16::from_be_bytes(ether_type), payload) {
            (ethernet::VLAN | SERVICE_VLAN, [_, _, inner @ ..]) => rest = inner,
            // RFC 2516 §6: version and type, code, session and length.
            (PPPOE_SESSION, [0x11, 0, _, _, _, _, ppp @ ..]) => {
                // RFC 1332 §2 and RFC 5072 §2. The leading zero may be left out (RFC 1661 §6.5).
                return match ppp.strip_prefix(&[0]).unwrap_or(ppp) {
                    [0x21, packet @ ..] => Some((ethernet::IPV4, packet)),
                    [0x57, packet @ ..] => Some((ethernet::IPV6, packet)),
                    _ => None,
                };
            }
            _ => return None,
        }
    }
}

/// Gives a frame the destination that its capture left out. `own` is the port's address.
pub fn fill_destination(frame: &mut [u8], packet_type: PacketType, own: Mac) {
    let group = match addresses(frame) {
        Some([_, IpAddr::V6(group)]) if group.is_multicast() => Some(Mac::of_group(group)),
        Some([_, IpAddr::V4(group)]) if group.is_multicast() => {
            // RFC 1112 §6.4.
            let [_, a, b, c] = group.octets();
            Some([1, 0, 0x5e, a & 0x7f, b, c].into())
        }
        _ => None,
    };
    let Some(header) = EthernetHeader::view_mut(frame) else { return };
    header.destination = match packet_type {
        PacketType::Host => own,
        PacketType::Broadcast => Mac::BROADCAST,
        PacketType::Multicast => group.unwrap_or(Mac::BROADCAST),
        PacketType::OtherHost => OTHER_HOST,
        PacketType::Unknown => group.unwrap_or(own),
    };
}

/// The source and the destination in the outermost IP header.
pub fn addresses(frame: &[u8]) -> Option<[IpAddr; 2]> {
    let Layers { ipv4, ipv6 } = Layers::of(frame);
    let outer = ipv4.map(|header| [header.source().into(), header.destination().into()]);
    outer.or(ipv6.map(|header| [header.source().into(), header.destination().into()]))
}

#[cfg(test)]
mod tests {
    use sixway_dataplane::wire::ipv4::Ipv4Header;
    use sixway_dataplane::wire::ipv6::Ipv6Header;
    use zerocopy::IntoBytes;

    use super::*;

    /// RFC 2464 §7 and RFC 1112 §6.4.
    #[test]
    fn a_packet_for_a_group_gets_the_groups_mac() {
        let ipv6 =
            Ipv6Header::new("fe80::1".parse().unwrap(), "ff02::1:ff12:3456".parse().unwrap(), 59, 1, 0);
        let ipv4 = Ipv4Header::new([192, 0, 2, 9].into(), [239, 255, 255, 250].into(), 17, 1);
        for (ether_type, packet, expected) in [
            (ethernet::IPV6, ipv6.as_bytes(), [0x33, 0x33, 0xff, 0x12, 0x34, 0x56]),
            (ethernet::IPV4, ipv4.as_bytes(), [1, 0, 0x5e, 0x7f, 0xff, 0xfa]),
        ] {
            for packet_type in [PacketType::Multicast, PacketType::Unknown] {
                let mut frame = [&[0; 12][..], &ether_type.to_be_bytes(), packet].concat();
                fill_destination(&mut frame, packet_type, OTHER_HOST);
                assert_eq!(frame[..6], expected);
            }
        }
    }
}
