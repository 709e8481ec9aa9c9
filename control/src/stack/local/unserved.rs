//! Packets for the box that the stack does not serve.

use std::net::IpAddr;

use sixway_dataplane::DropReason;
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::protocol;

use crate::stack::context::Context;
use crate::stack::job::{Delivery, Outcome};
use crate::stack::{errors, host};

/// Passes the packet to the host interface, or else refuses it. `upper` is its protocol, and `named_at`
/// the offset of the field that says so.
pub fn refuse(
    cx: &mut Context,
    delivery: Delivery,
    destination: IpAddr,
    upper: u8,
    named_at: usize,
) -> Outcome {
    if let Some(outcome) = host::offer(cx, delivery, destination) {
        return outcome;
    }
    let error = match upper {
        protocol::ICMP | protocol::ICMPV6 | protocol::NO_NEXT_HEADER => None,
        protocol::TCP | protocol::UDP => Some(IcmpError::PortUnreachable),
        _ => Some(IcmpError::UnknownProtocol { at: named_at as u16 }),
    };
    // RFC 4443 §2.4 (e.4).
    if let Some(error) = error.filter(|_| !delivery.arrival.ethernet.destination.is_multicast()) {
        errors::report(cx, delivery.packet, error, delivery.link);
    }
    Err(DropReason::NoListener)
}
