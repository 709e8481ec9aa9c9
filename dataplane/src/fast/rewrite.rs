//! The last stage: the checks that need the next hop, and then all that changes a packet or a counter.

use super::lookup::declined_for;
use super::path::{FastPath, Scratch};
use super::verdicts::{Miss, require};
use crate::SlowPathReason::{Mtu, Neighbor, NoRoute, TunnelCheck};
use crate::fib::{Adjacencies, Adjacency, Direction, Route, Status, TunnelId};
use crate::rules::encapsulation::Endpoints;
use crate::rules::forwarding;
use crate::tunneling::TunnelRef;
use crate::vector::Vectors;
use crate::wire::Header;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{Buffer, DropReason, Frame, PacketMask};

/// What an IPv6 packet came out of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ingress {
    Link,
    Tunnel,
    Domain,
}

/// What it goes into.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Egress {
    Link,
    Tunnel,
    Domain,
}

impl<B: Buffer> FastPath<'_, B> {
    #[inline(always)]
    pub(super) fn rewrite(&mut self, packets: PacketMask, ingress: Ingress, egress: Egress, _: Vectors) {
        let (tunneling, fib, burst, bridged) =
            (self.tunneling, self.tunneling.fib, &mut *self.burst, self.bridged);
        let Scratch { headers, origins, ipv6_routes, ipv4_routes, endpoints, egress: ports, .. } =
            &mut *self.scratch;
        let (adjacencies, domains) = (&self.state.adjacencies, &*fib.domains);
        let (mut identifications, mut bytes) = (self.state.identifications, 0);
        let sent = self.verdicts.each(
            packets,
            tunneling.counters,
            #[inline(always)]
            |index| {
                let (outer, header) = (&headers[index].ipv4, &headers[index].ipv6);
                let (is_bridged, size) = (bridged.has(index), header.total_len());
                let hops = u8::from(!is_bridged);
                forwarding::check_ipv6_source(header.source(), is_bridged).map_err(declined_for)?;
                forwarding::check_ipv6(header, hops).map_err(declined_for)?;

                let (origin, route) = (Route(origins[index]), Route(ipv6_routes[index]));
                let from = match ingress {
                    Ingress::Link => None,
                    Ingress::Tunnel => Some(TunnelRef::configured(fib, TunnelId(origin.index()))),
                    Ingress::Domain => Some(TunnelRef::automatic(
                        &domains[origin.index() as usize],
                        Endpoints::of_received(outer),
                    )),
                };
                let into = match egress {
                    Egress::Link => None,
                    Egress::Tunnel => {
                        let id = TunnelId(route.index());
                        require(ingress != Ingress::Tunnel || origin != route, TunnelCheck)?;
                        require(
                            !fib.tunnels.profile(id).is_probed || !fib.tunnel_states.get(id).is_down(),
                            NoRoute,
                        )?;
                        Some(TunnelRef::configured(fib, id))
                    }
                    Egress::Domain => {
                        Some(TunnelRef::automatic(&domains[route.index() as usize], endpoints[index]))
                    }
                };
                let (next_hop, ether_type, leaving) = match into {
                    None => (route, ethernet::IPV6, size),
                    Some(_) => (Route(ipv4_routes[index]), ethernet::IPV4, Ipv4Header::LEN + size),
                };
                let adjacency = adjacency_for(adjacencies, next_hop, leaving)?;
                let into = into.map(
                    #[inline(always)]
                    |tunnel| (tunnel, tunneling.mtu(tunnel, adjacency.mtu)),
                );
                require(into.is_none_or(|(_, mtu)| size <= mtu.mtu.into()), Mtu)?;

                edit(
                    &mut burst[index],
                    #[inline(always)]
                    |frame| {
                        frame.strip(EthernetHeader::LEN + from.map_or(0, |_| Ipv4Header::LEN));
                        frame.truncate(size);
                        if let Some(tunnel) = from {
                            tunneling.decapsulate(frame.bytes_mut(), tunnel, outer.tos)?;
                        }
                        frame.header_mut::<Ipv6Header>().hop_limit -= hops;
                        if let Some((tunnel, mtu)) = into {
                            tunneling.police(tunnel, Direction::Outbound)?;
                            tunneling.encapsulate(frame, tunnel, mtu, identifications.draw());
                        }
                        ports[index] = adjacency.rewrite(frame, ether_type).0.into();
                        bytes += EthernetHeader::LEN + leaving;
                        Ok(())
                    },
                )
            },
        );
        self.state.identifications = identifications;
        self.note_sent(sent, bytes);
    }

    #[inline(always)]
    pub(super) fn rewrite_ipv4(&mut self, packets: PacketMask, _: Vectors) {
        let (burst, adjacencies, mut bytes) = (&mut *self.burst, &self.state.adjacencies, 0);
        let Scratch { headers, ipv4_routes, egress: ports, .. } = &mut *self.scratch;
        let sent = self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| {
                let (header, size) = (&headers[index].ipv4, headers[index].ipv4.total_len());
                forwarding::check_ipv4(header, 1).map_err(declined_for)?;
                let adjacency = adjacency_for(adjacencies, Route(ipv4_routes[index]), size)?;
                edit(
                    &mut burst[index],
                    #[inline(always)]
                    |frame| {
                        frame.strip(EthernetHeader::LEN);
                        frame.truncate(size);
                        frame.header_mut::<Ipv4Header>().decrement_ttl();
                        ports[index] = adjacency.rewrite(frame, ethernet::IPV4).0.into();
                        bytes += EthernetHeader::LEN + size;
                        Ok(())
                    },
                )
            },
        );
        self.note_sent(sent, bytes);
    }

    #[inline(always)]
    fn note_sent(&mut self, sent: PacketMask, bytes: usize) {
        self.verdicts.sent |= sent;
        self.verdicts.bytes += bytes;
    }
}

/// `size` is that of the IP packet as it leaves.
#[inline(always)]
fn adjacency_for(adjacencies: &Adjacencies, next_hop: Route, size: usize) -> Result<&Adjacency, Miss> {
    let adjacency = adjacencies.of_next_hop(next_hop.index());
    require(adjacency.status == Status::Ready, Neighbor)?;
    require(size <= adjacency.mtu.into(), Mtu).map(|()| adjacency)
}

#[inline(always)]
fn edit(
    buffer: &mut impl Buffer,
    work: impl FnOnce(&mut Frame<'_>) -> Result<(), DropReason>,
) -> Result<(), Miss> {
    buffer.try_edit(work).unwrap_or(Err(DropReason::Truncated)).map_err(Miss::Drop)
}
