//! Control-plane policing: which queue a packet takes to the control thread. Nothing here has been validated
//! yet, so a packet gets a protected class only by what a distant stranger cannot forge or provoke.

use std::net::IpAddr;

use super::punt::Class;
use crate::PortId;
use crate::fib::{Fib, HostBudget, Target};
use crate::rules::probes;
use crate::slow::{Cause, Link, SlowPath};
use crate::wire::arp::{self, Arp};
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, dhcpv6, extensions, icmp, nd, protocol};

/// `port` is where the frame arrived. A tunnel that has a host interface has a budget of its own.
pub(super) fn classify<'a>(
    path: &SlowPath<'a>,
    cause: Cause,
    port: PortId,
    packet: &[u8],
) -> (Class, Option<&'a HostBudget>) {
    let (class, hosts) = (class_of(path, cause, port, packet), &path.fib.tunnel_hosts);
    let host = match cause {
        Cause::Local(Link::Tunnel(endpoints)) if class != Class::TunnelDiscovery => {
            hosts.of_tunnels.get(&endpoints)
        }
        Cause::Local(Link::Domain(index)) => hosts.of_domains.get(&index),
        _ => None,
    };
    match (host, class) {
        (None, _) => (class, None),
        (Some(host), Class::TunnelRouting) => (class, Some(&host.routing)),
        (Some(host), _) => (Class::TunnelHost, Some(&host.other)),
    }
}

fn class_of(path: &SlowPath<'_>, cause: Cause, port: PortId, packet: &[u8]) -> Class {
    let fib = path.fib;
    match cause {
        Cause::Error(_, IcmpError::TooBig { .. }, _) => Class::TooBig,
        Cause::Error(..) => Class::Error,
        Cause::Unresolved(key, _) if fib.is_next_hop(key) => Class::AwaitsNextHop,
        Cause::Unresolved(..) => Class::AwaitsHost,
        Cause::Arp => Arp::view(packet).map_or(Class::Solicitation, |arp| of_arp(path, port, arp)),
        Cause::Local(link) => of_ip(path, link, packet).unwrap_or(Class::Local),
        // It too changes a proxy's routes.
        Cause::Overheard { .. } if dhcpv6::Message::parse(packet).is_some() => Class::RouterAdvertisement,
        Cause::Overheard { port, .. } => of_ip(path, Link::Port(port), packet).unwrap_or(Class::Local),
    }
}

fn of_arp(path: &SlowPath<'_>, port: PortId, arp: &Arp) -> Class {
    let protected = protected_class(path, port, arp.sender.into());
    if arp.operation == arp::REPLY || arp.sender == arp.target {
        return protected.unwrap_or(Class::Advertisement);
    }
    // A scan of the link has the router ask for every other address.
    let is_for_box = path.fib.route_ipv4(arp.target.into()) == Target::Local;
    protected.filter(|_| is_for_box).unwrap_or(Class::Solicitation)
}

fn of_discovery(path: &SlowPath<'_>, port: PortId, sender: IpAddr, message: &[u8]) -> Option<Class> {
    let target = || Some((*message.get(8..)?.first_chunk::<16>()?).into());
    Some(match *message.first()? {
        nd::ROUTER_ADVERTISEMENT => Class::RouterAdvertisement,
        // A router may answer for its global address from its link-local one.
        nd::NEIGHBOR_ADVERTISEMENT => {
            protected_class(path, port, IpAddr::V6(target()?)).unwrap_or(Class::Advertisement)
        }
        nd::NEIGHBOR_SOLICITATION if path.fib.owns(port, target()?) => {
            protected_class(path, port, sender).unwrap_or(Class::Solicitation)
        }
        _ => Class::Solicitation,
    })
}

/// `None` for a stranger. One that merely asked is STALE until the box sends it something.
fn protected_class(path: &SlowPath<'_>, port: PortId, neighbor: IpAddr) -> Option<Class> {
    let key = path.fib.neighbor_key(port, neighbor);
    if path.fib.is_next_hop(key) {
        return Some(Class::NextHopDiscovery);
    }
    path.neighbor(key).filter(|known| !known.stale).map(|_| Class::NeighborDiscovery)
}

fn of_ip(path: &SlowPath<'_>, link: Link, packet: &[u8]) -> Option<Class> {
    let fib = path.fib;
    let Some(header) = Ipv6Header::view(packet).filter(|header| header.is_version_6()) else {
        return of_ipv4(fib, link, packet);
    };
    if matches!(link, Link::Tunnel(_)) && probes::is_discovery(packet) {
        return Some(Class::TunnelDiscovery);
    }
    let step =
        extensions::chain(packet).find(|step| step.protocol == protocol::FRAGMENT || !step.is_extension())?;
    let (source, payload) = (header.source().into(), &packet[step.offset..]);
    match (step.protocol, payload.first(), link) {
        (protocol::FRAGMENT, ..) => Some(Class::Fragment),
        // RFC 4861 §3.1: only a neighbour's packet can still have this hop limit.
        (protocol::ICMPV6, Some(nd::ROUTER_SOLICITATION..=nd::REDIRECT), Link::Port(port))
            if header.hop_limit == nd::HOP_LIMIT =>
        {
            of_discovery(path, port, source, payload)
        }
        (protocol::ICMPV6, Some(&icmp::v6::PACKET_TOO_BIG), _) => Some(Class::PathError),
        (protocol::ICMPV6, ..) => None,
        (upper, ..) => for_host(fib, link, source, upper, payload),
    }
}

fn of_ipv4(fib: &Fib, link: Link, packet: &[u8]) -> Option<Class> {
    let header = Ipv4Header::view(packet)?;
    if header.is_fragment() {
        return Some(Class::Fragment);
    }
    let payload = packet.get(header.header_len()..)?;
    match (header.protocol, payload.first().copied()) {
        (
            protocol::ICMP,
            Some(icmp::v4::UNREACHABLE | icmp::v4::TIME_EXCEEDED | icmp::v4::PARAMETER_PROBLEM),
        ) => Some(Class::PathError),
        (protocol::ICMP, _) => None,
        (upper, _) => for_host(fib, link, header.source().into(), upper, payload),
    }
}

fn for_host(fib: &Fib, link: Link, source: IpAddr, upper: u8, payload: &[u8]) -> Option<Class> {
    let class = match (link, source) {
        _ if !is_routing_protocol(upper, payload) => Class::Host,
        (Link::Port(port), _) if is_adjacent(fib, port, source) => Class::HostRouting,
        (Link::Tunnel(endpoints), IpAddr::V6(source))
            if fib.tunnel_hosts.of_tunnels.get(&endpoints).is_some_and(|host| host.is_adjacent(source)) =>
        {
            Class::TunnelRouting
        }
        _ => Class::Host,
    };
    fib.has_host.then_some(class)
}

fn is_routing_protocol(upper: u8, payload: &[u8]) -> bool {
    const BGP: u16 = 179;
    const BFD: u16 = 3784;
    let ports =
        payload.first_chunk().map(|&[a, b, c, d]| (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])));
    matches!(
        (upper, ports),
        (protocol::TCP, Some((BGP, _) | (_, BGP))) | (protocol::UDP, Some((_, BFD))) | (protocol::OSPF, _)
    )
}

fn is_adjacent(fib: &Fib, port: PortId, source: IpAddr) -> bool {
    match source {
        IpAddr::V4(source) => fib.port(port).ipv4.iter().any(|subnet| subnet.contains(&source)),
        IpAddr::V6(source) => fib.port(port).ipv6.iter().any(|subnet| subnet.contains(&source)),
    }
}
