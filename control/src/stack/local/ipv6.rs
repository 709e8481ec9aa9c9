//! IPv6 for the box: its extension headers (RFC 8200 §4), then ICMPv6.

use sixway_dataplane::wire::extensions::{self, Step};
use sixway_dataplane::wire::icmp::{self, IcmpError, IcmpHeader, v6};
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::nd::Message;
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::{Buffer, DropReason, Fate};

use super::nd;
use super::unserved::refuse;
use crate::stack::context::Context;
use crate::stack::job::{Delivery, Outcome};
use crate::stack::machines::Machines;
use crate::stack::reassembly::Datagram;
use crate::stack::{build, errors, source};

pub fn deliver(machines: &mut Machines, cx: &mut Context, delivery: Delivery) -> Outcome {
    let packet = delivery.packet;
    let header = Ipv6Header::parse(packet)?;
    if let Some(message) = Message::parse(packet)? {
        // RFC 6980 §5.
        if delivery.was_reassembled {
            return Err(DropReason::BadNd);
        }
        return nd::deliver(machines, cx, &message, delivery);
    }
    for step in extensions::chain(packet) {
        match step.protocol {
            protocol::FRAGMENT if delivery.was_reassembled => return Err(DropReason::BadFragment),
            protocol::FRAGMENT => {
                return match machines.reassembly.add_ipv6(cx, header, step, delivery)? {
                    Datagram::Incomplete => Ok(Fate::Held),
                    Datagram::Complete(whole) => {
                        deliver(machines, cx, Delivery { packet: &whole, was_reassembled: true, ..delivery })
                    }
                };
            }
            protocol::ICMPV6 => return deliver_icmpv6(machines, cx, header, step, delivery),
            protocol::HOP_BY_HOP | protocol::DESTINATION_OPTIONS | protocol::ROUTING => {
                if let Err(error) = check_extension(header, packet, step) {
                    error.into_iter().for_each(|error| errors::report(cx, packet, error, delivery.link));
                    return Err(DropReason::BadIpv6Header);
                }
            }
            upper => return refuse(cx, delivery, header.destination().into(), upper, step.named_at),
        }
    }
    Err(DropReason::BadIpv6Header)
}

fn deliver_icmpv6(
    machines: &mut Machines,
    cx: &mut Context,
    header: &Ipv6Header,
    step: Step,
    delivery: Delivery,
) -> Outcome {
    let message = &delivery.packet[step.offset..];
    let icmp = IcmpHeader::view(message)
        .filter(|_| icmp::sum_ipv6(header, message).is_valid())
        .ok_or(DropReason::BadIcmp)?;
    match icmp.kind {
        v6::ECHO_REQUEST => reply_to_echo(cx, header, message, delivery),
        v6::LISTENER_QUERY => machines.announcer.receive_query(cx, header, message, delivery),
        _ => refuse(cx, delivery, header.destination().into(), protocol::ICMPV6, step.named_at),
    }
}

/// RFC 4443 §4.2. A request that came in fragments shows a narrow path, so its reply goes in fragments.
fn reply_to_echo(cx: &mut Context, header: &Ipv6Header, request: &[u8], delivery: Delivery) -> Outcome {
    let (peer, destination) = (header.source(), header.destination());
    if peer.is_unspecified() {
        return Err(DropReason::InvalidSource);
    }
    let source = if destination.is_multicast() {
        source::ipv6(cx, peer, delivery.link).ok_or(DropReason::NoRoute)?
    } else {
        destination
    };
    let reply = build::icmpv6(source, peer, build::HOP_LIMIT, &[&[v6::ECHO_REPLY, 0], &request[2..]]);
    let entry = source::reply_entry(peer, delivery.link);
    if delivery.was_reassembled {
        cx.originate_in_fragments(reply.bytes(), entry);
    } else {
        cx.originate(reply, entry);
    }
    Ok(Fate::Consumed)
}

/// Fails with the ICMP error to send, if any.
fn check_extension(header: &Ipv6Header, packet: &[u8], step: Step) -> Result<(), Option<IcmpError>> {
    let end = step.next(packet).ok_or(None)?.offset;
    match step.protocol {
        protocol::HOP_BY_HOP if step.offset != Ipv6Header::LEN => {
            Err(Some(IcmpError::UnknownProtocol { at: step.named_at as u16 }))
        }
        // §4.4: the box knows no type of routing header, so it takes only those with no segments left.
        protocol::ROUTING if packet[step.offset + 3] != 0 => {
            Err(Some(IcmpError::BadField { at: step.offset as u16 + 2 }))
        }
        protocol::ROUTING => Ok(()),
        _ => check_options(header, &packet[..end], step.offset + 2),
    }
}

/// §4.2: the two high bits of an option's type say what a node does that does not know it.
fn check_options(header: &Ipv6Header, packet: &[u8], mut at: usize) -> Result<(), Option<IcmpError>> {
    loop {
        match packet.get(at..).ok_or(None)? {
            [] => return Ok(()),
            [0, ..] => at += 1,
            [1..0x40, len, ..] => at += 2 + usize::from(*len),
            [0xc0..=0xff, ..] if header.destination().is_multicast() => return Err(None),
            [0x80..=0xff, ..] => return Err(Some(IcmpError::UnknownOption { at: at as u16 })),
            _ => return Err(None),
        }
    }
}
