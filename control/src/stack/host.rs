//! Traffic between a port or a tunnel and the Linux interface that mirrors it.

use std::net::IpAddr;

use sixway_dataplane::fib::Target;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate, HeapBuffer, PortId};
use zerocopy::IntoBytes;

use super::context::Context;
use super::job::{Delivery, Entry, Outcome};
use super::{duplicates, scope};

/// Passes on a packet for the box that the stack does not serve, to the host interface of the port or
/// tunnel that has its destination or, for a group, that it arrived on. `None` if there is no such interface.
pub fn offer(cx: &mut Context, delivery: Delivery, destination: IpAddr) -> Option<Outcome> {
    let ether_type = if destination.is_ipv4() { ethernet::IPV4 } else { ethernet::IPV6 };
    let has_it = |&port: &PortId| duplicates::own_addresses(&cx.fib, port).any(|own| own == destination);
    if !scope::is_on_link(cx, destination, delivery.link) {
        let packet = as_from_afar(delivery.packet);
        // Each port's host interface has the loopback addresses. That of the port of arrival goes first.
        let is_loopback = cx.fib.loopback.contains(&destination);
        let port = std::iter::once(delivery.arrival.port)
            .chain(cx.fib.ports().map(|(id, _)| id))
            .find(|port| if is_loopback { cx.fib.port(*port).has_host } else { has_it(port) });
        return match (port, destination) {
            (Some(owner), _) => copy(cx, owner, &packet, ether_type, delivery.arrival),
            (None, IpAddr::V6(own)) => {
                copy_to_tunnel(cx, cx.compiled.tunnel_hosts.with_address(own)?.link, &packet)
            }
            (None, IpAddr::V4(_)) => None,
        };
    }
    let Link::Port(port) = delivery.link else {
        // Linux does not have the Subnet-Router anycast address.
        let is_anycast = cx.fib.route(destination) == Target::Anycast;
        return if is_anycast { None } else { copy_to_tunnel(cx, delivery.link, delivery.packet) };
    };
    let is_group = destination.is_multicast() || cx.fib.route(destination) == Target::Broadcast;
    let owner =
        if is_group { port } else { std::iter::once(port).chain(cx.fib.segments(port)).find(has_it)? };
    copy(cx, owner, delivery.packet, ether_type, delivery.arrival)
}

/// For an address that Linux has on the shared port `owner`. The way in is the host interface of the tunnel that the
/// packet came by, or else that of the proxy on that port.
pub fn offer_for_shared(
    cx: &mut Context,
    delivery: Delivery,
    destination: IpAddr,
    owner: PortId,
) -> Option<Outcome> {
    if destination.is_ipv4() {
        return None;
    }
    let proxy = Link::Port(cx.fib.proxy_of(owner).map_or(owner, |proxy| proxy.upstream()));
    if scope::is_on_link(cx, destination, delivery.link) {
        return copy_to_tunnel(cx, proxy, delivery.packet);
    }
    let packet = as_from_afar(delivery.packet);
    copy_to_tunnel(cx, delivery.link, &packet).or_else(|| copy_to_tunnel(cx, proxy, &packet))
}

/// Linux cannot tell that the packet came by another link. With a hop limit of 255 it would pass for a
/// neighbour's, which BGP and BFD rely on (RFC 5082).
fn as_from_afar(packet: &[u8]) -> Vec<u8> {
    let mut packet = packet.to_vec();
    match Ipv6Header::view_mut(&mut packet).filter(|header| header.is_version_6()) {
        Some(header) => header.hop_limit = header.hop_limit.min(u8::MAX - 1),
        None => {
            let header = Ipv4Header::view_mut(&mut packet).filter(|header| header.ttl == u8::MAX);
            header.into_iter().for_each(Ipv4Header::decrement_ttl);
        }
    }
    packet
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

/// `None` unless `link` is a tunnel or a domain with a host interface.
pub fn copy_to_tunnel(cx: &mut Context, link: Link, packet: &[u8]) -> Option<Outcome> {
    let host = cx.compiled.tunnel_hosts.on(link)?;
    Some(cx.outlet.pass_to_tunnel_host(&host.name, packet).map(|()| Fate::Consumed))
}

/// Sends what Linux wrote to a tunnel's host interface into that tunnel, whatever the routes say.
pub fn transmit_in_tunnel(cx: &mut Context, name: &str, packet: &[u8]) {
    match cx.compiled.tunnel_hosts.named(name) {
        Some(host) => cx.originate(HeapBuffer::new(packet), Entry::Host(host.link)),
        None => cx.counters.unsent[DropReason::NoTunnel as usize] += 1,
    }
}

/// Sends what Linux wrote to the host interface of `port`.
pub fn transmit(cx: &mut Context, port: PortId, frame: &[u8]) {
    if frame.len() > EthernetHeader::LEN + usize::from(cx.fib.port(port).mtu) {
        cx.counters.unsent[DropReason::TooBig as usize] += 1;
    } else {
        cx.send_frame(port, &[frame]);
    }
}
