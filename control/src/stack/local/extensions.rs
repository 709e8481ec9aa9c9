//! The extension headers of a packet for the box (RFC 8200 §4).

use sixway_dataplane::wire::extensions::{self, Step};
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::{Header, protocol};

/// For a Hop-by-Hop, Routing or Destination Options header. Fails with the ICMP error to send, if any.
pub fn check(header: &Ipv6Header, packet: &[u8], step: Step) -> Result<(), Option<IcmpError>> {
    step.next(packet).ok_or(None)?;
    match step.protocol {
        protocol::HOP_BY_HOP if step.offset != Ipv6Header::LEN => {
            Err(Some(IcmpError::UnknownProtocol { at: step.named_at as u16 }))
        }
        // §4.4: the box knows no type of routing header, so it takes only those with no segments left.
        protocol::ROUTING if packet[step.offset + 3] != 0 => {
            Err(Some(IcmpError::BadField { at: step.offset as u16 + 2 }))
        }
        protocol::ROUTING => Ok(()),
        // §4.2: the two high bits of an option's type say what a node does that does not know it.
        _ => extensions::options(packet, step).try_for_each(|option| match option.ok_or(None)? {
            (_, ..0x40) => Ok(()),
            (_, 0x40..0x80) => Err(None),
            (_, 0xc0..) if header.destination().is_multicast() => Err(None),
            (at, _) => Err(Some(IcmpError::UnknownOption { at: at as u16 })),
        }),
    }
}
