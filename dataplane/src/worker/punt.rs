//! Packets on their way to the control thread. Each class has its own queue, so none starves another.

use std::net::IpAddr;

use crate::Ticket;
use crate::pipeline::Cause;
use crate::rate::Rate;
use crate::tables::{PortId, Tables};
use crate::wire::arp::{self, Arp};
use crate::wire::ethernet::EthernetHeader;
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, extensions, icmp, nd, protocol};

pub struct Punt<B> {
    pub buffer: B,
    pub cause: Cause,
    pub arrival: Arrival,
}

/// How a packet reached the box.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub port: PortId,
    pub ethernet: EthernetHeader,
    pub ticket: Ticket,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// ARP and ND from a gateway, which must get through any flood.
    GatewayDiscovery,
    RouterAdvertisement,
    /// ARP replies and Neighbor Advertisements.
    Answer,
    /// ARP requests and the other ND messages.
    Question,
    AwaitsGateway,
    AwaitsHost,
    TooBig,
    Error,
    /// ICMP errors about the box's own packets.
    PathError,
    Fragment,
    /// BGP, BFD and OSPF from a port's own subnet, for the host interface.
    HostRouting,
    Host,
    /// Ping, and whatever else is for the box.
    Local,
}

impl Class {
    pub const ALL: [Class; 13] = {
        use Class::*;
        [
            GatewayDiscovery,
            RouterAdvertisement,
            Answer,
            Question,
            AwaitsGateway,
            AwaitsHost,
            TooBig,
            Error,
            PathError,
            Fragment,
            HostRouting,
            Host,
            Local,
        ]
    };

    pub fn capacity(self) -> usize {
        match self {
            Class::TooBig | Class::Fragment => 1024,
            Class::GatewayDiscovery | Class::RouterAdvertisement => 64,
            _ => 256,
        }
    }

    /// For each worker. The other classes are limited by what the control thread can take.
    pub(super) fn rate(self) -> Option<Rate> {
        match self {
            Class::HostRouting => Some(Rate::new(50_000, 2_000)),
            Class::Host => Some(Rate::new(10_000, 1_000)),
            _ => None,
        }
    }

    pub(super) fn of(tables: &Tables, cause: Cause, port: PortId, packet: &[u8]) -> Class {
        match cause {
            Cause::Error(_, IcmpError::TooBig { .. }, _) => Class::TooBig,
            Cause::Error(..) => Class::Error,
            Cause::Unresolved(key, _) if tables.gateways.binary_search(&key).is_ok() => Class::AwaitsGateway,
            Cause::Unresolved(..) => Class::AwaitsHost,
            Cause::Arp => Arp::view(packet).map_or(Class::Question, |arp| {
                discovery(tables, port, arp.sender.into(), arp.operation == arp::REPLY)
            }),
            Cause::Local(_) | Cause::Overheard(..) => local(tables, port, packet).unwrap_or(Class::Local),
        }
    }
}

fn discovery(tables: &Tables, port: PortId, sender: IpAddr, is_answer: bool) -> Class {
    match tables.gateways.binary_search(&tables.neighbor_key(port, sender)) {
        Ok(_) => Class::GatewayDiscovery,
        Err(_) if is_answer => Class::Answer,
        Err(_) => Class::Question,
    }
}

fn local(tables: &Tables, port: PortId, packet: &[u8]) -> Option<Class> {
    let (source, upper, payload): (IpAddr, _, _) = match Ipv6Header::view(packet).filter(|h| h.is_version_6())
    {
        Some(header) => {
            let step = extensions::chain(packet)
                .find(|step| step.protocol == protocol::FRAGMENT || !step.is_extension())?;
            (header.source().into(), step.protocol, &packet[step.offset..])
        }
        None => {
            let header = Ipv4Header::view(packet)?;
            let upper = if header.is_fragment() { protocol::FRAGMENT } else { header.protocol };
            (header.source().into(), upper, packet.get(header.header_len()..)?)
        }
    };
    Some(match (upper, payload.first().copied().unwrap_or_default()) {
        (protocol::FRAGMENT, _) => Class::Fragment,
        (protocol::ICMPV6, nd::ROUTER_ADVERTISEMENT) => Class::RouterAdvertisement,
        (protocol::ICMPV6, kind @ nd::ROUTER_SOLICITATION..=nd::REDIRECT) => {
            discovery(tables, port, source, kind == nd::NEIGHBOR_ADVERTISEMENT)
        }
        (protocol::ICMP, icmp::v4::UNREACHABLE | icmp::v4::TIME_EXCEEDED | icmp::v4::PARAMETER_PROBLEM) => {
            Class::PathError
        }
        (protocol::ICMP | protocol::ICMPV6, _) => Class::Local,
        _ if !tables.has_host => Class::Local,
        _ if is_routing_protocol(upper, payload) && is_adjacent(tables, port, source) => Class::HostRouting,
        _ => Class::Host,
    })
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

fn is_adjacent(tables: &Tables, port: PortId, source: IpAddr) -> bool {
    match source {
        IpAddr::V4(source) => tables.port(port).ipv4.iter().any(|subnet| subnet.contains(&source)),
        IpAddr::V6(source) => tables.port(port).ipv6.iter().any(|subnet| subnet.contains(&source)),
    }
}
