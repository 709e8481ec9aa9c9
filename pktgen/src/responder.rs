//! Answers ARP and Neighbor Solicitations, so that the box can use the generator as its next hop.

use std::net::IpAddr;

use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac};
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::wire::{Header, icmp, protocol};
use zerocopy::IntoBytes;

/// The answer to `frame`, if it asks for one of `addresses`.
pub(crate) fn answer(frame: &[u8], addresses: &[IpAddr], mac: Mac) -> Option<Vec<u8>> {
    let (ethernet, packet) = (EthernetHeader::view(frame)?, &frame[EthernetHeader::LEN..]);
    let reply = match ethernet.ether_type.get() {
        ethernet::ARP => answer_arp(Arp::parse(packet)?, addresses, mac)?,
        ethernet::IPV6 => {
            answer_solicitation(&packet[..Ipv6Header::parse(packet).ok()?.total_len()], addresses, mac)?
        }
        _ => return None,
    };
    Some([EthernetHeader::new([ethernet.source, mac], ethernet.ether_type.get()).as_bytes(), &reply].concat())
}

fn answer_arp(request: &Arp, addresses: &[IpAddr], mac: Mac) -> Option<Vec<u8>> {
    let reply =
        Arp::new(arp::REPLY, (mac, request.target.into()), (request.sender_mac, request.sender.into()));
    (request.operation == arp::REQUEST && addresses.contains(&request.target.into()))
        .then(|| reply.as_bytes().to_vec())
}

fn answer_solicitation(packet: &[u8], addresses: &[IpAddr], mac: Mac) -> Option<Vec<u8>> {
    let asks = |message: &Message<'_>| {
        message.kind() == nd::NEIGHBOR_SOLICITATION && addresses.contains(&message.target().into())
    };
    let message = Message::parse(packet)
        .ok()?
        .filter(|message| asks(message) && !message.header.source().is_unspecified())?;
    let head = [nd::NEIGHBOR_ADVERTISEMENT, 0, 0, 0, nd::ROUTER | nd::SOLICITED | nd::OVERRIDE, 0, 0, 0];
    let mut body =
        [&head[..], &message.target().octets(), &nd::link_address_option(nd::TARGET_LINK_ADDRESS, mac)]
            .concat();
    let header = Ipv6Header::new(
        message.target(),
        message.header.source(),
        protocol::ICMPV6,
        nd::HOP_LIMIT,
        body.len(),
    );
    icmp::fill_checksum_ipv6(&header, &mut body);
    Some([header.as_bytes(), &body].concat())
}
