//! Neighbor Discovery that arrives through a configured tunnel (RFC 4213 §3.8).

use sixway_dataplane::rules::encapsulation::Endpoints;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{DropReason, Fate};

use super::TunnelMonitor;
use crate::stack::context::Context;
use crate::stack::job::{Entry, Outcome};
use crate::stack::{build, scope, source};

impl TunnelMonitor {
    pub fn receive_nd(&mut self, cx: &mut Context, message: &Message, endpoints: Endpoints) -> Outcome {
        match message.kind() {
            nd::NEIGHBOR_SOLICITATION => reply_to_solicitation(cx, message, endpoints),
            nd::NEIGHBOR_ADVERTISEMENT if self.receive_advertisement(cx, message, endpoints) => {
                Ok(Fate::Consumed)
            }
            nd::NEIGHBOR_ADVERTISEMENT => Err(DropReason::NotOurTarget),
            _ => Err(DropReason::NoListener),
        }
    }
}

fn reply_to_solicitation(cx: &mut Context, message: &Message, endpoints: Endpoints) -> Outcome {
    let (peer, target, link) = (message.header.source(), message.target(), Link::Tunnel(endpoints));
    let source = if source::addresses_on(cx, link).contains(&target) {
        target
    } else if scope::is_anycast_on(cx, target, link) {
        ipv6::tunnel_link_local(endpoints.local)
    } else {
        return Err(DropReason::NotOurTarget);
    };
    let (destination, solicited) =
        if peer.is_unspecified() { (ipv6::ALL_NODES, 0) } else { (peer, nd::SOLICITED) };
    let reply = build::advertisement(source, destination, target, nd::ROUTER | solicited, None);
    cx.originate(reply, Entry::Scoped(link));
    Ok(Fate::Consumed)
}
