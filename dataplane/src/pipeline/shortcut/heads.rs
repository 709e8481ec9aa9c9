//! A copy of a burst's headers, in columns, and the checks that they are well-formed.

use std::hint::cold_path;
use std::net::{Ipv4Addr, Ipv6Addr};

use zerocopy::{IntoBytes, transmute};

use crate::pipeline::places::Places;
use crate::rules::ecn;
use crate::tables::Endpoints;
use crate::vector::{Aligned, Column, Vectors};
use crate::wire::ethernet::{self, EthernetHeader, Mac};
use crate::wire::ipv4::{Ipv4Header, MORE_FRAGMENTS, OFFSET, WITHOUT_OPTIONS};
use crate::wire::ipv6::{self, Ipv6Header};
use crate::wire::{Header, checksum, protocol};
use crate::{BURST, Buffer};

/// A row is the last word of the Ethernet header, and as many as an IPv4 and an IPv6 header have.
const WORDS: usize = 16;
const ROW_START: usize = EthernetHeader::LEN - 4;
/// A shorter frame takes the full way.
pub(super) const HEAD_LEN: usize = ROW_START + 4 * WORDS;

/// Where in its frame an IPv6 packet begins.
pub(super) const NATIVE_START: usize = EthernetHeader::LEN;
pub(super) const INNER_START: usize = EthernetHeader::LEN + Ipv4Header::LEN;

const ECN: u32 = ecn::MASK as u32;

pub(in crate::pipeline) struct Heads {
    count: usize,
    lens: Column,
    /// The first eight bytes.
    macs: Aligned<[u64; BURST]>,
    /// In the byte order of the wire. Those of a frame that is too short are zero.
    columns: [Column; WORDS],
}

/// The IPv6 headers of a burst.
#[derive(Clone, Copy)]
pub(super) struct Ipv6Columns<'a>(&'a [Column; Ipv6Header::LEN / 4]);

/// An IPv6 address of each packet.
#[derive(Clone, Copy)]
pub(super) struct Addresses<'a>(pub &'a [Column; 4]);

impl Heads {
    pub(super) fn new() -> Self {
        Self { count: 0, lens: Column::ZERO, macs: Aligned([0; BURST]), columns: [Column::ZERO; WORDS] }
    }

    /// Nothing waits for what it loads, so the cache misses on all the frames overlap.
    #[inline(always)]
    pub(super) fn copy(&mut self, burst: &[impl Buffer], vectors: Vectors) {
        match burst.as_array::<BURST>() {
            // Compiled apart, with no test of where the burst ends.
            Some(full) => self.copy_frames(
                BURST,
                #[inline(always)]
                |place| full[place].bytes(),
                vectors,
            ),
            None => {
                self.lens = Column::ZERO;
                self.copy_frames(
                    burst.len(),
                    #[inline(always)]
                    |place| burst.get(place).map_or(&[], Buffer::bytes),
                    vectors,
                );
            }
        }
    }

