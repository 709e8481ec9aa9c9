//! Outer fragments (RFC 791 §3.2): those that the generator sends, and those that it gets back.

use sixway_dataplane::reassembly::{Added, Fragment, Reassembler, Sender};
use sixway_dataplane::wire::ipv4::{DONT_FRAGMENT, Ipv4Header, MORE_FRAGMENTS, WITHOUT_OPTIONS};
use sixway_dataplane::wire::{Header, ethernet, protocol};
use sixway_dataplane::{Buffer, Time};
use zerocopy::IntoBytes;

use crate::neighbors::Link;
use crate::traffic::HEAD_LEN;

const REASSEMBLY_BYTES: usize = 1 << 20;

/// How much of a tunnelled packet is in its first fragment. That keeps the inner headers, as far as it leaves
/// something for the second.
pub fn first_part(len: usize) -> usize {
    (len / 2).max(HEAD_LEN).min(len - 1) & !7
}

/// Moves the end of the tunnelled packet in `first` to `second`.
#[inline(never)]
pub fn split<B: Buffer>(first: &mut B, second: &mut B, network_at: usize) -> Option<()> {
    let data_at = network_at + Ipv4Header::LEN;
    let (headers, data) = first.bytes().split_at(data_at);
    let kept = first_part(data.len());
    second.resize(data_at + data.len() - kept)?;
    second.edit(|frame| {
        let (new_headers, new_data) = frame.bytes_mut().split_at_mut(data_at);
        new_headers.copy_from_slice(headers);
        new_data.copy_from_slice(&data[kept..]);
    })?;
    first.resize(data_at + kept)?;
    for (buffer, fragment) in [(first, MORE_FRAGMENTS), (second, (kept / 8) as u16)] {
        buffer.edit(|frame| {
            let len = frame.size() - network_at;
            Ipv4Header::view_mut(&mut frame.bytes_mut()[network_at..])
                .map(|header| refit(header, len, fragment))
        })??;
    }
    Some(())
}

fn refit(header: &mut Ipv4Header, len: usize, fragment: u16) {
    header.version_and_words = WITHOUT_OPTIONS;
    header.total_len.set(len as u16);
    header.fragment.set(fragment);
    header.fill_checksum(&[]);
}

pub enum Rebuilt {
    /// The frame is no fragment of protocol 41, and has no IPv4 options.
    Unchanged,
    Waiting,
    /// The whole packet, under an outer header with no options.
    Whole(Vec<u8>),
}

/// When it is full, the oldest fragments give way.
pub struct Rebuilder(Reassembler<([u8; 4], [u8; 4], u16), ()>);

impl Rebuilder {
    pub fn new() -> Self {
        Self(Reassembler::new(REASSEMBLY_BYTES))
    }

    pub fn rebuild(&mut self, frame: &[u8], now: Time) -> Rebuilt {
        let Some(link) = Link::parse(frame).filter(|link| link.ether_type == ethernet::IPV4) else {
            return Rebuilt::Unchanged;
        };
        let is_unusual = |header: &Ipv4Header| {
            header.protocol == protocol::IPV6
                && (header.is_fragment() || header.header_len() > Ipv4Header::LEN)
        };
        let Some(mut header) = Ipv4Header::parse(link.packet).ok().copied().filter(is_unusual) else {
            return Rebuilt::Unchanged;
        };
        let (bytes, offset) =
            (&link.packet[header.header_len()..header.total_len()], header.fragment_offset());
        let mut data = bytes.to_vec();
        if header.is_fragment() {
            let key = (header.source, header.destination, header.identification.get());
            let is_last = !header.has_flag(MORE_FRAGMENTS);
            let fragment = Fragment { bytes, data_at: 0, offset, is_last, meta: () };
            let limit = usize::from(u16::MAX) - Ipv4Header::LEN;
            let len = match self.0.add((key, Sender::Other), fragment, (limit, now), |(), _| {}) {
                Added::Complete(len) => len,
                Added::Held => return Rebuilt::Waiting,
                Added::Refused(_) => return Rebuilt::Unchanged,
            };
            data = vec![0; len];
            data[offset..][..bytes.len()].copy_from_slice(bytes);
            self.0.take(key, |held| held.copy_to(&mut data[held.offset..]));
        }
        let flags = header.fragment.get() & DONT_FRAGMENT;
        refit(&mut header, Ipv4Header::LEN + data.len(), flags);
        Rebuilt::Whole([&frame[..frame.len() - link.packet.len()], header.as_bytes(), &data].concat())
    }
}
