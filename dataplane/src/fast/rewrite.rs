//! The last stages: write the new headers into the frames, and count.

use std::mem::offset_of;

use zerocopy::transmute;

use super::options;
use super::path::{Rewriter, ipv6_offset};
use super::scratch::Scratch;
use super::verdicts::Miss;
use crate::column::{self, Column};
use crate::fib::{Adjacency, Route, TunnelId};
use crate::rules::encapsulation::HeaderTemplate;
use crate::vector::Vectors;
use crate::wire::Header;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{Buffer, DropReason, Frame, PacketMask};

impl<B: Buffer> Rewriter<'_, B> {
    #[inline(always)]
    pub(super) fn make_outer_headers(&mut self, scratch: &mut Scratch, packets: PacketMask) {
        let (Scratch { headers, into, new_ipv4, .. }, mut identifications): (_, Column) = (scratch, [0; _]);
        let mut drawn = *self.identifications;
        packets.for_each(|index| identifications[index] = drawn.draw().into());
        *self.identifications = drawn;
        column::fill(
            packets,
            new_ipv4,
            #[inline(always)]
            |index| {
                let (inner, template) = (headers.ipv6(index), HeaderTemplate(into.templates[index]));
                let inner = (inner.version_class_and_flow.get(), inner.total_len());
                let dont_fragment = options::mtu(into.options[index]).dont_fragment;
                transmute!(template.fill(
                    into.locals[index].into(),
                    into.remotes[index].into(),
                    inner,
                    identifications[index] as u16,
                    dont_fragment
                ))
            },
        );
    }

    #[inline(always)]
    pub(super) fn rewrite_ipv6(
        &mut self,
        Scratch { headers, next_hops, hops, new_ipv4, .. }: &mut Scratch,
        packets: PacketMask,
        is_decapsulated: bool,
        is_encapsulated: bool,
        _: Vectors,
    ) {
        let ether_type = if is_encapsulated { ethernet::IPV4 } else { ethernet::IPV6 };
        self.rewrite(
            packets,
            (next_hops, ether_type),
            #[inline(always)]
            |index, frame| {
                frame.strip(ipv6_offset(is_decapsulated));
                frame.truncate(headers.ipv6(index).total_len());
                frame.header_mut::<Ipv6Header>().hop_limit =
                    headers.ipv6(index).hop_limit - hops[index] as u8;
                if is_encapsulated {
                    let [a, b, c, d, e] = &*new_ipv4;
                    *frame.prepend::<Ipv4Header>() =
                        transmute!([a[index], b[index], c[index], d[index], e[index]]);
                }
            },
        );
    }

    #[inline(always)]
    pub(super) fn rewrite_ipv4(&mut self, scratch: &mut Scratch, packets: PacketMask, _: Vectors) {
        const TTL_AT: usize = offset_of!(Ipv4Header, ttl);
        let (Scratch { headers, next_hops, sizes, .. }, mut ttl_words) = (scratch, [0; _]);
        column::map(
            packets,
            &mut ttl_words,
            #[inline(always)]
            |index, _| {
                let mut header = headers.ipv4(index);
                header.decrement_ttl();
                header.to_words()[TTL_AT / 4].to_be()
            },
        );
        self.rewrite(
            packets,
            (next_hops, ethernet::IPV4),
            #[inline(always)]
            |index, frame| {
                frame.strip(EthernetHeader::LEN);
                frame.truncate(usize::from(sizes[index] as u16).max(Ipv4Header::LEN));
                frame.bytes_mut()[TTL_AT..][..4].copy_from_slice(&ttl_words[index].to_ne_bytes());
            },
        );
    }

    /// `edit` leaves an IP packet, which then gets the Ethernet header of its next hop.
    #[inline(always)]
    fn rewrite(
        &mut self,
        packets: PacketMask,
        (next_hops, ether_type): (&Column, u16),
        edit: impl Fn(usize, &mut Frame<'_>),
    ) {
        let (burst, adjacencies) = (&mut *self.burst, self.adjacencies.of_next_hops());
        let sent = self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| {
                // As words, they stay in registers.
                let macs: [u32; 3] = transmute!(adjacencies(Route(next_hops[index]).index()).macs);
                let edited = burst[index].edit(
                    #[inline(always)]
                    |frame| {
                        edit(index, frame);
                        frame.prepend::<EthernetHeader>().fill(&transmute!(macs), ether_type);
                    },
                );
                edited.ok_or(Miss::Drop(DropReason::Truncated))
            },
        );
        self.verdicts.sent |= sent;
    }

    /// A packet that came out of a tunnel counts as received there even if the next one's policer drops it.
    #[inline(always)]
    pub(super) fn count(
        &mut self,
        Scratch { headers, from, into, sizes, adjacencies, .. }: &mut Scratch,
        admitted: PacketMask,
        leaving: PacketMask,
        from_tunnels: PacketMask,
        into_tunnels: PacketMask,
        vectors: Vectors,
    ) {
        let (tunneling, sent) = (self.tunneling, leaving & self.verdicts.sent);
        self.verdicts.bytes += EthernetHeader::LEN * sent.size() + column::sum(sent, |index| sizes[index]);
        let port = Adjacency::port_of(adjacencies[sent.clone().next().unwrap_or(0)]);
        let is_common = vectors.filter(sent, |index| Adjacency::port_of(adjacencies[index]) == port) == sent;
        self.verdicts.common_egress = is_common.then_some(port);

        let size = |index: usize| headers.ipv6(index).total_len() as u32;
        count_by_tunnel(
            (admitted & from_tunnels) - (leaving - sent),
            &from.routes,
            size,
            vectors,
            |id, packets, bytes| tunneling.count_inbound(id, packets, bytes, self.events),
        );
        count_by_tunnel(into_tunnels & sent, &into.routes, size, vectors, |id, packets, bytes| {
            tunneling.tunnel_counters.tx(id).add(packets, bytes)
        });
    }
}

/// Gives `add` a tunnel with a number of packets and their bytes, until all of `packets` are counted.
#[inline(always)]
fn count_by_tunnel(
    packets: PacketMask,
    routes: &Column,
    size: impl Fn(usize) -> u32,
    vectors: Vectors,
    mut add: impl FnMut(TunnelId, usize, usize),
) {
    let id = |route: u32| TunnelId(Route(route).index());
    match vectors.common(packets, routes) {
        Some(route) => add(id(route), packets.size(), column::sum(packets, size)),
        None => {
            for index in packets {
                add(id(routes[index]), 1, size(index) as usize);
            }
        }
    }
}
