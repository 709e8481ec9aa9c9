//! Receiving ARP (RFC 826).

use std::net::Ipv4Addr;

use sixway_dataplane::fib::Target;
use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet;
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate};

use super::{Key, Neighbors};
use crate::stack::context::Context;
use crate::stack::duplicates::Duplicates;
use crate::stack::job::Outcome;
use crate::stack::{host, send};

impl Neighbors {
    pub fn receive_arp(
        &mut self,
        cx: &mut Context,
        duplicates: &mut Duplicates,
        packet: &[u8],
        arrival: &Arrival,
    ) -> Outcome {
        let (port, arp) = (arrival.port, Arp::parse(packet).ok_or(DropReason::BadArp)?);
        let (sender, target) = (Ipv4Addr::from(arp.sender), Ipv4Addr::from(arp.target));
        let is_port_address = |address| cx.fib.port(port).ipv4.iter().any(|own| own.addr() == address);
        let is_ours = is_port_address(target) || is_anycast(cx, target);
        match cx.fib.route_ipv4(sender) {
            Target::Local if is_port_address(sender) => {
                duplicates.check_claim(cx, port, sender.into(), arp.sender_mac);
                return Err(DropReason::InvalidSource);
            }
            // RFC 5227 §2.1.1: a probe, which gets a reply and is not learned from.
            Target::Invalid if sender.is_unspecified() => {}
            Target::Local | Target::Broadcast | Target::Invalid => return Err(DropReason::InvalidSource),
            _ => {}
        }

        let key = Key { port, address: sender.into() };
        let is_reply = arp.operation == arp::REPLY;
        let is_learned = !sender.is_unspecified() && (self.is_tracked(cx, key) || is_ours && !is_reply);
        if is_learned {
            let is_solicited = is_ours && is_reply && !arrival.ethernet.destination.is_multicast();
            self.learn(cx, key, arp.sender_mac, is_solicited);
        }
        if is_ours && !is_reply {
            let own = (cx.fib.port(port).mac, target);
            send::arp(cx, port, arp.sender_mac, Arp::new(arp::REPLY, own, (arp.sender_mac, sender)));
            return Ok(Fate::Consumed);
        }
        // Linux resolves for itself, but must not reply to requests as well.
        let for_host = if is_reply || sender == target {
            host::copy(cx, port, packet, ethernet::ARP, arrival)
        } else {
            None
        };
        if is_learned { Ok(Fate::Consumed) } else { for_host.unwrap_or(Err(DropReason::NotOurTarget)) }
    }
}

/// A relay's address that no port has.
fn is_anycast(cx: &Context, address: Ipv4Addr) -> bool {
    cx.fib.domains.iter().any(|domain| domain.has_address(address))
        && cx.fib.ports().flat_map(|(_, port)| &port.ipv4).all(|own| own.addr() != address)
}
