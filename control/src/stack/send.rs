//! Sends the box's ARP, Neighbor Discovery and MLD messages on a port.

use std::net::{IpAddr, Ipv6Addr};

use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac};
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::{Buffer, HeapBuffer, PortId};
use zerocopy::IntoBytes;

use super::context::Context;
use super::job::Entry;
use super::{build, source};

pub fn arp(cx: &mut Context, port: PortId, to: Mac, arp: Arp) {
    // On a shared port, Linux replies.
    if cx.fib.port(port).is_headerless || cx.fib.port(port).is_shared && arp.operation == arp::REPLY {
        return;
    }
    let header = EthernetHeader::new([to, cx.fib.port(port).mac], ethernet::ARP);
    cx.send_frame(port, &[header.as_bytes(), arp.as_bytes()]);
}

/// To `mac` if it is given, and otherwise to wherever the packet's destination is on this link.
pub fn nd(cx: &mut Context, port: PortId, mac: Option<Mac>, packet: HeapBuffer) {
    let Some(macs) = mac.zip(source::mac(cx, port)) else {
        return cx.originate(packet, Entry::Scoped(Link::Port(port)));
    };
    cx.send_frame(port, &[EthernetHeader::new(macs.into(), ethernet::IPV6).as_bytes(), packet.bytes()]);
}

/// An ARP request or a Neighbor Solicitation (RFC 4861 §7.2.2): unicast if `mac` is known. `prompter` is
/// the source of a packet that waits.
pub fn solicitation(
    cx: &mut Context,
    port: PortId,
    target: IpAddr,
    mac: Option<Mac>,
    prompter: Option<Ipv6Addr>,
) {
    match target {
        IpAddr::V4(target) => {
            let Some(source) = source::ipv4(cx, port, target) else { return };
            let request = Arp::new(arp::REQUEST, (cx.fib.port(port).mac, source), (Mac::default(), target));
            arp(cx, port, mac.unwrap_or(Mac::BROADCAST), request);
        }
        IpAddr::V6(target) => {
            // A proxy always solicits from its link-local address, as some hosts ignore any other.
            let own =
                prompter.filter(|&source| cx.fib.port(port).proxy.is_none() && cx.fib.owns(port, source));
            let Some(source) = own.or_else(|| source::link_local(cx, Link::Port(port))) else { return };
            // On a headerless link, Linux and modems join no solicited-node groups.
            let is_unicast = mac.is_some() || cx.fib.port(port).is_headerless;
            let destination = if is_unicast { target } else { ipv6::solicited_node(target) };
            nd(cx, port, mac, build::solicitation(source, destination, target, source::mac(cx, port)));
        }
    }
}
