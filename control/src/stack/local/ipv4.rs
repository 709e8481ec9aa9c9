//! IPv4 for the box.

use sixway_dataplane::fib::Target;
use sixway_dataplane::wire::checksum::Checksum;
use sixway_dataplane::wire::icmp::{IcmpHeader, v4};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::{DropReason, Fate};

use super::shared;
use super::unserved::refuse;
use crate::stack::context::Context;
use crate::stack::job::{Delivery, Entry, Outcome};
use crate::stack::machines::Machines;
use crate::stack::{build, host, scope};

pub fn deliver(machines: &mut Machines, cx: &mut Context, delivery: Delivery) -> Outcome {
    let header = Ipv4Header::parse(delivery.packet)?;
    scope::check(cx, header.source().into(), header.destination().into(), delivery.link)?;
    if !quotes_tunnel(header, delivery.packet)
        && let Some(outcome) = shared::leave_to_linux(cx, delivery, header.destination().into())
    {
        return outcome;
    }
    let is_unicast = cx.fib.route_ipv4(header.destination()) == Target::Local;
    if is_unicast && header.is_fragment() {
        return machines.reassembly.add_ipv4(cx, header, delivery);
    }
    if is_unicast && header.protocol == protocol::ICMP {
        let message = &delivery.packet[header.header_len()..];
        let icmp = IcmpHeader::view(message)
            .filter(|_| Checksum::of(message).is_valid())
            .ok_or(DropReason::BadIcmp)?;
        match icmp.kind {
            _ if machines.pings.receive(header.source().into(), header.ttl, message, cx.now) => {
                return Ok(Fate::Consumed);
            }
            v4::ECHO_REQUEST => return reply_to_echo(cx, header, message),
            v4::UNREACHABLE | v4::TIME_EXCEEDED | v4::PARAMETER_PROBLEM => {
                let quoted = &message[IcmpHeader::LEN..];
                if let Some(outer) = Ipv4Header::view(quoted).filter(|outer| outer.protocol == protocol::IPV6)
                {
                    return machines.tunnels.receive_error(cx, header, icmp, outer, quoted);
                }
                let outcome = host::offer(cx, delivery, header.destination().into());
                return outcome.unwrap_or(Err(DropReason::UnmatchedIcmpError));
            }
            _ => {}
        }
    }
    refuse(cx, delivery, header.destination().into(), header.protocol, 0)
}

fn quotes_tunnel(header: &Ipv4Header, packet: &[u8]) -> bool {
    let message = &packet[header.header_len()..];
    let quoted = message.get(IcmpHeader::LEN..).and_then(Ipv4Header::view);
    header.protocol == protocol::ICMP
        && matches!(message.first(), Some(&(v4::UNREACHABLE | v4::TIME_EXCEEDED | v4::PARAMETER_PROBLEM)))
        && quoted.is_some_and(|outer| outer.protocol == protocol::IPV6)
}

fn reply_to_echo(cx: &mut Context, header: &Ipv4Header, request: &[u8]) -> Outcome {
    let identification = cx.forwarder.next_identification();
    let dscp = header.tos & !sixway_dataplane::rules::ecn::MASK;
    let message = [&[v4::ECHO_REPLY, 0], &request[2..]];
    let reply = build::icmpv4(header.destination(), header.source(), dscp, identification, &message);
    cx.originate(reply, Entry::OWN);
    Ok(Fate::Consumed)
}
