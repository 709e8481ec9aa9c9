//! Decides which of a capture's packets arrive at the box, and what is to be said about each.

use std::collections::BTreeMap;

use sixway_dataplane::PortId;
use sixway_dataplane::fib::Fib;
use sixway_dataplane::wire::ethernet::EthernetHeader;
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::worker::Layers;

use super::framing;
use super::notes::Note;
use super::own_frames::{OwnFrames, Seen};
use crate::capture::{Device, Record};

pub struct Arrival {
    /// The one that the capture was given to.
    pub input_port: PortId,
    /// That, or the VLAN whose tag the frame had.
    pub port: PortId,
    pub record: Record,
    pub notes: Vec<Note>,
}

impl Arrival {
    fn seen(&self) -> Option<Seen<'_>> {
        Some(Seen { port: self.port, link: self.record.link?, frame: &self.record.packet.frame })
    }
}

/// `records` are from one capture.
pub fn arrivals(fib: &Fib, records: impl Iterator<Item = (PortId, Record)>) -> Vec<Arrival> {
    let mut arrivals = Vec::from_iter(records.map(|(port, record)| reframe(fib, port, record)));
    let frames = arrivals.iter().filter_map(Arrival::seen);
    let own_frames = OwnFrames::learn(fib, frames.clone());
    let has_tunnel_outside = frames.clone().any(|seen| {
        seen.link.device == Device::Other
            && Layers::of(seen.frame).ipv4.is_some_and(|header| header.protocol == protocol::IPV6)
    });
    let mut ifindexes = BTreeMap::new();
    for arrival in &mut arrivals {
        let Some(seen @ Seen { link, .. }) = arrival.seen() else {
            arrival.notes.push(Note::LinkType);
            continue;
        };
        let note = match link.device {
            Device::Loopback => Some(Note::Loopback),
            Device::Sit if has_tunnel_outside => Some(Note::TunnelCopy),
            _ if own_frames.contains(seen) => Some(Note::OwnFrame),
            _ if arrival.record.is_truncated => Some(Note::Truncated),
            _ => looks_merged(seen.frame, fib.port(seen.port).mtu).then_some(Note::Merged),
        };
        arrival.notes.extend(note);
        arrival.notes.extend(own_frames.is_from_neighbor.then_some(Note::FromNeighbor));
        if let Some(ifindex) = link.ifindex.filter(|_| !note.is_some_and(Note::leaves_out))
            && ifindex != *ifindexes.entry(arrival.port).or_insert(ifindex)
        {
            arrival.notes.push(Note::SeveralDevices);
        }
    }
    arrivals
}

fn reframe(fib: &Fib, input_port: PortId, mut record: Record) -> Arrival {
    let frame = &mut record.packet.frame;
    let port = framing::untag(frame, input_port, fib);
    let notes = Vec::from_iter(framing::strip_pppoe(frame).then_some(Note::Pppoe));
    if let Some(packet_type) = record.link.and_then(|link| link.packet_type) {
        framing::fill_destination(frame, packet_type, fib.port(port).mac);
    }
    Arrival { input_port, port, record, notes }
}

/// Offloads merge only TCP and UDP, which may be in a tunnel.
fn looks_merged(frame: &[u8], mtu: u16) -> bool {
    let Layers { ipv4, ipv6 } = Layers::of(frame);
    let upper = ipv6.map(|header| header.next_header).or(ipv4.map(|header| header.protocol));
    let stated = ipv4.map(|header| header.total_len()).or(ipv6.map(|header| header.total_len()));
    let (captured, mtu) = (frame.len().saturating_sub(EthernetHeader::LEN), usize::from(mtu));
    // A frame may be a trailer longer than its packet. Beyond 64 KiB, the header has no length.
    let is_too_long = captured > mtu && stated.is_some_and(|len| len > mtu) || captured > u16::MAX.into();
    is_too_long && matches!(upper, Some(protocol::TCP | protocol::UDP))
}
