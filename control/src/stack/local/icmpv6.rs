//! ICMPv6 for the box (RFC 4443).

use sixway_dataplane::fib::Target;
use sixway_dataplane::wire::extensions::Step;
use sixway_dataplane::wire::icmp::{self, IcmpHeader, v6};
use sixway_dataplane::wire::ipv6::{Ipv6Header, MIN_MTU};
use sixway_dataplane::wire::nd::Message;
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::{Buffer, DropReason, Fate};

use super::nd;
use super::unserved::refuse;
use crate::stack::context::Context;
use crate::stack::job::{Delivery, Outcome};
use crate::stack::machines::Machines;
use crate::stack::path_mtus::PathMtus;
use crate::stack::{build, host, proxy, source};

/// `step` is the ICMPv6 header.
pub fn deliver(
    machines: &mut Machines,
    cx: &mut Context,
    header: &Ipv6Header,
    step: Step,
    delivery: Delivery,
) -> Outcome {
    match Message::parse(delivery.packet)? {
        // RFC 6980 §5.
        Some(_) if delivery.was_reassembled => return Err(DropReason::BadNd),
        Some(message) => return nd::deliver(machines, cx, &message, delivery),
        None => {}
    }
    let (message, destination) = (&delivery.packet[step.offset..], header.destination());
    let icmp = IcmpHeader::view(message)
        .filter(|_| icmp::sum_ipv6(header, message).is_valid())
        .ok_or(DropReason::BadIcmp)?;
    // The stack also learns from a Packet Too Big that answers a ping.
    if machines.pings.receive(header.source().into(), header.hop_limit, message, cx.now)
        && icmp.kind != v6::PACKET_TOO_BIG
    {
        return Ok(Fate::Consumed);
    }
    match icmp.kind {
        v6::ECHO_REQUEST => reply_to_echo(&mut machines.path_mtus, cx, header, message, delivery),
        v6::ECHO_REPLY if machines.tunnels.receive_echo_reply(cx, icmp.rest, delivery.link) => {
            Ok(Fate::Consumed)
        }
        v6::PACKET_TOO_BIG if learn_path_mtu(&mut machines.path_mtus, cx, icmp, message, delivery) => {
            // Linux sends from the same addresses, and keeps its own estimates.
            host::offer(cx, delivery, destination.into());
            Ok(Fate::Consumed)
        }
        v6::LISTENER_QUERY => machines.listener.receive_query(cx, header, message, delivery),
        _ => refuse(cx, delivery, destination.into(), protocol::ICMPV6, step.named_at),
    }
}

/// RFC 8201 §4. Returns false unless the quoted packet is one that the stack could have sent.
fn learn_path_mtu(
    path_mtus: &mut PathMtus,
    cx: &Context,
    icmp: &IcmpHeader,
    message: &[u8],
    delivery: Delivery,
) -> bool {
    let is_own = |quoted: &&Ipv6Header| {
        matches!(quoted.next_header, protocol::ICMPV6 | protocol::FRAGMENT)
            && (cx.fib.route_ipv6(quoted.source()) == Target::Local
                || source::addresses_on(cx, delivery.link).contains(&quoted.source()))
    };
    let Some(quoted) = Ipv6Header::view(&message[IcmpHeader::LEN..]).filter(is_own) else { return false };
    path_mtus.learn(quoted.destination(), delivery.link, u32::from_be_bytes(icmp.rest), cx.now);
    true
}

/// RFC 4443 §4.2.
fn reply_to_echo(
    path_mtus: &mut PathMtus,
    cx: &mut Context,
    header: &Ipv6Header,
    request: &[u8],
    Delivery { link, was_reassembled, .. }: Delivery,
) -> Outcome {
    let (peer, destination) = (header.source(), header.destination());
    if peer.is_unspecified() {
        return Err(DropReason::InvalidSource);
    }
    let source = if destination.is_multicast() {
        source::on_link(cx, peer, link).or_else(|| source::link_local(cx, link))
    } else if cx.fib.route_ipv6(destination) == Target::Anycast {
        source::on_link(cx, peer, link).or_else(|| source::ipv6(cx, peer, link))
    } else {
        Some(destination)
    };
    let source = source.ok_or(DropReason::NoRoute)?;
    let hop_limit = proxy::hop_limit(cx, peer, link);
    let reply = build::icmpv6(source, peer, hop_limit, &[&[v6::ECHO_REPLY, 0], &request[2..]]);
    // A request that came in fragments shows a narrow path.
    let mtu = if was_reassembled { Some(MIN_MTU) } else { path_mtus.get(peer, link, cx.now) };
    cx.originate_in_fragments(
        reply.bytes(),
        mtu.unwrap_or(u16::MAX),
        source::reply_entry(source, peer, link),
    );
    Ok(Fate::Consumed)
}
