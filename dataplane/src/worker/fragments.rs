//! Reassembly of protocol 41 (RFC 4213 §3.6). A fragment that has to wait is copied, so that it keeps none
//! of the pool's buffers. The one that completes a datagram grows into it, and goes on in its place.
//! Most datagrams come as two fragments back to back, which are joined without waiting.

use crossbeam::channel;

use crate::counters::Counters;
use crate::reassembly::{Added, Fragment, MAX_BYTES, Reassembler, Sender};
use crate::rules::ecn::FragmentMarks;
use crate::rules::encapsulation::Endpoints;
use crate::wire::Header;
use crate::wire::ethernet::EthernetHeader;
use crate::wire::ipv4::{Ipv4Header, MORE_FRAGMENTS, WITHOUT_OPTIONS};
use crate::{Buffer, DropReason, Fate, Frame, Time};

/// So that a crowd of them cannot keep a worker from its queues.
const EXPIRIES_PER_TURN: usize = 8;

/// The outer addresses and the identification.
type Key = (u64, u16);

#[derive(Clone, Copy)]
struct Meta {
    trace_tag: Option<u64>,
    tos: u8,
}

pub(super) enum Progress {
    Held,
    /// The buffer now has the whole datagram.
    Complete,
}

pub(super) struct Fragments {
    reassembler: Reassembler<Key, Meta>,
}

/// Counts the fates of packets that were held, and tells a trace of them.
#[derive(Clone, Copy)]
pub(super) struct Ledger<'a> {
    pub counters: &'a Counters,
    pub traced_fates: &'a channel::Sender<(u64, Fate)>,
}

impl Ledger<'_> {
    #[inline]
    pub fn release(self, count: usize) {
        self.counters.fragments_held.add((count as u64).wrapping_neg());
    }

    #[inline]
    pub fn trace(self, tag: Option<u64>, fate: Fate) {
        if let Some(tag) = tag {
            self.counters.traces_lost.add(self.traced_fates.try_send((tag, fate)).is_err().into());
        }
    }

    #[inline]
    fn settle(self, meta: Meta, fate: Fate) {
        self.release(1);
        self.counters.count(fate);
        self.trace(meta.trace_tag, fate);
    }
}

/// Of a frame that has been parsed.
#[inline]
pub(super) fn outer_header(frame: &impl Buffer) -> &Ipv4Header {
    Ipv4Header::view(&frame.bytes()[EthernetHeader::LEN..]).expect("the header was parsed")
}

#[inline]
fn key_of(header: &Ipv4Header) -> Key {
    (Endpoints::of_received(header).key(), header.identification.get())
}

#[inline]
fn data_of(frame: &impl Buffer) -> &[u8] {
    let header = outer_header(frame);
    &frame.bytes()[EthernetHeader::LEN..][header.header_len()..header.total_len()]
}

/// Makes a fragment's header that of the whole datagram. That has no options, which decapsulation would discard.
#[inline]
fn write_header(frame: &mut Frame<'_>, fragment: &Ipv4Header, tos: u8, total_len: usize) {
    let mut words = fragment.to_words();
    words[0] = u32::from(WITHOUT_OPTIONS) << 24 | u32::from(tos) << 16 | total_len as u32;
    // No flags, no offset and no checksum.
    (words[1], words[2]) = (words[1] & 0xffff_0000, words[2] & 0xffff_0000);
    let mut header = Ipv4Header::from_words(words);
    header.fill_checksum(&[]);
    *Ipv4Header::view_mut(&mut frame.bytes_mut()[EthernetHeader::LEN..]).expect("it was parsed") = header;
    frame.truncate(EthernetHeader::LEN + total_len);
}

impl Fragments {
    pub fn new(workers: usize) -> Self {
        Self { reassembler: Reassembler::new(MAX_BYTES / workers) }
    }