    #[inline(always)]
    fn copy_frames<'a>(&mut self, count: usize, frames: impl Fn(usize) -> &'a [u8], vectors: Vectors) {
        self.count = count;
        vectors.to_columns(
            #[inline(always)]
            |place| {
                let frame = frames(place);
                let head: &[u8; HEAD_LEN] = frame.first_chunk().unwrap_or_else(|| {
                    cold_path();
                    &[0; _]
                });
                self.lens[place] = frame.len() as u32;
                self.macs[place].as_mut_bytes().copy_from_slice(&head[..8]);
                &head[ROW_START..]
            },
            &mut self.columns,
            count,
        );
    }

    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub(super) fn bytes(&self) -> usize {
        self.lens.iter().sum::<u32>() as usize
    }

    #[inline(always)]
    pub(super) fn addressed_to(&self, Mac { octets: [a, b, c, d, e, f] }: Mac, vectors: Vectors) -> Places {
        let [wanted, mask]: [u64; 2] = transmute!([[a, b, c, d, e, f, 0, 0], [!0, !0, !0, !0, !0, !0, 0, 0]]);
        Places::first(self.count).narrow(vectors, |place| self.macs[place] & mask == wanted)
    }

    /// Those that are valid IPv6 with no padding.
    #[inline(always)]
    pub(super) fn native(&self, places: Places, vectors: Vectors) -> Places {
        let places = places.narrow(vectors, |place| self.has_type(place, ethernet::IPV6));
        places.narrow(vectors, |place| self.ipv6().fills(place, self.lens[place], NATIVE_START))
    }

    /// Those that are valid IPv6 in valid IPv4, with no options, fragments or padding.
    #[inline(always)]
    pub(super) fn tunnelled(&self, places: Places, vectors: Vectors) -> Places {
        let places = places.narrow(vectors, |place| self.has_type(place, ethernet::IPV4));
        places.narrow(
            vectors,
            #[inline(always)]
            |place| {
                let (word, inner) = (|word| self.word(word, place), self.inner());
                let outer = [word(1), word(2), word(3), word(4), word(5)];
                let (outer_ecn, inner_ecn) = (outer[0] >> 16 & ECN, inner.word(0, place) >> 20 & ECN);
                (outer[0] >> 24 == WITHOUT_OPTIONS.into())
                    & ((outer[0] & 0xffff) + EthernetHeader::LEN as u32 == self.lens[place])
                    & (outer[1] & u32::from(MORE_FRAGMENTS | OFFSET) == 0)
                    & (outer[2] >> 16 & 0xff == protocol::IPV6.into())
                    & (checksum::of_words(outer) == 0)
                    & inner.fills(place, self.lens[place], INNER_START)
                    // These combinations leave the inner field as it is (RFC 6040 §4.2).
                    & ((outer_ecn == ecn::NOT_ECT.into()) | (outer_ecn == inner_ecn))
            },
        )
    }

    #[inline(always)]
    fn has_type(&self, place: usize, ether_type: u16) -> bool {
        self.columns[0][place] & 0xffff_u32.to_be() == u32::from(ether_type).to_be()
    }

    #[inline(always)]
    fn word(&self, word: usize, place: usize) -> u32 {
        u32::from_be(self.columns[word][place])
    }

    /// Of a native packet.
    #[inline(always)]
    pub(super) fn ipv6(&self) -> Ipv6Columns<'_> {
        Ipv6Columns(self.columns[1..].first_chunk().expect("a row is longer"))
    }

    /// Of a tunnelled one, as are the next three.
    #[inline(always)]
    pub(super) fn inner(&self) -> Ipv6Columns<'_> {
        Ipv6Columns(self.columns.last_chunk().expect("a row is longer"))
    }

    #[inline(always)]
    pub(super) fn remote(&self, place: usize) -> Ipv4Addr {
        self.word(4, place).into()
    }

    #[inline(always)]
    pub(super) fn local(&self, place: usize) -> Ipv4Addr {
        self.word(5, place).into()
    }

    #[inline(always)]
    pub(super) fn endpoints(&self, place: usize) -> Endpoints {
        Endpoints { local: self.local(place), remote: self.remote(place) }
    }
}

impl<'a> Ipv6Columns<'a> {
    #[inline(always)]
    pub fn word(self, word: usize, place: usize) -> u32 {
        u32::from_be(self.0[word][place])
    }

    #[inline(always)]
    pub fn header(self, place: usize) -> Ipv6Header {
        let mut words = [0; Ipv6Header::LEN / 4];
        for (word, column) in words.iter_mut().zip(self.0) {
            *word = column[place];
        }
        transmute!(words)
    }

    /// Whether it is of version 6 and, after `before` bytes, ends where its frame does.
    #[inline(always)]
    fn fills(self, place: usize, frame_len: u32, before: usize) -> bool {
        (self.word(0, place) >> 28 == 6) & (self.size(place) + before as u32 == frame_len)
    }

    #[inline(always)]
    pub fn size(self, place: usize) -> u32 {
        Ipv6Header::LEN as u32 + (self.word(1, place) >> 16)
    }

    #[inline(always)]
    pub fn next_header(self, place: usize) -> u32 {
        self.word(1, place) >> 8 & 0xff
    }

    #[inline(always)]
    pub fn has_hops_left(self, place: usize) -> bool {
        self.word(1, place) & 0xff > 1
    }

    #[inline(always)]
    pub fn source(self) -> Addresses<'a> {
        Addresses(self.0[2..].first_chunk().expect("the header is longer"))
    }

    #[inline(always)]
    pub fn destination(self) -> Addresses<'a> {
        Addresses(self.0.last_chunk().expect("the header is longer"))
    }
}

impl Addresses<'_> {
    /// In the byte order of the wire.
    #[inline(always)]
    pub fn words(self, place: usize) -> [u32; 4] {
        [self.0[0][place], self.0[1][place], self.0[2][place], self.0[3][place]]
    }

    #[inline(always)]
    pub fn get(self, place: usize) -> Ipv6Addr {
        let [a, b, c, d] = self.words(place);
        let half = |first, second| u64::from(u32::from_be(first)) << 32 | u64::from(u32::from_be(second));
        Ipv6Addr::from_bits(u128::from(half(a, b)) << 64 | u128::from(half(c, d)))
    }

    #[inline(always)]
    pub fn is_ordinary(self, place: usize) -> bool {
        ipv6::begins_ordinarily(u32::from_be(self.0[0][place]))
    }
}
