//! What a proxy sends of its own on its link.

use std::net::Ipv6Addr;

use sixway_dataplane::slow::{Copies, Link, SlowPath};
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{Buffer, Fate, HeapBuffer, PortId};

use crate::stack::build;
use crate::stack::context::Context;

/// For a packet to `peer`, whose own came from `link`. On a proxied link it is the advertised one (RFC 4389
/// §4.1.3.3, RFC 4861 §6.3.4).
pub fn hop_limit(cx: &Context, peer: Ipv6Addr, link: Link) -> u8 {
    let proxy = match link {
        Link::Port(port) | Link::Proxied(port) if peer.is_unicast_link_local() => cx.fib.proxy_of(port),
        _ => {
            let route = cx.fib.route_ipv6(peer);
            let by_tunnel = || cx.fib.proxies.iter().find(|proxy| proxy.router == Some(route));
            cx.fib.link_of(route).map_or_else(by_tunnel, |port| cx.fib.proxy_of(port))
        }
    };
    proxy.and_then(|proxy| proxy.hop_limit).unwrap_or(build::HOP_LIMIT)
}

/// Passes on a Router Advertisement that was sent to the box alone, as if it had been sent to all nodes.
/// Returns it in that form if any copy left.
pub fn multicast_advertisement(cx: &mut Context, message: &Message, upstream: PortId) -> Option<HeapBuffer> {
    let parts = Vec::from_iter(std::iter::once(message.fixed).chain(message.options()));
    let packet = build::icmpv6(message.header.source(), ipv6::ALL_NODES, nd::HOP_LIMIT, &parts);
    let mut path = SlowPath::new(&mut cx.forwarder, cx.now);
    let (fib, counters) = (path.fib, path.counters);
    let send = |port, parts: &[&[u8]]| cx.outlet.send(port, parts, fib, counters);
    let copied = path.send_copies(packet.bytes(), Copies { from: upstream, to: None }, send);
    matches!(copied.fate, Fate::Forwarded(_)).then_some(packet)
}
