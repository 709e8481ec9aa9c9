//! The Ethernet header of a received frame.

use ipnet::Ipv6Net;

use super::{Cause, Exit, Link, Pipeline, Verdict};
use crate::tables::{Port, PortId, Target};
use crate::wire::Header;
use crate::wire::ethernet::{self, EthernetHeader, Mac};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::wire::nd::{self, Message};
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    /// `frame` has no VLAN tag that a port claims. `port` is the tables' entry for `id`.
    #[inline(always)]
    pub fn receive(&mut self, frame: &mut Frame<'_>, id: PortId, port: &Port) -> Verdict {
        let ethernet = EthernetHeader::view(frame.bytes()).ok_or(DropReason::Truncated)?;
        if ethernet.destination != port.mac {
            return frame.aside(|frame| self.receive_for_other_mac(frame, id));
        }
        self.receive_unicast(frame, id, port)
    }

    #[inline(always)]
    fn receive_unicast(&mut self, frame: &mut Frame<'_>, id: PortId, port: &Port) -> Verdict {
        let &EthernetHeader { source: sender, ether_type, .. } = frame.header();
        frame.strip(EthernetHeader::LEN);
        if ether_type == ethernet::IPV6 && !port.ipv6.is_empty() {
            frame.truncate(Ipv6Header::parse(frame.bytes())?.total_len());
            if port.proxy.is_some() {
                return frame.aside(|frame| self.proxy(frame, id, Some(sender)));
            }
            if !port.answer_for.is_empty() && is_solicitation_for(&port.answer_for, frame.bytes()) {
                return Err(Exit::Punt(Cause::Local(Link::Port(id))));
            }
            self.route_ipv6(frame, Link::Port(id))
        } else if ether_type == ethernet::IPV4 && !port.ipv4.is_empty() {
            frame.truncate(Ipv4Header::parse(frame.bytes())?.total_len());
            self.receive_ipv4(frame, id)
        } else {
            Err(not_ip(ether_type.get(), port))
        }
    }

    #[cold]
    fn receive_for_other_mac(&mut self, frame: &mut Frame<'_>, id: PortId) -> Verdict {
        let port = self.tables.port(id);
        let &EthernetHeader { destination, source: sender, ether_type } = frame.header();
        if !destination.is_multicast() {
            return if port.accepts_any_mac {
                self.receive_unicast(frame, id, port)
            } else {
                Err(DropReason::NotOurMac.into())
            };
        }
        if sender == port.mac {
            return Err(DropReason::OwnFrame.into());
        }
        frame.strip(EthernetHeader::LEN);
        match ether_type.get() {
            ethernet::IPV6 if !port.ipv6.is_empty() => self.receive_ipv6_multicast(frame, id, sender),
            ethernet::IPV4 if !port.ipv4.is_empty() => {
                frame.truncate(Ipv4Header::parse(frame.bytes())?.total_len());
                Err(self.ipv4_broadcast(frame.header(), id))
            }
            other => Err(not_ip(other, port)),
        }
    }

    /// RFC 1812 §5.3.4: what came as a link-layer multicast is never routed.
    fn receive_ipv6_multicast(&mut self, frame: &mut Frame<'_>, id: PortId, sender: Mac) -> Verdict {
        frame.truncate(Ipv6Header::parse(frame.bytes())?.total_len());
        let header: &Ipv6Header = frame.header();
        if !header.destination().is_multicast() {
            return Err(DropReason::Multicast.into());
        }
        if self.tables.port(id).proxy.is_some() {
            return self.proxy(frame, id, Some(sender));
        }
        if ipv6::is_invalid_source(header.source()) {
            return Err(DropReason::InvalidSource.into());
        }
        Err(self.not_forwarded_ipv6(header, Target::LinkScope, Link::Port(id)))
    }
}

/// A neighbour's unicast probe of an `answer-for` address must be answered here, and not routed.
#[inline(never)]
fn is_solicitation_for(prefixes: &[Ipv6Net], packet: &[u8]) -> bool {
    matches!(Message::parse(packet), Ok(Some(message))
        if message.kind() == nd::NEIGHBOR_SOLICITATION && prefixes.iter().any(|net| net.contains(&message.target())))
}

#[cold]
fn not_ip(ether_type: u16, port: &Port) -> Exit {
    match ether_type {
        ethernet::ARP if !port.ipv4.is_empty() => Exit::Punt(Cause::Arp),
        ethernet::ARP | ethernet::IPV4 | ethernet::IPV6 => DropReason::FamilyDisabled.into(),
        ethernet::VLAN => DropReason::UnknownVlan.into(),
        _ => DropReason::UnknownEtherType.into(),
    }
}
