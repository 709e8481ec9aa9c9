//! Packets for the box that are Linux's to answer, because it has their address on a shared port.

use std::net::IpAddr;

use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{DropReason, PortId};

use crate::stack::context::Context;
use crate::stack::host;
use crate::stack::job::{Delivery, Outcome};

/// `None` if the packet is the stack's own.
pub fn leave_to_linux(cx: &mut Context, delivery: Delivery, destination: IpAddr) -> Option<Outcome> {
    let owner = owner(cx, destination, delivery.link);
    let linux_has_it = matches!(delivery.link, Link::Port(port) if cx.fib.port(port).is_shared);
    if linux_has_it && (owner.is_some() || destination.is_multicast()) {
        return Some(Err(DropReason::NoListener));
    }
    Some(host::offer_for_shared(cx, delivery, destination, owner?).unwrap_or(Err(DropReason::NoListener)))
}

/// The shared port on which Linux has `address`. A link-local address means one on `link`.
fn owner(cx: &Context, address: IpAddr, link: Link) -> Option<PortId> {
    let is_in_scope = |id: PortId| match (address, link) {
        (IpAddr::V6(address), Link::Port(port) | Link::Proxied(port)) if address.is_unicast_link_local() => {
            id == port || cx.fib.segments(port).any(|segment| segment == id)
        }
        (IpAddr::V6(address), _) => !address.is_unicast_link_local(),
        (IpAddr::V4(_), _) => true,
    };
    cx.fib
        .ports()
        .find(|&(id, port)| port.linux_addresses.contains(&address) && is_in_scope(id))
        .map(|(id, _)| id)
}

/// On a proxy's other segments the stack answers for it, since Linux does not hear the solicitation.
pub fn linux_answers(cx: &Context, message: &Message, port: PortId) -> bool {
    message.kind() == nd::NEIGHBOR_SOLICITATION
        && cx.fib.port(port).linux_addresses.contains(&message.target().into())
}
