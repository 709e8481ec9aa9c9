//! Speaking ARP (RFC 826).

use std::net::Ipv4Addr;

use sixway_dataplane::tables::{PortId, Target};
use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac};
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate};
use zerocopy::IntoBytes;

use super::Key;
use crate::stack::LocalStack;
use crate::stack::jobs::Outcome;

impl LocalStack {
    pub(in crate::stack) fn receive_arp(&mut self, packet: &[u8], arrival: &Arrival) -> Outcome {
        let (port, arp) = (arrival.port, Arp::parse(packet).ok_or(DropReason::BadArp)?);
        let (sender, target) = (Ipv4Addr::from(arp.sender), Ipv4Addr::from(arp.target));
        let is_port_address = |address| self.tables.port(port).ipv4.iter().any(|own| own.addr() == address);
        let is_ours = is_port_address(target) || self.is_anycast(target);
        match self.tables.route_ipv4(sender) {
            Target::Local if is_port_address(sender) => {
                self.log_conflict(port, sender.into(), arp.sender_mac);
                return Err(DropReason::InvalidSource);
            }
            // RFC 5227 §2.1.1: a probe, which is answered and not learned from.
            Target::Invalid if sender.is_unspecified() => {}
            Target::Local | Target::Broadcast | Target::Invalid => return Err(DropReason::InvalidSource),
            _ => {}
        }

        let key = Key { port, address: sender.into() };
        let is_reply = arp.operation == arp::REPLY;
        let is_news = !sender.is_unspecified() && (self.cares_about(key) || is_ours && !is_reply);
        if is_news {
            self.learn(
                key,
                arp.sender_mac,
                is_ours && is_reply && !arrival.ethernet.destination.is_multicast(),
            );
        }
        if is_ours && !is_reply {
            let own = (self.tables.port(port).mac, target);
            self.send_arp(port, arp.sender_mac, Arp::new(arp::REPLY, own, (arp.sender_mac, sender)));
            return Ok(Fate::Consumed);
        }
        // Linux resolves for itself, but must not answer as well.
        let for_host = if is_reply || sender == target {
            self.copy_to_host(port, packet, ethernet::ARP, arrival)
        } else {
            None
        };
        if is_news { Ok(Fate::Consumed) } else { for_host.unwrap_or(Err(DropReason::NotOurTarget)) }
    }

    /// A relay's address that no port has.
    fn is_anycast(&self, address: Ipv4Addr) -> bool {
        self.tables.domains.iter().any(|domain| domain.has_address(address))
            && self.tables.ports().flat_map(|(_, port)| &port.ipv4).all(|own| own.addr() != address)
    }

    pub(super) fn send_arp_request(&mut self, port: PortId, target: Ipv4Addr, mac: Option<Mac>) {
        if let Some(source) = self.ipv4_source(port, target) {
            let request =
                Arp::new(arp::REQUEST, (self.tables.port(port).mac, source), (Mac::default(), target));
            self.send_arp(port, mac.unwrap_or(Mac::BROADCAST), request);
        }
    }

    pub(in crate::stack) fn send_arp(&mut self, port: PortId, to: Mac, arp: Arp) {
        let header = EthernetHeader::new([to, self.tables.port(port).mac], ethernet::ARP);
        self.send_frame(port, &[header.as_bytes(), arp.as_bytes()]);
    }
}
