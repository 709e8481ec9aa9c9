//! Tells the frames that the box sent from those that it received, in a capture of both directions.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::IpAddr;

use sixway_dataplane::PortId;
use sixway_dataplane::fib::{Fib, Target};
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::arp::Arp;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac};
use sixway_dataplane::wire::nd;
use sixway_dataplane::worker::Layers;

use super::framing::addresses;
use crate::capture::{Device, Direction, Link};

/// A captured frame, with no tag that a port claims.
#[derive(Clone, Copy)]
pub struct Seen<'a> {
    pub port: PortId,
    pub link: Link,
    pub frame: &'a [u8],
}

/// Why a MAC address seems to be the box's, from the weakest reason up. That a packet comes from the box's IP
/// address is none: one forged packet would hide all that the router in front of the box sends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    /// A host on the port's subnet sent it a packet that the box routes to another link.
    Gateway,
    /// It sent ARP or Neighbor Discovery from the box's address, which no router passes on.
    Announced,
    /// A packet for the box's address was sent to it.
    Addressed,
}

/// What one capture shows of the box.
pub struct OwnFrames<'a> {
    fib: &'a Fib,
    /// Of the ports that have no `mac`, where the capture shows it.
    learned: BTreeMap<PortId, Mac>,
    /// The capture was taken on another machine, so its outbound packets are those that go to the box.
    pub is_from_neighbor: bool,
}

impl<'a> OwnFrames<'a> {
    pub fn learn<'b>(fib: &'a Fib, frames: impl Iterator<Item = Seen<'b>> + Clone) -> Self {
        let mut own = Self { fib, learned: BTreeMap::new(), is_from_neighbor: false };
        let frames = frames.filter(|seen| seen.link.device == Device::Other);
        let going = |direction| frames.clone().filter(move |seen| seen.link.direction == Some(direction));
        // The box sends transit packets too, but only after it has received some.
        own.is_from_neighbor = going(Direction::Outbound).any(|seen| own.is_to_box(seen))
            || going(Direction::Outbound).any(|seen| own.is_transit(seen))
                && !going(Direction::Inbound).any(|seen| own.is_transit(seen) || own.is_to_box(seen));
        let mut votes = BTreeMap::<_, usize>::new();
        for seen in frames {
            if let Some((evidence, mac)) = own.evidence(seen).filter(|(_, mac)| mac.is_station()) {
                *votes.entry((seen.port, evidence, mac.octets)).or_default() += 1;
            }
        }
        let mut votes = Vec::from_iter(votes);
        votes.sort_by_key(|&((_, evidence, _), count)| Reverse((evidence, count)));
        for ((port, _, mac), _) in votes {
            own.learned.entry(port).or_insert(mac.into());
        }
        own
    }

    pub fn contains(&self, seen: Seen) -> bool {
        let Some(header) = EthernetHeader::view(seen.frame) else { return false };
        let is_multicast = header.destination.is_multicast();
        match (seen.link.direction, self.is_from_neighbor) {
            (Some(Direction::Outbound), false) => return true,
            (Some(Direction::Inbound), true) if !is_multicast => return true,
            _ => {}
        }
        // The box sends nothing to itself, so this is forged or made up, and its fate is worth showing.
        if self.is_addressed_to_box(seen) || header.source == header.destination {
            return false;
        }
        match self.mac_of(seen.port) {
            // On a mirror port all frames are inbound, so the source counts for more than the direction. But a
            // loop brings multicast back to the box, which drops it as `own_frame`.
            Some(mac) if !seen.link.lacks_source => {
                let is_looped =
                    is_multicast && self.was_received(seen) && mac == self.fib.port(seen.port).mac;
                header.source == mac && !is_looped
            }
            _ if self.was_received(seen) => false,
            _ => addresses(seen.frame).is_some_and(|[source, destination]| {
                self.is_own(seen.port, source)
                    && (seen.link.lacks_source || self.leads_out_of(seen.port, destination))
            }),
        }
    }

    /// By the capture's own word.
    fn was_received(&self, seen: Seen) -> bool {
        seen.link.direction == Some(Direction::Inbound) && !self.is_from_neighbor
    }

    fn mac_of(&self, id: PortId) -> Option<Mac> {
        let port = self.fib.port(id);
        if port.accepts_any_mac { self.learned.get(&id).copied() } else { Some(port.mac) }
    }

    fn evidence(&self, seen: Seen) -> Option<(Evidence, Mac)> {
        let header = EthernetHeader::view(seen.frame)?;
        let has_destination = seen.link.packet_type.is_none();
        let may_be_own = !seen.link.lacks_source && !self.was_received(seen);
        if has_destination && self.is_to_box(seen) {
            Some((Evidence::Addressed, header.destination))
        } else if may_be_own && announced(seen.frame).is_some_and(|it| self.is_own(seen.port, it)) {
            Some((Evidence::Announced, header.source))
        } else {
            (has_destination && self.is_transit(seen)).then_some((Evidence::Gateway, header.destination))
        }
    }

    fn is_own(&self, port: PortId, address: IpAddr) -> bool {
        self.fib.route(address) == Target::Local
            || matches!(address, IpAddr::V6(address) if self.fib.owns(port, address))
    }

    fn leads_out_of(&self, port: PortId, address: IpAddr) -> bool {
        self.fib.link_of(self.fib.route(address)) == Some(port)
    }

    fn is_addressed_to_box(&self, seen: Seen) -> bool {
        addresses(seen.frame).is_some_and(|[_, destination]| self.is_own(seen.port, destination))
    }

    /// For one of the box's addresses, from another.
    fn is_to_box(&self, seen: Seen) -> bool {
        self.is_addressed_to_box(seen)
            && addresses(seen.frame).is_some_and(|[source, _]| !self.is_own(seen.port, source))
    }

    /// From a host on the port's subnet, to where the box would route it by another link.
    fn is_transit(&self, Seen { port, frame, .. }: Seen) -> bool {
        let Some([source, destination]) = addresses(frame) else { return false };
        let route = self.fib.route(destination);
        let goes_elsewhere = matches!(route, Target::Tunnel(_) | Target::Domain(_))
            || self.fib.link_of(route).is_some_and(|link| link != port);
        // A proxy's subnet is on all of its ports.
        goes_elsewhere
            && self.fib.route(source) == Target::OnLink(port)
            && self.fib.port(port).proxy.is_none()
    }
}

/// The sender's IP address in ARP or Neighbor Discovery.
fn announced(frame: &[u8]) -> Option<IpAddr> {
    let (header, packet) = (EthernetHeader::view(frame)?, &frame[EthernetHeader::LEN..]);
    match header.ether_type.get() {
        ethernet::ARP => Arp::parse(packet).map(|arp| arp.sender.into()),
        ethernet::IPV6 => {
            let packet = packet.get(..Layers::of(frame).ipv6?.total_len())?;
            Some(nd::Message::parse(packet).ok()??.header.source().into())
        }
        _ => None,
    }
}
