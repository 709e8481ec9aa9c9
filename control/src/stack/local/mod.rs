//! Hands each packet that is addressed to the box to the state machine that it concerns.

mod extensions;
mod headerless;
mod icmpv6;
mod ipv4;
mod ipv6;
mod nd;
mod shared;
mod unserved;

use super::context::Context;
use super::job::{Delivery, Outcome};
use super::machines::Machines;

/// The packet is valid IPv4 or IPv6 with no padding.
pub fn deliver(machines: &mut Machines, cx: &mut Context, delivery: Delivery) -> Outcome {
    match delivery.packet.first().map(|byte| byte >> 4) {
        Some(6) => ipv6::deliver(machines, cx, delivery),
        _ => ipv4::deliver(machines, cx, delivery),
    }
}
