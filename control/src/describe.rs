//! Packets and their fates in a few words, for `replay` and `trace`.

use sixway_dataplane::fib::{Interfaces, SegmentState};
use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::{self, EthernetHeader};
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::worker::Layers;
use sixway_dataplane::{Fate, PortId};

/// `time` is in seconds, and `port` is where the packet came in.
pub fn line(
    number: u64,
    time: f64,
    port: PortId,
    bytes: &[u8],
    outcome: Fate,
    interfaces: &Interfaces,
) -> String {
    format!(
        "{number:>5} {time:>11.6}  {}  {}  {}",
        interfaces.port(port).name,
        frame(bytes),
        fate(outcome, interfaces)
    )
}

/// The addresses of each IP header, from the outside in, and the innermost protocol.
pub fn frame(frame: &[u8]) -> String {
    let Layers { ipv4, ipv6 } = Layers::of(frame);
    let outer = ipv4.map(|header| format!("{} > {}", header.source(), header.destination()));
    let inner = ipv6.map(|header| format!("{} > {}", header.source(), header.destination()));
    let Some(upper) = ipv6.map(|header| header.next_header).or(ipv4.map(|header| header.protocol)) else {
        return not_ip(frame);
    };
    format!("{} {}", Vec::from_iter(outer.into_iter().chain(inner)).join(" | "), protocol_name(upper))
}

fn not_ip(frame: &[u8]) -> String {
    let Some(header) = EthernetHeader::view(frame) else { return format!("{} bytes", frame.len()) };
    match Arp::parse(&frame[EthernetHeader::LEN..]).filter(|_| header.ether_type == ethernet::ARP) {
        Some(arp) => {
            let (sender, target) =
                (std::net::Ipv4Addr::from(arp.sender), std::net::Ipv4Addr::from(arp.target));
            format!(
                "{sender} > {target} arp {}",
                if arp.operation == arp::REQUEST { "request" } else { "reply" }
            )
        }
        None => {
            format!("{} > {} ethertype {:#06x}", header.source, header.destination, header.ether_type.get())
        }
    }
}

fn protocol_name(number: u8) -> String {
    match number {
        protocol::ICMP => "icmp".to_owned(),
        protocol::ICMPV6 => "icmpv6".to_owned(),
        protocol::TCP => "tcp".to_owned(),
        protocol::UDP => "udp".to_owned(),
        protocol::FRAGMENT => "fragment".to_owned(),
        _ => format!("protocol {number}"),
    }
}

/// Such as `forwarded to wan`, or `dropped: no_route`.
pub fn fate(fate: Fate, interfaces: &Interfaces) -> String {
    match fate {
        Fate::Forwarded(port) => format!("{} to {}", fate.name(), interfaces.port(port).name),
        Fate::Dropped(reason) => format!("{}: {}", fate.name(), reason.name()),
        Fate::Consumed | Fate::Held => fate.name().to_owned(),
    }
}

pub fn segment_state(state: SegmentState) -> &'static str {
    match state {
        SegmentState::Forwarding => "forwarding",
        SegmentState::Waiting => "waiting",
        SegmentState::Held => "held",
        SegmentState::LinkDown => "link-down",
    }
}
