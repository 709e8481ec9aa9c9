//! IPv6 for the box: its headers in their order (RFC 8200 §4), up to the upper layer.

use std::net::Ipv6Addr;

use sixway_dataplane::fib::Target;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::extensions::chain;
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::wire::protocol;
use sixway_dataplane::{DropReason, Fate};

use super::unserved::refuse;
use super::{extensions, headerless, icmpv6, shared};
use crate::stack::context::Context;
use crate::stack::job::{Delivery, Outcome};
use crate::stack::machines::Machines;
use crate::stack::reassembly::Datagram;
use crate::stack::{errors, host, scope};

pub fn deliver(machines: &mut Machines, cx: &mut Context, delivery: Delivery) -> Outcome {
    let (packet, header) = (delivery.packet, Ipv6Header::parse(delivery.packet)?);
    let (source, destination) = (header.source(), header.destination());
    let is_for_box = is_for_box(cx, destination, delivery.link);
    // Neighbor Discovery is only ever about its own link, and the box also takes some that is sent to others.
    if let Ok(Some(message)) = Message::parse(packet) {
        match delivery.link {
            Link::Port(port) if shared::linux_answers(cx, &message, port) => {
                return Err(DropReason::NotOurTarget);
            }
            Link::Port(port) if message.kind() == nd::NEIGHBOR_SOLICITATION => {
                headerless::resolve(cx, &message, port)
            }
            _ => {}
        }
    } else {
        scope::check(cx, source.into(), destination.into(), delivery.link)?;
        if !is_for_box {
            Message::parse(packet)?;
            return host::offer(cx, delivery, destination.into()).unwrap_or(Err(DropReason::NoListener));
        }
        if let Some(outcome) = shared::leave_to_linux(cx, delivery, destination.into()) {
            return outcome;
        }
    }
    for step in chain(packet) {
        match step.protocol {
            protocol::FRAGMENT if delivery.was_reassembled => return Err(DropReason::BadFragment),
            protocol::FRAGMENT => {
                return match machines.reassembly.add_ipv6(cx, header, step, delivery)? {
                    Datagram::Incomplete => Ok(Fate::Held),
                    Datagram::Complete(whole, link) => deliver(
                        machines,
                        cx,
                        Delivery { packet: &whole, link, was_reassembled: true, ..delivery },
                    ),
                };
            }
            protocol::ICMPV6 => return icmpv6::deliver(machines, cx, header, step, delivery),
            protocol::HOP_BY_HOP | protocol::DESTINATION_OPTIONS | protocol::ROUTING => {
                if let Err(error) = extensions::check(header, packet, step) {
                    if let Some(error) = error.filter(|_| is_for_box) {
                        errors::report(cx, packet, error, delivery.link);
                    }
                    return Err(DropReason::BadIpv6Header);
                }
            }
            upper => return refuse(cx, delivery, destination.into(), upper, step.named_at),
        }
    }
    Err(DropReason::BadIpv6Header)
}

/// False for a group that only Linux may have joined, and for a node that the box proxies or answers for.
fn is_for_box(cx: &Context, destination: Ipv6Addr, link: Link) -> bool {
    match (cx.fib.route_ipv6(destination), link) {
        (Target::LinkScope, Link::Port(port)) => {
            cx.fib.has_joined(port, destination) || cx.fib.owns(port, destination)
        }
        (Target::LinkScope, Link::Tunnel(_)) if destination.is_multicast() => {
            ipv6::is_group_of_every_router(destination) || destination == ipv6::solicited_node(destination)
        }
        (target, _) => target.is_own() || target == Target::LinkScope,
    }
}
