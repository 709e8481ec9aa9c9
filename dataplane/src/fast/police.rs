//! What a tunnel does to a packet that has passed its checks: rate limits, congestion marks and MSS clamping.

use super::options::{self, RATE_LIMIT};
use super::path::{Rewriter, ipv6_offset};
use super::scratch::{Headers, Scratch};
use super::verdicts::Miss;
use crate::fib::{Direction, Target};
use crate::rules::{ecn, mss};
use crate::tunneling::TunnelRef;
use crate::vector::Vectors;
use crate::wire::Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{Buffer, DropReason, PacketMask};

impl<B: Buffer> Rewriter<'_, B> {
    /// For packets that come out of a tunnel or domain. Returns those that are not dropped.
    #[inline(always)]
    pub(super) fn admit_inbound(
        &mut self,
        Scratch { headers, from, .. }: &mut Scratch,
        mut packets: PacketMask,
        may_need_clamp: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let tunneling = self.tunneling;
        let tunnel = |index: usize, headers: &Headers| {
            TunnelRef::of_route(tunneling.fib, from.route(index), headers.endpoints(index))
        };
        packets -= self.police(
            headers,
            vectors.having(packets, &from.options, RATE_LIMIT),
            |index| tunnel(index, headers),
            Direction::Inbound,
        );

        let unmarked = vectors.filter(packets, |index| {
            ecn::is_unchanged(
                headers.ipv6(index).traffic_class() & ecn::MASK,
                headers.ipv4(index).tos & ecn::MASK,
            )
        });
        packets -= self.edit_ipv6(headers, packets - unmarked, |index, packet| {
            tunneling.merge_ecn(packet, headers.ipv4(index).tos)
        });
        for index in packets - unmarked {
            // It may go into another tunnel, whose outer header takes the mark.
            let inner =
                Ipv6Header::view(&self.burst[index].bytes()[ipv6_offset(true)..]).expect("it was parsed");
            headers.ipv6[0][index] = inner.version_class_and_flow.get();
        }
        packets
            - self.edit_ipv6(headers, packets & may_need_clamp, |index, packet| {
                tunneling.clamp_inbound(packet, tunnel(index, headers));
                Ok(())
            })
    }

    /// Likewise for packets that go into one. It also makes their outer headers.
    #[inline(always)]
    pub(super) fn admit_outbound(
        &mut self,
        scratch: &mut Scratch,
        mut packets: PacketMask,
        may_need_clamp: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let (fib, Scratch { headers, into, .. }) = (self.tunneling.fib, &*scratch);
        let tunnel = |index: usize| TunnelRef::of_route(fib, into.route(index), into.endpoints(index));
        packets -= self.police(
            headers,
            vectors.having(packets, &into.options, RATE_LIMIT),
            tunnel,
            Direction::Outbound,
        );
        packets -= self.edit_ipv6(headers, packets & may_need_clamp, |index, packet| {
            mss::clamp(packet, options::mtu(into.options[index]).mtu);
            Ok(())
        });
        self.make_outer_headers(scratch, packets);
        packets
    }

    /// Counts each dropped packet on the configured tunnel that it came out of, or else that it was to go into.
    #[inline(always)]
    pub(super) fn count_drops(
        &mut self,
        Scratch { from, into, .. }: &mut Scratch,
        packets: PacketMask,
        inbound: PacketMask,
        _: Vectors,
    ) {
        for index in packets {
            let route = if inbound.has(index) { from.route(index) } else { into.route(index) };
            if let Target::Tunnel(id) = route.target() {
                self.tunneling.count_drop(id, self.verdicts.reasons[index]);
            }
        }
    }

    /// Returns the packets that it drops.
    #[inline(always)]
    fn police<'t>(
        &mut self,
        headers: &Headers,
        packets: PacketMask,
        tunnel: impl Fn(usize) -> TunnelRef<'t>,
        direction: Direction,
    ) -> PacketMask {
        let tunneling = self.tunneling;
        packets
            - self.verdicts.each(
                packets,
                tunneling.counters,
                #[inline(always)]
                |index| {
                    tunneling
                        .police(tunnel(index), direction, headers.ipv6(index).total_len())
                        .map_err(Miss::Drop)
                },
            )
    }

    /// Likewise.
    #[inline(always)]
    fn edit_ipv6(
        &mut self,
        headers: &Headers,
        packets: PacketMask,
        edit: impl Fn(usize, &mut [u8]) -> Result<(), DropReason>,
    ) -> PacketMask {
        packets
            - self.verdicts.each(packets, self.tunneling.counters, |index| {
                let (start, size) =
                    (ipv6_offset(self.decapsulated.has(index)), headers.ipv6(index).total_len());
                let edited =
                    self.burst[index].edit(|frame| edit(index, &mut frame.bytes_mut()[start..][..size]));
                edited.unwrap_or(Err(DropReason::Truncated)).map_err(Miss::Drop)
            })
    }
}
