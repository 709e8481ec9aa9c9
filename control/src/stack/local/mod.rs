//! Packets that are addressed to the box.

mod ipv4;
mod ipv6;

use std::net::IpAddr;

use sixway_dataplane::DropReason;
use sixway_dataplane::pipeline::Link;
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::protocol;
use sixway_dataplane::worker::Arrival;

use super::LocalStack;
use super::jobs::Outcome;

/// A packet for the box, and how it came.
#[derive(Clone, Copy)]
pub(super) struct Delivery<'a> {
    pub packet: &'a [u8],
    pub link: Link,
    pub arrival: &'a Arrival,
}

impl LocalStack {
    /// `packet` is valid IPv4 or IPv6 with no padding.
    pub(super) fn deliver(&mut self, packet: &[u8], link: Link, arrival: &Arrival) -> Outcome {
        let delivery = Delivery { packet, link, arrival };
        match packet.first().map(|byte| byte >> 4) {
            Some(6) => self.deliver_ipv6(delivery, false),
            _ => self.deliver_ipv4(delivery),
        }
    }

    /// What the stack does not serve goes to the host interface, or else is refused. `upper` is its
    /// protocol, which was named at `named_at`.
    fn refuse(&mut self, delivery: Delivery<'_>, destination: IpAddr, upper: u8, named_at: usize) -> Outcome {
        if let Some(outcome) = self.offer_to_host(delivery.packet, destination, delivery.arrival) {
            return outcome;
        }
        let error = match upper {
            protocol::ICMP | protocol::ICMPV6 | protocol::NO_NEXT_HEADER => None,
            protocol::TCP | protocol::UDP => Some(IcmpError::PortUnreachable),
            _ => Some(IcmpError::UnknownProtocol { at: named_at as u16 }),
        };
        // RFC 4443 §2.4 (e.4).
        if let Some(error) = error.filter(|_| !delivery.arrival.ethernet.destination.is_multicast()) {
            self.report(delivery.packet, error, delivery.link);
        }
        Err(DropReason::NoListener)
    }
}
