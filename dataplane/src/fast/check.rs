//! The checks that every routed packet passes, and those that need its next hop.

use zerocopy::IntoBytes;

use super::options::{self, MSS_CLAMP, MTU_FOLLOWS_PATH};
use super::path::FastPath;
use super::scratch::Scratch;
use crate::SlowPathReason::{Address, HopLimit, Mtu, Neighbor};
use crate::fib::{Adjacency, Route};
use crate::rules::{forwarding, mss};
use crate::tunneling::TunnelRef;
use crate::vector::Vectors;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::{Header, ipv6};
use crate::{Buffer, DropReason, PacketMask, SlowPathReason, column};

/// The packets that have passed every check. Only a policer or a congestion mark can still drop one.
#[derive(Default)]
pub(super) struct Accepted {
    pub packets: PacketMask,
    pub may_need_clamp_inbound: PacketMask,
    pub may_need_clamp_outbound: PacketMask,
}

/// For a packet that fails a check of `rules::forwarding`.
#[inline(always)]
fn declined_for(reason: DropReason) -> SlowPathReason {
    if reason == DropReason::HopLimitExceeded { HopLimit } else { Address }
}

impl<B: Buffer> FastPath<'_, B> {
    /// For plain IPv4.
    #[inline(always)]
    pub(super) fn check_ipv4(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let (fib, Scratch { headers, into, .. }) = (self.tunneling.fib, scratch);
        column::map(packets, &mut into.remotes, |index, _| headers.ipv4_destinations()[index]);
        let packets = self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| {
                Ok(forwarding::check_ipv4_source(fib, headers.ipv4_sources()[index].into())
                    .map_err(declined_for)?)
            },
        );
        let check = |index: usize| forwarding::check_ipv4(&headers.ipv4(index), 1);
        let passed = vectors.filter(packets, |index| check(index).is_ok());
        passed
            | self.verdicts.each(packets - passed, self.tunneling.counters, |index| {
                Ok(check(index).map_err(declined_for)?)
            })
    }

    #[inline(always)]
    pub(super) fn check_ipv6(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let (Scratch { headers, hops, .. }, bridged) = (scratch, self.bridged);
        *hops = [1; _];
        column::update(bridged, hops, |_, _| 0);
        let usual = vectors.filter(
            packets,
            #[inline(always)]
            |index| {
                let header = headers.ipv6(index);
                ipv6::is_ordinary(header.source()) & forwarding::check_ipv6(&header, 1).is_ok()
            },
        );
        usual
            | self.verdicts.each(packets - usual, self.tunneling.counters, |index| {
                let header = &self.ipv6[index].header;
                forwarding::check_ipv6_source(header.source(), bridged.has(index)).map_err(declined_for)?;
                Ok(forwarding::check_ipv6(header, hops[index] as u8).map_err(declined_for)?)
            })
    }

    /// The rest of `packets`, besides those that leave as IPv6 or in protocol 41, are plain IPv4.
    #[inline(always)]
    pub(super) fn check_egress(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        ipv6: PacketMask,
        encapsulated: PacketMask,
        vectors: Vectors,
    ) -> Accepted {
        let Scratch { headers, from, into, next_hops, sizes, adjacencies, .. } = scratch;
        column::update(ipv6, next_hops, |index, _| into.routes[index]);
        let slots = &*self.adjacencies;
        vectors.gather(packets, next_hops, [adjacencies], |route| {
            [slots.of_next_hop(Route(route).index()).summary()]
        });

        let ipv6_size = |index: usize| headers.ipv6(index).total_len() as u32;
        column::map(ipv6 | encapsulated, sizes, |index, _| ipv6_size(index));
        column::update(encapsulated, sizes, |_, size| size + Ipv4Header::LEN as u32);
        column::update(packets - ipv6 - encapsulated, sizes, |index, _| {
            headers.ipv4(index).total_len() as u32
        });
        let ready = self.keep(
            packets,
            vectors.filter(packets, |index| Adjacency::is_ready(adjacencies[index])),
            Neighbor,
        );
        let port_mtu = |index: usize| Adjacency::mtu_of(adjacencies[index]);
        let fitting = vectors.filter(ready, |index| sizes[index] <= port_mtu(index).into());

        let (tunneling, encapsulated) = (self.tunneling, encapsulated & fitting);
        for index in vectors.having(encapsulated, &into.options, MTU_FOLLOWS_PATH) {
            let tunnel = TunnelRef::of_route(tunneling.fib, into.route(index), into.endpoints(index));
            into.options[index] |= options::of_mtu(tunneling.mtu(tunnel, port_mtu(index)));
        }
        let too_big = vectors
            .filter(encapsulated, |index| ipv6_size(index) > options::mtu(into.options[index]).mtu.into());
        let packets = self.keep(ready, fitting - too_big, Mtu);

        let inbound = vectors.having(packets & self.decapsulated, &from.options, MSS_CLAMP);
        let outbound = vectors.having(packets & encapsulated, &into.options, MSS_CLAMP);
        let may_apply = (inbound | outbound).retain(|index| mss::may_apply(self.ipv6[index].as_bytes()));
        Accepted {
            packets,
            may_need_clamp_inbound: inbound & may_apply,
            may_need_clamp_outbound: outbound & may_apply,
        }
    }
}
