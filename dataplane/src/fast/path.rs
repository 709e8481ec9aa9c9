//! The fast path's two views of a burst: one to judge its packets by, and one to change them.

use super::verdicts::Verdicts;
use crate::buffer::Prefix;
use crate::event::Events;
use crate::fib::Adjacencies;
use crate::tunneling::{Identifications, Tunneling};
use crate::wire::ethernet::EthernetHeader;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, header};
use crate::{BURST, Buffer, PacketMask, PortId, SlowPathReason};

header! {
    /// What follows a short packet is not its own.
    pub struct Ipv6Prefix {
        pub header: Ipv6Header,
        pub payload: [u8; 16],
    }
}

pub(super) static BLANK: Prefix = [0; _];

/// Where the IPv6 packet begins in a frame.
#[inline(always)]
pub(super) fn ipv6_offset(is_inner: bool) -> usize {
    EthernetHeader::LEN + Ipv4Header::LEN * usize::from(is_inner)
}

pub(super) struct FastPath<'a, B> {
    pub tunneling: Tunneling<'a>,
    pub adjacencies: &'a mut Adjacencies,
    pub verdicts: &'a mut Verdicts,
    pub burst: &'a [B],
    /// The port that each packet came on.
    pub ports: &'a [PortId; BURST],
    /// Each packet's IPv6 header, for the rules that take one packet at a time.
    pub ipv6: [&'a Ipv6Prefix; BURST],
    /// The packets that came out of a tunnel or domain.
    pub decapsulated: PacketMask,
    /// The packets that a proxy passes on, which is not a hop (RFC 4389 §4.1).
    pub bridged: PacketMask,
}

impl<'a, B: Buffer> FastPath<'a, B> {
    #[inline(always)]
    pub fn new(
        (tunneling, adjacencies): (Tunneling<'a>, &'a mut Adjacencies),
        (burst, ports): (&'a [B], &'a [PortId; BURST]),
        verdicts: &'a mut Verdicts,
    ) -> Self {
        let (ipv6, none) = ([Ipv6Prefix::view(&BLANK).expect("it is longer"); _], PacketMask::NONE);
        Self { tunneling, adjacencies, verdicts, burst, ports, ipv6, decapsulated: none, bridged: none }
    }

    #[inline(always)]
    pub fn decline(&self, packets: PacketMask, reason: SlowPathReason) {
        if !packets.is_empty() {
            self.tunneling.counters.slow_path(reason).add(packets.size() as u64);
        }
    }

    /// Returns `passed`, and declines the rest of `packets`.
    #[inline(always)]
    pub fn keep(&self, packets: PacketMask, passed: PacketMask, otherwise: SlowPathReason) -> PacketMask {
        self.decline(packets - passed, otherwise);
        passed
    }
}

/// The IPv6 packet in a frame that was parsed, without padding.
#[inline(always)]
pub(super) fn ipv6_packet<'a>(frame: &'a impl Buffer, header: &Ipv6Header, is_inner: bool) -> &'a [u8] {
    &frame.bytes()[ipv6_offset(is_inner)..][..header.total_len()]
}

/// For the packets that have passed every check.
pub(super) struct Rewriter<'a, B> {
    pub tunneling: Tunneling<'a>,
    pub adjacencies: &'a Adjacencies,
    pub identifications: &'a mut Identifications,
    pub events: &'a mut Events,
    pub verdicts: &'a mut Verdicts,
    pub burst: &'a mut [B],
    pub decapsulated: PacketMask,
}
