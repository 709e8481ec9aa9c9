//! The packets by which the ends of a configured tunnel check on each other (RFC 4213 §3.8).

use crate::wire::icmp::v6::{ECHO_REPLY, ECHO_REQUEST};
use crate::wire::ipv6::{ALL_NODES, Ipv6Header};
use crate::wire::{Header, nd, protocol};

/// Whether `packet` claims to be Neighbor Discovery, or the echo that stands in for it. It is validated later.
pub fn is_discovery(packet: &[u8]) -> bool {
    let Some(header) = Ipv6Header::view(packet).filter(|it| it.next_header == protocol::ICMPV6) else {
        return false;
    };
    let (is_from_link, destination) = (header.source().is_unicast_link_local(), header.destination());
    match packet.get(Ipv6Header::LEN).copied() {
        Some(nd::ROUTER_SOLICITATION..=nd::REDIRECT) => header.hop_limit == nd::HOP_LIMIT,
        Some(ECHO_REQUEST) => is_from_link && destination == ALL_NODES,
        Some(ECHO_REPLY) => is_from_link && destination.is_unicast_link_local(),
        _ => false,
    }
}
