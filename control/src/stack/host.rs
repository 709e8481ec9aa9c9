//! Traffic between a port and the Linux interface that mirrors it.

use std::net::IpAddr;

use sixway_dataplane::fib::Port;
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader};
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate, PortId};
use zerocopy::IntoBytes;

use super::context::Context;
use super::job::Outcome;

/// Passes on a packet for the box that the stack does not serve, to the host interface of the port
/// that has its destination or, for a group, that it arrived on. `None` if there is no such interface.
pub fn offer(cx: &mut Context, packet: &[u8], destination: IpAddr, arrival: &Arrival) -> Option<Outcome> {
    let has_it = |port: &Port| match destination {
        IpAddr::V4(address) => port.ipv4.iter().any(|net| net.addr() == address),
        IpAddr::V6(address) => port.ipv6.iter().any(|net| net.addr() == address),
    };
    let is_local_to_port = arrival.ethernet.destination.is_multicast() || has_it(cx.fib.port(arrival.port));
    let owner =
        if is_local_to_port { arrival.port } else { cx.fib.ports().find(|(_, port)| has_it(port))?.0 };
    let ether_type = if destination.is_ipv4() { ethernet::IPV4 } else { ethernet::IPV6 };
    copy(cx, owner, packet, ether_type, arrival)
}

/// `None` if `port` has no host interface.
pub fn copy(
    cx: &mut Context,
    port: PortId,
    packet: &[u8],
    ether_type: u16,
    arrival: &Arrival,
) -> Option<Outcome> {
    let details = Some(cx.fib.port(port)).filter(|port| port.has_host)?;
    let EthernetHeader { destination, source, .. } = arrival.ethernet;
    let destination = if destination.is_multicast() { destination } else { details.mac };
    let header = EthernetHeader::new([destination, source], ether_type);
    Some(cx.outlet.pass_to_host(port, &[header.as_bytes(), packet]).map(|()| Fate::Consumed))
}

/// Sends what Linux wrote to the host interface of `port`.
pub fn transmit(cx: &mut Context, port: PortId, frame: &[u8]) {
    if frame.len() > EthernetHeader::LEN + usize::from(cx.fib.port(port).mtu) {
        cx.counters.unsent[DropReason::TooBig as usize] += 1;
    } else {
        cx.send_frame(port, &[frame]);
    }
}
