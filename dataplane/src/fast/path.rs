//! The fast path's view of a thread and a burst, and its working memory.

use std::net::Ipv6Addr;

use zerocopy::{FromZeros, Immutable, IntoBytes};

use super::verdicts::Verdicts;
use crate::forwarder::{Forwarder, State};
use crate::rules::encapsulation::Endpoints;
use crate::tunneling::Tunneling;
use crate::vector::{Column, Vectors};
use crate::wire::Header;
use crate::wire::ethernet::EthernetHeader;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{BURST, Buffer, PacketMask, PortId, SlowPathReason, Time};

/// A copy of a packet's headers, in one cache line. It may lack either.
#[derive(FromZeros, IntoBytes, Immutable)]
#[repr(C, align(64))]
pub(super) struct Headers {
    pub ipv4: Ipv4Header,
    /// Native, or inside the IPv4 header.
    pub ipv6: Ipv6Header,
    /// So that a lookup can read 32 bits at any byte of the destination.
    padding: [u8; 4],
}

impl Headers {
    /// [`crate::lpm::Key::window`] for the IPv6 address that begins at `start` in its header.
    #[inline(always)]
    pub fn window(&self, start: usize, byte: usize) -> u32 {
        let bytes = &self.as_bytes()[Ipv4Header::LEN + start + byte % size_of::<Ipv6Addr>()..];
        u32::from_be_bytes(*bytes.first_chunk().expect("there is padding"))
    }
}

/// By packet. It is not cleared between bursts: a stage reads only what an earlier one wrote.
pub struct Scratch {
    pub(super) headers: [Headers; BURST],
    /// Its type, protocol and the flags of its port.
    pub(super) kinds: Column,
    /// The tunnel or domain that it came out of, as a route.
    pub(super) origins: Column,
    /// The route to its IPv6 destination.
    pub(super) ipv6_routes: Column,
    /// The route to its IPv4 destination, or to the far end of the tunnel that it goes into.
    pub(super) ipv4_routes: Column,
    /// For lookups in progress.
    pub(super) nodes: Column,
    /// The outer addresses that it leaves with. For plain IPv4, `remote` is its destination.
    pub(super) endpoints: [Endpoints; BURST],
    /// The number of the port that it leaves by.
    pub egress: Column,
    /// The proxy's port that it came on.
    pub(super) segments: [PortId; BURST],
}

impl Scratch {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            headers: FromZeros::new_zeroed(),
            kinds: [0; _],
            origins: [0; _],
            ipv6_routes: [0; _],
            ipv4_routes: [0; _],
            nodes: [0; _],
            egress: [0; _],
            endpoints: [Endpoints::from_key(0); _],
            segments: [PortId(0); _],
        })
    }
}

pub struct FastPath<'a, B> {
    pub(super) tunneling: Tunneling<'a>,
    pub(super) state: &'a mut State,
    pub(super) scratch: &'a mut Scratch,
    pub(super) verdicts: &'a mut Verdicts,
    pub(super) burst: &'a mut [B],
    /// The port that each packet came on.
    pub(super) ports: &'a [PortId; BURST],
    pub(super) vectors: Vectors,
    /// The packets that came out of a tunnel or domain.
    pub(super) decapsulated: PacketMask,
    /// The packets that a proxy passes on, which is not a hop (RFC 4389 §4.1).
    pub(super) bridged: PacketMask,
}

impl<'a, B: Buffer> FastPath<'a, B> {
    #[inline(always)]
    pub fn new(
        (forwarder, now): (&'a mut Forwarder, Time),
        (scratch, vectors): (&'a mut Scratch, Vectors),
        (burst, ports): (&'a mut [B], &'a [PortId; BURST]),
        verdicts: &'a mut Verdicts,
    ) -> Self {
        let ((tunneling, state), none) = (forwarder.at(now), PacketMask::NONE);
        Self { tunneling, state, scratch, verdicts, burst, ports, vectors, decapsulated: none, bridged: none }
    }

    /// Runs a stage as a function of its own, unless it has no packets.
    #[inline(always)]
    pub(super) fn stage<R: Default>(
        &mut self,
        packets: PacketMask,
        stage: impl FnOnce(&mut Self, Vectors) -> R,
    ) -> R {
        if packets.is_empty() {
            return R::default();
        }
        self.vectors.run(
            #[inline(always)]
            |vectors| stage(self, vectors),
        )
    }

    #[inline(always)]
    pub(super) fn decline(&self, packets: PacketMask, reason: SlowPathReason) {
        if !packets.is_empty() {
            self.tunneling.counters.slow_path(reason).add(packets.size() as u64);
        }
    }
}

/// The IPv6 packet in a frame that was parsed, without padding.
#[inline(always)]
pub(super) fn ipv6_packet<'a>(frame: &'a impl Buffer, header: &Ipv6Header, is_inner: bool) -> &'a [u8] {
    &frame.bytes()[EthernetHeader::LEN + if is_inner { Ipv4Header::LEN } else { 0 }..][..header.total_len()]
}
