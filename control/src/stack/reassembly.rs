//! Reassembly of the datagrams that are for the box itself (RFC 791 §3.2, RFC 8200 §4.5).

use std::mem::offset_of;
use std::net::IpAddr;

use sixway_dataplane::reassembly::{Added, Fragment, MAX_BYTES, Reassembler, Sender};
use sixway_dataplane::rules::ecn::FragmentMarks;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader};
use sixway_dataplane::wire::extensions::{self, FragmentHeader, Step};
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::ipv4::{Ipv4Header, MORE_FRAGMENTS};
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::wire::{Header, protocol};
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate, HeapBuffer, Ticket, Time};
use zerocopy::IntoBytes;

use super::context::Context;
use super::errors;
use super::job::{Delivery, Entry, Job, Outcome};

const MAX_LEN: usize = u16::MAX as usize;
/// What a 16-bit length leaves for data behind the longest IPv4 header.
const MAX_IPV4_DATA: usize = MAX_LEN - 60;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    source: IpAddr,
    destination: IpAddr,
    /// For link-local and multicast addresses, which mean someone else on each link.
    zone: Option<Link>,
    protocol: u8,
    identification: u32,
}

#[derive(Clone, Copy)]
struct Meta {
    link: Link,
    ticket: Ticket,
}

/// A fragment of a complete datagram.
struct Piece {
    packet: Vec<u8>,
    data_at: usize,
    offset: usize,
    link: Link,
}

pub enum Datagram {
    Incomplete,
    /// With the link of its first fragment, whose header it has.
    Complete(Vec<u8>, Link),
}

pub struct Reassembly {
    reassembler: Reassembler<Key, Meta>,
    /// The fragments whose fates are still to be counted.
    held: usize,
}

impl Default for Reassembly {
    fn default() -> Self {
        Self { reassembler: Reassembler::new(MAX_BYTES), held: 0 }
    }
}

impl Reassembly {
    pub fn held(&self) -> usize {
        self.held
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.reassembler.next_to_expire().map(|(deadline, _)| deadline)
    }

    /// A complete datagram is queued as if it had just arrived.
    pub fn add_ipv4(&mut self, cx: &mut Context, header: &Ipv4Header, delivery: Delivery) -> Outcome {
        let key = Key {
            source: header.source().into(),
            destination: header.destination().into(),
            zone: None,
            protocol: header.protocol,
            identification: header.identification.get().into(),
        };
        let fragment = fragment(
            delivery,
            header.header_len(),
            header.fragment_offset(),
            !header.has_flag(MORE_FRAGMENTS),
        );
        let Some(pieces) = self.collect(cx, key, fragment)? else { return Ok(Fate::Held) };

        let mut marks = FragmentMarks::default();
        pieces
            .iter()
            .filter_map(|piece| Ipv4Header::view(&piece.packet))
            .for_each(|header| marks.add(header.tos));
        let (head, data) = join(&pieces);
        let (mut whole, options) =
            (*Ipv4Header::view(head).ok_or(DropReason::Truncated)?, &head[Ipv4Header::LEN..]);
        whole.total_len.set((head.len() + data.len()) as u16);
        whole.fragment.set(0);
        whole.tos = marks.merged(whole.tos)?;
        whole.fill_checksum(options);
        // It has the header of its first fragment, so it has come by that one's port.
        let port = if let Link::Port(port) = pieces[0].link { port } else { delivery.arrival.port };
        let arrival = Arrival { port, ..*delivery.arrival };
        let ethernet =
            EthernetHeader::new([cx.fib.port(arrival.port).mac, arrival.ethernet.source], ethernet::IPV4);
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
        let fragment_header =
            FragmentHeader::view(&delivery.packet[step.offset..]).ok_or(DropReason::BadIpv6Header)?;
        if let Err(error) = check_ipv6_fragment(delivery.packet, step, fragment_header) {
            errors::report(cx, delivery.packet, error, delivery.link);
            return Err(DropReason::BadFragment);
        }
        let is_global = ipv6::is_ordinary(header.source()) && ipv6::is_ordinary(header.destination());
        let key = Key {
            source: header.source().into(),
            destination: header.destination().into(),
            zone: (!is_global).then_some(delivery.link),
            protocol: protocol::FRAGMENT,
            identification: fragment_header.identification.get(),
        };
        let (data_at, offset) = (step.offset + FragmentHeader::LEN, fragment_header.offset());
        let fragment = fragment(delivery, data_at, offset, !fragment_header.more());
        // RFC 6946: a fragment that is the whole datagram has nothing to do with any other.
        let is_whole = offset == 0 && fragment.is_last && data_at < delivery.packet.len();
        let pieces =
            if is_whole { Some(vec![Piece::of(fragment)]) } else { self.collect(cx, key, fragment)? };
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
        Ok(Datagram::Complete(packet, pieces[0].link))
    }

