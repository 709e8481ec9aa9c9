//! Neighbor Discovery for the box, which may concern a tunnel, a proxy and the neighbour cache.

use sixway_dataplane::DropReason;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ethernet;
use sixway_dataplane::wire::nd::{self, Message};

use crate::stack::context::Context;
use crate::stack::host;
use crate::stack::job::{Delivery, Outcome};
use crate::stack::machines::Machines;

pub fn deliver(machines: &mut Machines, cx: &mut Context, message: &Message, delivery: Delivery) -> Outcome {
    let Machines { neighbors, listener, duplicates, tunnels, proxies, .. } = machines;
    let port = match delivery.link {
        Link::Port(port) => port,
        Link::Tunnel(endpoints) if message.kind() == nd::NEIGHBOR_SOLICITATION => {
            return tunnels.receive_nd(cx, message, endpoints);
        }
        // radvd replies to Router Solicitations.
        link @ Link::Tunnel(endpoints) => {
            let outcome = tunnels.receive_nd(cx, message, endpoints);
            return outcome
                .or_else(|reason| host::copy_to_tunnel(cx, link, delivery.packet).unwrap_or(Err(reason)));
        }
        // RFC 3964 §4.1.1.
        _ => return Err(DropReason::NoListener),
    };
    // A tunnel that is a proxy's upstream has a port too.
    let tunnel = cx.fib.port(port).tunnel().map(|id| cx.fib.tunnels.get(id).endpoints());
    let is_proxied = cx.fib.port(port).proxy.is_some();
    if is_proxied {
        if let Some(endpoints) = tunnel {
            tunnels.note_peer(endpoints, message.header.source());
        }
        proxies.observe(cx, neighbors, listener, message, port, delivery.arrival);
    }
    let outcome = match message.kind() {
        nd::NEIGHBOR_SOLICITATION => return neighbors.receive_solicitation(cx, message, port),
        nd::NEIGHBOR_ADVERTISEMENT => {
            match tunnel {
                Some(endpoints) => _ = tunnels.receive_advertisement(cx, message, endpoints),
                None => {
                    let mac = message.link_address().unwrap_or(delivery.arrival.ethernet.source);
                    duplicates.check_claim(cx, port, message.target().into(), mac);
                }
            }
            neighbors.receive_advertisement(cx, message, port)
        }
        nd::ROUTER_ADVERTISEMENT if is_proxied => {
            proxies.receive_router_advertisement(cx, neighbors, listener, message, port, delivery.arrival)
        }
        nd::REDIRECT if is_proxied => {
            proxies.receive_redirect(cx, neighbors, message, port, delivery.arrival)
        }
        _ => Err(DropReason::NoListener),
    };
    // Linux resolves for itself, and radvd replies to Router Solicitations.
    let for_host = host::copy(cx, port, delivery.packet, ethernet::IPV6, delivery.arrival);
    outcome.or_else(|reason| for_host.unwrap_or(Err(reason)))
}
