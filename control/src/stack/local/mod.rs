//! Hands each packet that is addressed to the box to the state machine that it concerns.

mod ipv4;
mod ipv6;
mod nd;
mod unserved;

use sixway_dataplane::pipeline::Link;
use sixway_dataplane::worker::Arrival;

use super::context::Context;
use super::job::{Delivery, Outcome};
use super::machines::Machines;

/// `packet` is valid IPv4 or IPv6 with no padding.
pub fn deliver(
    machines: &mut Machines,
    cx: &mut Context,
    packet: &[u8],
    link: Link,
    arrival: &Arrival,
) -> Outcome {
    let delivery = Delivery { packet, link, arrival };
    match packet.first().map(|byte| byte >> 4) {
        Some(6) => ipv6::deliver(machines, cx, delivery, false),
        _ => ipv4::deliver(machines, cx, delivery),
    }
}
