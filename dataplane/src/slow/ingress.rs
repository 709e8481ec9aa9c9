//! The Ethernet header of a received frame.

use ipnet::Ipv6Net;

use super::path::SlowPath;
use super::verdict::{Cause, Exit, Link, Verdict};
use crate::fib::Port;
use crate::rules::forwarding;
use crate::wire::Header;
use crate::wire::ethernet::{self, EthernetHeader, Mac};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::nd::{self, Message};
use crate::{DropReason, Frame, PortId};

impl SlowPath<'_> {
    /// `frame` has no VLAN tag that a port claims.
    #[inline(never)]
    pub fn receive(&mut self, frame: &mut Frame<'_>, id: PortId) -> Verdict {
        let port = self.fib.port(id);
        let &EthernetHeader { destination, source: sender, ether_type } =
            EthernetHeader::view(frame.bytes()).ok_or(DropReason::Truncated)?;
        frame.strip(EthernetHeader::LEN);
        let is_multicast = destination.is_multicast();
        if is_multicast && sender == port.mac && !is_linuxs_solicitation(port, frame.bytes()) {
            return Err(DropReason::OwnFrame.into());
        }
        if !is_multicast && destination != port.mac && !port.accepts_any_mac {
            return Err(DropReason::NotOurMac.into());
        }
        match ether_type.get() {
            ethernet::IPV6 if !port.ipv6.is_empty() => {
                frame.truncate(Ipv6Header::parse(frame.bytes())?.total_len());
                self.receive_ipv6(frame, id, sender, is_multicast)
            }
            ethernet::IPV4 if port.runs_ipv4() => {
                let header = *Ipv4Header::parse(frame.bytes())?;
                frame.truncate(header.total_len());
                forwarding::check_ipv4_options(&frame.bytes()[Ipv4Header::LEN..header.header_len()])?;
                if is_multicast {
                    Err(self.ipv4_broadcast(frame.header(), id))
                } else {
                    self.receive_ipv4(frame, id)
                }
            }
            ethernet::ARP if port.runs_ipv4() => Err(Exit::Punt(Cause::Arp)),
            ethernet::ARP | ethernet::IPV4 | ethernet::IPV6 => Err(DropReason::FamilyDisabled.into()),
            ethernet::VLAN => Err(DropReason::UnknownVlan.into()),
            _ => Err(DropReason::UnknownEtherType.into()),
        }
    }

    #[inline(always)]
    fn receive_ipv6(
        &mut self,
        frame: &mut Frame<'_>,
        id: PortId,
        sender: Mac,
        is_multicast: bool,
    ) -> Verdict {
        let port = self.fib.port(id);
        // RFC 1812 §5.3.4: what came as a link-layer multicast is never routed.
        if is_multicast && !frame.header::<Ipv6Header>().destination().is_multicast() {
            return Err(DropReason::Multicast.into());
        }
        if port.proxy.is_some() {
            return self.proxy(frame, id, Some(sender));
        }
        if !port.answer_for.is_empty() && is_solicitation_for(&port.answer_for, frame.bytes()) {
            return Err(Exit::Punt(Cause::Local(Link::Port(id))));
        }
        self.route_ipv6(frame, Link::Port(id))
    }
}

/// A proxy passes it on, since Linux's neighbour may be on another segment.
#[cold]
fn is_linuxs_solicitation(port: &Port, packet: &[u8]) -> bool {
    let packet = Ipv6Header::parse(packet).map(|header| &packet[..header.total_len()]);
    port.proxy.is_some()
        && matches!(packet.and_then(Message::parse), Ok(Some(message))
            if message.kind() == nd::NEIGHBOR_SOLICITATION && port.linux_addresses.contains(&message.header.source().into()))
}

/// A neighbour's unicast probe of an `answer-for` address must be answered here, and not routed.
#[inline(never)]
fn is_solicitation_for(prefixes: &[Ipv6Net], packet: &[u8]) -> bool {
    matches!(Message::parse(packet), Ok(Some(message))
        if message.kind() == nd::NEIGHBOR_SOLICITATION && prefixes.iter().any(|net| net.contains(&message.target())))
}
