//! Neighbor Discovery that arrives through a configured tunnel (RFC 4213 §3.8).

use std::net::Ipv6Addr;

use sixway_dataplane::rules::encapsulation::Endpoints;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{DropReason, Fate};

use super::TunnelMonitor;
use crate::stack::context::Context;
use crate::stack::job::{Entry, Outcome};
use crate::stack::{build, source};

impl TunnelMonitor {
    pub fn receive_nd(&mut self, cx: &mut Context, message: &Message, endpoints: Endpoints) -> Outcome {
        let (peer, target) = (message.header.source(), message.target());
        self.note_peer(endpoints, peer);
        match message.kind() {
            nd::NEIGHBOR_SOLICITATION if is_tunnel_address(cx, endpoints, target) => {
                let (destination, solicited) =
                    if peer.is_unspecified() { (ipv6::ALL_NODES, 0) } else { (peer, nd::SOLICITED) };
                let reply = build::advertisement(target, destination, target, nd::ROUTER | solicited, None);
                cx.originate(reply, Entry::Scoped(Link::Tunnel(endpoints)));
                Ok(Fate::Consumed)
            }
            nd::NEIGHBOR_ADVERTISEMENT if message.has_flag(nd::SOLICITED) && self.confirm(cx, endpoints) => {
                Ok(Fate::Consumed)
            }
            nd::NEIGHBOR_SOLICITATION | nd::NEIGHBOR_ADVERTISEMENT => Err(DropReason::NotOurTarget),
            _ => Err(DropReason::NoListener),
        }
    }
}

fn is_tunnel_address(cx: &Context, endpoints: Endpoints, address: Ipv6Addr) -> bool {
    let found = cx.fib.tunnels.find(endpoints);
    address == ipv6::tunnel_link_local(endpoints.local)
        || found.is_some_and(|id| source::tunnel_addresses(cx, id).any(|own| own == address))
}