    /// `limit` is for the datagram's data.
    #[inline]
    pub fn add(
        &mut self,
        buffer: &mut impl Buffer,
        (sender, trace_tag): (Sender, Option<u64>),
        (limit, now): (usize, Time),
        ledger: Ledger<'_>,
    ) -> Result<Progress, DropReason> {
        let header = *outer_header(buffer);
        let key = key_of(&header);
        let fragment = Fragment {
            bytes: data_of(buffer),
            data_at: 0,
            offset: header.fragment_offset(),
            is_last: !header.has_flag(MORE_FRAGMENTS),
            meta: Meta { trace_tag, tos: header.tos },
        };
        let dropped = |meta, reason| ledger.settle(meta, Fate::Dropped(reason));
        match self.reassembler.add((key, sender), fragment, (limit, now), dropped) {
            Added::Held => Ok(Progress::Held),
            Added::Refused(reason) => Err(reason),
            Added::Complete(len) => {
                self.join(buffer, header, (key, len), ledger).map(|()| Progress::Complete)
            }
        }
    }

    /// If two fragments from one port are a whole datagram, in either order, puts that in `later`. Otherwise
    /// it changes nothing, and leaves them to [`Self::add`].
    #[inline]
    pub fn join_pair<B: Buffer>(&self, [earlier, later]: [&mut B; 2], limit: usize) -> Option<()> {
        let is_in_order = outer_header(earlier).fragment_offset() == 0;
        let (first, last) = if is_in_order { (&mut *earlier, &*later) } else { (&mut *later, &*earlier) };
        let (head, tail, data) = (*outer_header(first), outer_header(last), data_of(last));
        let (offset, mut marks) = (tail.fragment_offset(), FragmentMarks::default());
        let is_whole = key_of(&head) == key_of(tail)
            && (head.fragment_offset(), head.header_len()) == (0, Ipv4Header::LEN)
            && head.total_len() == Ipv4Header::LEN + offset
            && !tail.has_flag(MORE_FRAGMENTS)
            && (offset + 1..=limit).contains(&(offset + data.len()));
        if !is_whole || self.reassembler.has(&key_of(tail)) {
            return None;
        }
        marks.add(head.tos);
        marks.add(tail.tos);
        let (tos, total_len) = (marks.merged(head.tos).ok()?, head.total_len() + data.len());
        first.resize(EthernetHeader::LEN + total_len)?;
        first.edit(|frame| {
            frame.bytes_mut()[EthernetHeader::LEN + head.total_len()..].copy_from_slice(data);
            write_header(frame, &head, tos, total_len);
        })?;
        if is_in_order {
            std::mem::swap(earlier, later);
        }
        Some(())
    }

    #[inline]
    fn join(
        &mut self,
        buffer: &mut impl Buffer,
        mut header: Ipv4Header,
        (key, len): (Key, usize),
        ledger: Ledger<'_>,
    ) -> Result<(), DropReason> {
        let (own, total_len) = (header.header_len()..header.total_len(), Ipv4Header::LEN + len);
        let joined = buffer.resize(EthernetHeader::LEN + total_len.max(own.end)).and_then(|()| {
            buffer.edit(|frame| {
                let (packet, mut marks) =
                    (&mut frame.bytes_mut()[EthernetHeader::LEN..], FragmentMarks::default());
                packet.copy_within(own, Ipv4Header::LEN + header.fragment_offset());
                marks.add(header.tos);
                self.reassembler.take(key, |held| {
                    held.copy_to(&mut packet[Ipv4Header::LEN + held.offset..]);
                    marks.add(held.meta.tos);
                    header.tos = if held.offset == 0 { held.meta.tos } else { header.tos };
                    ledger.settle(held.meta, Fate::Consumed);
                });
                write_header(frame, &header, marks.merged(header.tos)?, total_len);
                Ok(())
            })
        });
        joined.unwrap_or_else(|| {
            self.reassembler.take(key, |held| ledger.settle(held.meta, Fate::Dropped(DropReason::NoBuffer)));
            Err(DropReason::NoBuffer)
        })
    }

    #[inline]
    pub fn next_deadline(&self) -> Option<Time> {
        self.reassembler.next_to_expire().map(|(deadline, _)| deadline)
    }

    /// Protocol 41 has passed no tunnel's checks yet, so its sender hears nothing.
    #[cold]
    pub fn expire(&mut self, now: Time, ledger: Ledger<'_>) {
        for _ in 0..EXPIRIES_PER_TURN {
            let Some((_, key)) = self.reassembler.next_to_expire().filter(|&(due, _)| due <= now) else {
                return;
            };
            self.reassembler
                .take(key, |held| ledger.settle(held.meta, Fate::Dropped(DropReason::ReassemblyTimeout)));
        }
    }
}