    /// The pieces in order, once they are complete. Then the one that completed them goes on as the
    /// datagram, and the others count as consumed.
    fn collect(
        &mut self,
        cx: &mut Context,
        key: Key,
        new: Fragment<Meta>,
    ) -> Result<Option<Vec<Piece>>, DropReason> {
        let (Self { reassembler, held }, now) = (self, cx.now);
        let dropped = |meta, reason| settle(held, cx, meta, Fate::Dropped(reason));
        let limit = if key.source.is_ipv4() { MAX_IPV4_DATA } else { MAX_LEN };
        match reassembler.add((key, Sender::Other), new, (limit, now), dropped) {
            Added::Refused(reason) => Err(reason),
            Added::Held => {
                *held += usize::from(new.meta.ticket != Ticket::Settled);
                Ok(None)
            }
            Added::Complete(_) => {
                let mut pieces = vec![Piece::of(new)];
                reassembler.take(key, |other| {
                    pieces.push(Piece {
                        packet: other.to_vec(),
                        data_at: other.data_at,
                        offset: other.offset,
                        link: other.meta.link,
                    });
                    settle(held, cx, other.meta, Fate::Consumed);
                });
                pieces.sort_unstable_by_key(|piece| piece.offset);
                Ok(Some(pieces))
            }
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let Some((_, key)) = self.reassembler.next_to_expire().filter(|&(due, _)| due <= cx.now) else {
            return false;
        };
        self.reassembler.take(key, |fragment| {
            settle(&mut self.held, cx, fragment.meta, Fate::Dropped(DropReason::ReassemblyTimeout));
            if fragment.offset == 0 {
                errors::report(cx, &fragment.to_vec(), IcmpError::ReassemblyTimeExceeded, fragment.meta.link);
            }
        });
        true
    }
}

impl Piece {
    fn of(Fragment { bytes, data_at, offset, meta, .. }: Fragment<Meta>) -> Self {
        Self { packet: bytes.to_vec(), data_at, offset, link: meta.link }
    }
}

/// RFC 8200 §4.5. `step` is where `fragment` lies in `packet`.
fn check_ipv6_fragment(packet: &[u8], step: Step, fragment: &FragmentHeader) -> Result<(), IcmpError> {
    let len = packet.len() - step.offset - FragmentHeader::LEN;
    if fragment.more() && !len.is_multiple_of(8) {
        return Err(IcmpError::BadField { at: offset_of!(Ipv6Header, payload_len) as u16 });
    }
    if step.offset - Ipv6Header::LEN + fragment.offset() + len > MAX_LEN {
        return Err(IcmpError::BadField { at: (step.offset + FragmentHeader::OFFSET_AT) as u16 });
    }
    if extensions::is_incomplete_first_fragment(packet) {
        return Err(IcmpError::IncompleteFirstFragment);
    }
    Ok(())
}

fn settle(held: &mut usize, cx: &mut Context, meta: Meta, fate: Fate) {
    *held -= usize::from(meta.ticket != Ticket::Settled);
    cx.settle(meta.ticket, fate);
}

fn fragment(delivery: Delivery<'_>, data_at: usize, offset: usize, is_last: bool) -> Fragment<'_, Meta> {
    let meta = Meta { link: delivery.link, ticket: delivery.arrival.ticket };
    Fragment { bytes: delivery.packet, data_at, offset, is_last, meta }
}

/// The first fragment's headers, and all the data.
fn join(pieces: &[Piece]) -> (&[u8], Vec<u8>) {
    let data = Vec::from_iter(pieces.iter().map(|piece| &piece.packet[piece.data_at..]));
    (&pieces[0].packet[..pieces[0].data_at], data.concat())
}
