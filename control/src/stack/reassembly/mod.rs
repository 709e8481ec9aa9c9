//! Reassembly of IPv4 (RFC 791, RFC 4213 §3.6) and of IPv6 for the box (RFC 8200 §4.5). It happens here
//! because the fragments of one datagram may reach different workers.

mod pieces;

use sixway_dataplane::rules::ecn;
use sixway_dataplane::tables::Endpoints;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader};
use sixway_dataplane::wire::extensions::{self, FragmentHeader, Step};
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::ipv4::{Ipv4Header, MORE_FRAGMENTS};
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate, HeapBuffer, Time};
use zerocopy::IntoBytes;

use super::context::Context;
use super::errors;
use super::job::{Delivery, Entry, Job, Outcome};
use pieces::{Added, DatagramKey, Piece, Reassembler};

/// RFC 4213 §3.6: the least that a tunnel must take in.
const MIN_TUNNEL_MRU: u16 = 1500;
/// What a 16-bit length leaves for data behind the longest IPv4 header.
const MAX_DATA: usize = 65_535 - 60;

pub enum Datagram {
    Incomplete,
    Complete(Vec<u8>),
}

#[derive(Default)]
pub struct Reassembly {
    reassembler: Reassembler,
}

impl Reassembly {
    pub fn held(&self) -> usize {
        self.reassembler.held()
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.reassembler.next_deadline()
    }

    /// A complete datagram is queued for the pipeline, as it may be a tunnel's.
    pub fn add_ipv4(&mut self, cx: &mut Context, header: &Ipv4Header, delivery: Delivery) -> Outcome {
        check_outer_rpf(cx, header, delivery.arrival)?;
        let key = DatagramKey {
            source: header.source().into(),
            destination: header.destination().into(),
            zone: None,
            protocol: header.protocol,
            identification: header.identification.get().into(),
        };
        let ports = cx.tables.ports().filter(|(_, port)| port.tunnel().is_none());
        let tunnel_mru = ports.map(|(_, port)| port.mtu).fold(MIN_TUNNEL_MRU, u16::max);
        let limit = if header.protocol == protocol::IPV6 { tunnel_mru.into() } else { MAX_DATA };
        let piece =
            piece(delivery, header.header_len(), header.fragment_offset(), !header.has_flag(MORE_FRAGMENTS))?;
        let Some(pieces) = self.collect(cx, key, piece, limit) else { return Ok(Fate::Held) };

        let (head, data) = join(&pieces);
        let (mut whole, options) =
            (*Ipv4Header::view(head).ok_or(DropReason::Truncated)?, &head[Ipv4Header::LEN..]);
        whole.total_len.set((head.len() + data.len()) as u16);
        whole.fragment.set(0);
        whole.tos |= congestion_mark(&pieces)?;
        whole.fill_checksum(options);
        let arrival = *delivery.arrival;
        let ethernet =
            EthernetHeader::new([cx.tables.port(arrival.port).mac, arrival.ethernet.source], ethernet::IPV4);
        let packet = HeapBuffer::concat(&[ethernet.as_bytes(), whole.as_bytes(), options, &data]);
        cx.jobs.push_back(Job { packet, entry: Entry::Frame, arrival });
        Ok(Fate::Held)
    }

    /// `step` is the fragment header.
    pub fn add_ipv6(
        &mut self,
        cx: &mut Context,
        header: &Ipv6Header,
        step: Step,
        delivery: Delivery,
    ) -> Result<Datagram, DropReason> {
        let fragment =
            FragmentHeader::view(&delivery.packet[step.offset..]).ok_or(DropReason::BadIpv6Header)?;
        let is_global = ipv6::is_ordinary(header.source()) && ipv6::is_ordinary(header.destination());
        let key = DatagramKey {
            source: header.source().into(),
            destination: header.destination().into(),
            zone: (!is_global).then_some(delivery.link),
            protocol: protocol::FRAGMENT,
            identification: fragment.identification.get(),
        };
        let piece = piece(delivery, step.offset + FragmentHeader::LEN, fragment.offset(), !fragment.more())?;
        // RFC 6946: a fragment that is the whole datagram has nothing to do with any other.
        let is_whole = piece.offset == 0 && piece.is_last;
        let pieces = if is_whole { Some(vec![piece]) } else { self.collect(cx, key, piece, MAX_DATA) };
        let Some(pieces) = pieces else { return Ok(Datagram::Incomplete) };

        let (head, data) = join(&pieces);
        let step = extensions::chain(head)
            .find(|step| step.protocol == protocol::FRAGMENT)
            .ok_or(DropReason::BadFragment)?;
        let mut packet = [&head[..step.offset], &data].concat();
        packet[step.named_at] = head[step.offset];
        let payload_len =
            u16::try_from(packet.len() - Ipv6Header::LEN).map_err(|_| DropReason::ReassemblyTooBig)?;
        Ipv6Header::view_mut(&mut packet).ok_or(DropReason::Truncated)?.payload_len.set(payload_len);
        Ok(Datagram::Complete(packet))
    }

