//! What the packets of one [`Variant`] have in common: their offsets, and how the box must change them.

use std::array::from_fn;

use sixway_dataplane::rules::ecn;
use sixway_dataplane::wire::ipv4::{DONT_FRAGMENT, Ipv4Header};
use sixway_dataplane::wire::{Header, ethernet};
use zerocopy::IntoBytes;

use crate::Side;
use crate::traffic::transport::{LEAST_MSS, Layout, MSS, MSS_AT, Transport};
use crate::traffic::{Class, HEAD_LEN, Packet, Variant};

/// Enough for a tagged Ethernet header and an outer header.
pub(super) const FRONT_LEN: usize = 48;
/// A box may pass one kind of packet ahead of another, so order is checked within each of these: the two
/// directions, plain IPv4, and fragments.
pub const LANES: usize = 4;

/// A frame up to the head of its packet.
pub struct Framing {
    pub(super) front: [u8; FRONT_LEN],
    pub side: Side,
    pub network_at: u8,
    pub(super) head_at: u8,
    pub len: u16,
}

/// A mask has a one for each bit that must be as expected.
#[repr(C, align(64))]
pub struct Form {
    /// The bits that the box must flip.
    pub(super) head_change: [u8; HEAD_LEN],
    pub(super) head_mask: [u8; HEAD_LEN],
    pub(super) front_mask: [u8; FRONT_LEN],
    /// All ones if it comes back in IPv4, to the site's address, and else zero.
    pub(super) ipv4_mask: u64,
    pub sent: Framing,
    pub returned: Framing,
    /// The least and the most that may stand where a SYN has its MSS.
    pub(super) mss: [u16; 2],
    pub(super) transport_at: u8,
    pub layout: Layout,
    pub lane: u8,
    pub is_spoofed: bool,
    pub is_fragmented: bool,
}

impl Form {
    pub(super) fn new(variant: &Variant, sent: &Packet, returned: &Packet) -> Self {
        let is_plain_ipv4 = variant.class == Class::PlainIpv4;
        let is_syn = variant.transport == Transport::Syn;
        let layout = variant.transport.layout();
        let mut head_mask = [0xff; HEAD_LEN];
        // Checksums are verified, and not compared. The transport's covers the stamp.
        for field in layout.stamped_fields().into_iter().chain(is_syn.then_some(MSS_AT..MSS_AT + 2)) {
            head_mask[sent.transport_at..][field].fill(0);
        }
        if is_plain_ipv4 {
            Ipv4Header::view_mut(&mut head_mask).expect("the head is longer").checksum = [0; 2];
        }
        Self {
            sent: Framing::of(sent, variant.from),
            returned: Framing::of(returned, variant.to()),
            front_mask: front_mask(variant, returned),
            head_change: from_fn(|at| sent.head[at] ^ returned.head[at]),
            head_mask,
            ipv4_mask: if returned.link.ends_with(&ethernet::IPV4.to_be_bytes()) { u64::MAX } else { 0 },
            mss: match variant.endpoint.settings {
                _ if !is_syn => [0, u16::MAX],
                _ if is_plain_ipv4 => [MSS; 2],
                Some(settings) => [settings.mss_limit.map_or(MSS, |limit| limit.min(MSS)); 2],
                None => [LEAST_MSS, MSS],
            },
            transport_at: sent.transport_at as u8,
            layout,
            lane: match variant.from {
                _ if is_plain_ipv4 => 2,
                _ if variant.is_fragmented => 3,
                side => side as u8,
            },
            is_spoofed: variant.class == Class::Spoofed,
            is_fragmented: variant.is_fragmented,
        }
    }
}

impl Framing {
    fn of(packet: &Packet, side: Side) -> Self {
        Self {
            front: front(&packet.link, packet.outer),
            side,
            network_at: packet.link.len() as u8,
            head_at: packet.head_at() as u8,
            len: packet.frame_len() as u16,
        }
    }
}

fn front(link: &[u8], outer: Option<Ipv4Header>) -> [u8; FRONT_LEN] {
    let mut bytes = link.iter().chain(outer.as_slice().as_bytes());
    from_fn(|_| bytes.next().copied().unwrap_or(0))
}

fn front_mask(variant: &Variant, returned: &Packet) -> [u8; FRONT_LEN] {
    let is_known = variant.endpoint.settings.is_some();
    let outer = Ipv4Header {
        version_and_words: 0xff,
        // RFC 6040 §4.1: the outer ECN field is a copy of the inner one, or else zero.
        tos: if is_known { 0xff } else { ecn::MASK & !variant.ecn },
        total_len: 0xffff.into(),
        identification: 0.into(),
        fragment: if is_known { 0xffff } else { !DONT_FRAGMENT }.into(),
        ttl: if is_known { 0xff } else { 0 },
        protocol: 0xff,
        checksum: [0; 2],
        source: [0xff; 4],
        // It is compared with the template's.
        destination: [0; 4],
    };
    // The MAC addresses and a tag's priority are the box's own choice.
    let link = [&[0; 12][..], &[0xff, 0xff, 0x0f, 0xff, 0xff, 0xff]].concat();
    front(&link[..returned.link.len()], returned.outer.map(|_| outer))
}
