//! ARP and Neighbor Discovery: the generator answers as the box's next hops, and asks for the box's MAC address.

use std::net::IpAddr;

use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac, TaggedHeader};
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::wire::{Header, icmp, protocol};
use zerocopy::IntoBytes;

use crate::Station;

/// A frame's Ethernet header, with or without a tag.
pub(crate) struct Link<'a> {
    pub source: Mac,
    pub vlan: Option<u16>,
    pub ether_type: u16,
    pub packet: &'a [u8],
}

impl<'a> Link<'a> {
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let (header, vlan, len) = match *EthernetHeader::view(frame)? {
            header if header.ether_type != ethernet::VLAN => (header, None, EthernetHeader::LEN),
            _ => TaggedHeader::view(frame).map(|it| (it.untagged(), Some(it.vlan()), TaggedHeader::LEN))?,
        };
        Some(Self { source: header.source, vlan, ether_type: header.ether_type.get(), packet: &frame[len..] })
    }

    fn arp(&self, operation: u16) -> Option<&'a Arp> {
        Arp::parse(self.packet).filter(|arp| self.ether_type == ethernet::ARP && arp.operation == operation)
    }

    fn nd(&self, kind: u8) -> Option<Message<'a>> {
        let header = Ipv6Header::parse(self.packet).ok().filter(|_| self.ether_type == ethernet::IPV6)?;
        Message::parse(&self.packet[..header.total_len()]).ok()?.filter(|message| message.kind() == kind)
    }
}

/// An ARP request or a Neighbor Solicitation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Query {
    pub sender: IpAddr,
    pub target: IpAddr,
}

impl Query {
    /// Announcements and checks for a duplicate address want no answer, and give `None`.
    pub(crate) fn parse(link: &Link<'_>) -> Option<Self> {
        let query = match link.arp(arp::REQUEST) {
            Some(request) => Self { sender: request.sender.into(), target: request.target.into() },
            None => {
                let message = link.nd(nd::NEIGHBOR_SOLICITATION)?;
                Self { sender: message.header.source().into(), target: message.target().into() }
            }
        };
        (!query.sender.is_unspecified() && query.sender != query.target).then_some(query)
    }

    /// The frame that asks. `None` if the addresses are of different families.
    pub(crate) fn frame(self, station: Station) -> Option<Vec<u8>> {
        let mac = station.own_mac;
        match (self.sender, self.target) {
            (IpAddr::V4(sender), IpAddr::V4(target)) => {
                let request = Arp::new(arp::REQUEST, (mac, sender), (Mac::default(), target));
                Some(framed(
                    Station { box_mac: Mac::BROADCAST, ..station },
                    ethernet::ARP,
                    request.as_bytes(),
                ))
            }
            (IpAddr::V6(sender), IpAddr::V6(target)) => {
                let group = ipv6::solicited_node(target);
                let option = nd::link_address_option(nd::SOURCE_LINK_ADDRESS, mac);
                let packet = nd_packet([sender, group, target], [nd::NEIGHBOR_SOLICITATION, 0], option);
                Some(framed(Station { box_mac: Mac::of_group(group), ..station }, ethernet::IPV6, &packet))
            }
            _ => None,
        }
    }

    /// The frame that answers. `station` has the MAC address of the one who asked.
    pub(crate) fn answer(self, station: Station) -> Option<Vec<u8>> {
        match (self.sender, self.target) {
            (IpAddr::V4(sender), IpAddr::V4(target)) => {
                let reply = Arp::new(arp::REPLY, (station.own_mac, target), (station.box_mac, sender));
                Some(framed(station, ethernet::ARP, reply.as_bytes()))
            }
            (IpAddr::V6(sender), IpAddr::V6(target)) => {
                let kind = [nd::NEIGHBOR_ADVERTISEMENT, nd::ROUTER | nd::SOLICITED | nd::OVERRIDE];
                let option = nd::link_address_option(nd::TARGET_LINK_ADDRESS, station.own_mac);
                Some(framed(station, ethernet::IPV6, &nd_packet([target, sender, target], kind, option)))
            }
            _ => None,
        }
    }

    pub(crate) fn is_answered_by(self, link: &Link<'_>) -> bool {
        link.arp(arp::REPLY).is_some_and(|reply| self.target == IpAddr::from(reply.sender))
            || link.nd(nd::NEIGHBOR_ADVERTISEMENT).is_some_and(|message| self.target == message.target())
    }
}

fn framed(station: Station, ether_type: u16, packet: &[u8]) -> Vec<u8> {
    [&station.link_header(ether_type), packet].concat()
}

/// RFC 4861 §4.3 and §4.4.
fn nd_packet(
    [source, destination, target]: [std::net::Ipv6Addr; 3],
    [kind, flags]: [u8; 2],
    option: [u8; 8],
) -> Vec<u8> {
    let mut body = [&[kind, 0, 0, 0, flags, 0, 0, 0][..], &target.octets(), &option].concat();
    let header = Ipv6Header::new(source, destination, protocol::ICMPV6, nd::HOP_LIMIT, body.len());
    icmp::fill_checksum_ipv6(&header, &mut body);
    [header.as_bytes(), &body].concat()
}
