//! Which of the box's addresses lie on the link that a packet came by.

use std::net::{IpAddr, Ipv6Addr};

use sixway_dataplane::DropReason;
use sixway_dataplane::fib::Target;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ipv6;

use super::context::Context;
use super::source;
use crate::compile;

/// RFC 4291 §2.5.2 and §2.5.6, RFC 3927 §7: to reach an address on another link is to leave one's own.
pub fn check(cx: &Context, source: IpAddr, destination: IpAddr, link: Link) -> Result<(), DropReason> {
    let is_link_scoped = match source {
        IpAddr::V4(source) => source.is_link_local(),
        IpAddr::V6(source) => ipv6::is_link_scoped(source),
    };
    if is_link_scoped && !is_on_link(cx, destination, link) { Err(DropReason::BeyondScope) } else { Ok(()) }
}

/// For a destination that the slow path has found to be the box's.
pub fn is_on_link(cx: &Context, destination: IpAddr, link: Link) -> bool {
    match (destination, link) {
        (_, Link::Domain(_) | Link::Own) => false,
        (IpAddr::V4(address), Link::Port(port) | Link::Proxied(port)) => {
            cx.fib.port(port).ipv4.iter().any(|own| own.addr() == address)
                || cx.fib.route_ipv4(address) == Target::Broadcast
        }
        (IpAddr::V4(_), Link::Tunnel(_)) => false,
        (IpAddr::V6(address), _) => {
            cx.fib.route_ipv6(address) == Target::LinkScope
                || source::addresses_on(cx, link).contains(&address)
                || is_anycast_on(cx, address, link)
        }
    }
}

/// Whether `address` is the Subnet-Router anycast address of a subnet of `link`.
pub fn is_anycast_on(cx: &Context, address: Ipv6Addr, link: Link) -> bool {
    let is_of_link = match link {
        Link::Port(port) | Link::Proxied(port) => cx.fib.port(port).anycast.contains(&address),
        Link::Tunnel(endpoints) => cx.fib.tunnels.find(endpoints).is_some_and(|id| {
            cx.tunnel_config(id)
                .addresses
                .iter()
                .any(|&net| compile::subnet_router_anycast(net) == Some(address))
        }),
        Link::Domain(_) | Link::Own => false,
    };
    // A route of the operator's for that very address goes first.
    is_of_link && cx.fib.route_ipv6(address) == Target::Anycast
}