    /// The pieces, once they are complete. Then the one that completed them goes on as the datagram,
    /// and the others count as consumed.
    fn collect(
        &mut self,
        cx: &mut Context,
        key: DatagramKey,
        piece: Piece,
        limit: usize,
    ) -> Option<Vec<Piece>> {
        let offset = piece.offset;
        match self.reassembler.add(key, piece, limit, cx.now) {
            Added::Complete(pieces) => {
                pieces
                    .iter()
                    .filter(|piece| piece.offset != offset)
                    .for_each(|piece| cx.settle(piece.ticket, Fate::Consumed));
                return Some(pieces);
            }
            Added::Refused(pieces, reason) => drop_pieces(cx, &pieces, reason),
            Added::Incomplete => {
                while let Some(pieces) = self.reassembler.pop_excess() {
                    drop_pieces(cx, &pieces, DropReason::ReassemblyEvicted);
                }
            }
        }
        None
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let Some((key, pieces)) = self.reassembler.pop_expired(cx.now) else { return false };
        drop_pieces(cx, &pieces, DropReason::ReassemblyTimeout);
        // Protocol 41 has passed no tunnel's checks yet, so its sender gets no error.
        if let Some(first) =
            pieces.first().filter(|first| first.offset == 0 && key.protocol != protocol::IPV6)
        {
            errors::report(cx, &first.packet, IcmpError::ReassemblyTimeExceeded, first.link);
        }
        true
    }
}

/// The whole datagram is checked again, but only against the port of its last fragment.
fn check_outer_rpf(cx: &Context, fragment: &Ipv4Header, arrival: &Arrival) -> Result<(), DropReason> {
    let tables = &cx.tables;
    let found = tables.tunnels.find(Endpoints::of_received(fragment));
    let is_refused = fragment.protocol == protocol::IPV6
        && found.is_some_and(|(_, tunnel)| tables.tunnels.profile(tunnel).outer_rpf)
        && tables.link_of(tables.route_ipv4(fragment.source())) != Some(arrival.port);
    if is_refused { Err(DropReason::OuterRpf) } else { Ok(()) }
}

fn drop_pieces(cx: &mut Context, pieces: &[Piece], reason: DropReason) {
    pieces.iter().for_each(|piece| cx.settle(piece.ticket, Fate::Dropped(reason)));
}

fn piece(delivery: Delivery, data_at: usize, offset: usize, is_last: bool) -> Result<Piece, DropReason> {
    let Delivery { packet, link, arrival: &Arrival { ticket, .. }, .. } = delivery;
    let len = packet.len() - data_at;
    if len == 0 || !is_last && !len.is_multiple_of(8) {
        return Err(DropReason::BadFragment);
    }
    Ok(Piece { packet: packet.to_vec(), data_at, offset, is_last, link, ticket })
}

/// RFC 3168 §5.3: a mark on any fragment must not be lost, nor be given to a datagram that cannot carry it.
fn congestion_mark(pieces: &[Piece]) -> Result<u8, DropReason> {
    let headers = || pieces.iter().filter_map(|piece| Ipv4Header::view(&piece.packet));
    let any_is = |codepoint| headers().any(|header| header.tos & ecn::MASK == codepoint);
    match (any_is(ecn::CE), any_is(ecn::NOT_ECT)) {
        (true, true) => Err(DropReason::CongestionMarkLost),
        (true, false) => Ok(ecn::CE),
        (false, _) => Ok(0),
    }
}

/// The first fragment's headers, and all the data.
fn join(pieces: &[Piece]) -> (&[u8], Vec<u8>) {
    (&pieces[0].packet[..pieces[0].data_at], pieces.iter().map(Piece::data).collect::<Vec<_>>().concat())
}
