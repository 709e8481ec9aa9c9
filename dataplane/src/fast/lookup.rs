//! Looks up a burst's destinations, and sorts the packets by where their routes lead.

use std::mem::offset_of;
use std::net::IpAddr;

use super::path::{FastPath, Scratch};
use crate::SlowPathReason::{Address, HopLimit, Local, NoRoute};
use crate::fib::{Adjacencies, Fib, NeighborKey, Route, Status, Target};
use crate::lpm::{Key, Lpm};
use crate::rules::forwarding;
use crate::vector::{Column, Vectors};
use crate::wire::ipv6::Ipv6Header;
use crate::{Buffer, DropReason, PacketMask, PortId, SlowPathReason};

#[derive(Clone, Copy, Default)]
pub(super) struct Routed {
    /// Their routes name next hops.
    pub links: PacketMask,
    pub tunnels: PacketMask,
    pub domains: PacketMask,
}

impl Routed {
    #[inline(always)]
    pub fn all(self) -> PacketMask {
        self.links | self.tunnels | self.domains
    }
}

impl<B: Buffer> FastPath<'_, B> {
    #[inline(always)]
    pub(super) fn look_up_ipv6(&mut self, packets: PacketMask, vectors: Vectors) {
        let (fib, Scratch { headers, ipv6_routes, nodes, .. }) = (self.tunneling.fib, &mut *self.scratch);
        let window = |index: usize, byte| headers[index].window(offset_of!(Ipv6Header, destination), byte);
        fib.ipv6.get_all(vectors, packets, window, [ipv6_routes, nodes]);
        choose_paths(
            (fib, &fib.ipv6),
            packets,
            ipv6_routes,
            |index| headers[index].ipv6.destination(),
            vectors,
        );
    }

    /// Of each packet's `endpoints`, the remote address.
    #[inline(always)]
    pub(super) fn look_up_ipv4(&mut self, packets: PacketMask, vectors: Vectors) {
        let (fib, Scratch { endpoints, ipv4_routes, nodes, .. }) = (self.tunneling.fib, &mut *self.scratch);
        let address = |index: usize| endpoints[index].remote;
        fib.ipv4.get_all(vectors, packets, |index, byte| address(index).window(byte), [ipv4_routes, nodes]);
        choose_paths((fib, &fib.ipv4), packets, ipv4_routes, address, vectors);
    }

    #[inline(always)]
    pub(super) fn sort_ipv6(&mut self, packets: PacketMask, vectors: Vectors) -> Routed {
        let (fib, Scratch { headers, ipv6_routes: routes, .. }) = (self.tunneling.fib, &mut *self.scratch);
        let destination = |index: usize| headers[index].ipv6.destination().into();
        let links = find_next_hops((fib, &mut self.state.adjacencies), packets, routes, destination, vectors);
        let tunnels = vectors.select(packets - links, routes, Route::KIND, Route::TUNNEL);
        let domains = vectors.select(packets - links - tunnels, routes, Route::KIND, Route::DOMAIN);
        let routed = Routed { links, tunnels, domains };
        self.decline_unrouted(packets - routed.all(), &self.scratch.ipv6_routes);
        routed
    }

    /// For packets that are to leave as IPv4. Returns those that have a next hop.
    #[inline(always)]
    pub(super) fn route_ipv4(&mut self, packets: PacketMask, vectors: Vectors) -> PacketMask {
        self.look_up_ipv4(packets, vectors);
        let (fib, Scratch { endpoints, ipv4_routes: routes, .. }) = (self.tunneling.fib, &mut *self.scratch);
        let destination = |index: usize| endpoints[index].remote.into();
        let routed =
            find_next_hops((fib, &mut self.state.adjacencies), packets, routes, destination, vectors);
        self.decline_unrouted(packets - routed, &self.scratch.ipv4_routes);
        routed
    }

    /// For plain IPv4.
    #[inline(always)]
    pub(super) fn check_ipv4(&mut self, packets: PacketMask, _: Vectors) -> PacketMask {
        let (fib, Scratch { headers, endpoints, .. }) = (self.tunneling.fib, &mut *self.scratch);
        self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| {
                let header = &headers[index].ipv4;
                endpoints[index].remote = header.destination();
                Ok(forwarding::check_ipv4_source(fib, header.source()).map_err(declined_for)?)
            },
        )
    }

    #[inline(always)]
    fn decline_unrouted(&self, packets: PacketMask, routes: &Column) {
        for index in packets {
            let is_local = matches!(
                Route(routes[index]).target(),
                Target::Local | Target::Broadcast | Target::LinkScope
            );
            self.decline(PacketMask::only(index), if is_local { Local } else { NoRoute });
        }
    }
}

/// For a packet that fails a check of `rules::forwarding`.
#[inline(always)]
pub(super) fn declined_for(reason: DropReason) -> SlowPathReason {
    if reason == DropReason::HopLimitExceeded { HopLimit } else { Address }
}

/// Replaces each group by one of its paths, and a path over a link that is down by another.
#[inline(always)]
fn choose_paths<K: Key>(
    (fib, table): (&Fib, &Lpm<K>),
    packets: PacketMask,
    routes: &mut Column,
    address: impl Fn(usize) -> K,
    vectors: Vectors,
) {
    let in_doubt = match fib.links.are_all_up() {
        true => vectors.select(packets, routes, Route::KIND, Route::GROUP),
        // A tunnel's state is read later, with the rest of the tunnel.
        false => packets - vectors.select(packets, routes, Route::KIND, Route::TUNNEL),
    };
    for index in in_doubt {
        routes[index] = fib.resolve(table, address(index), Route(routes[index])).0;
    }
}

/// Makes each destination that is itself on a link the packet's next hop. Returns the packets that have one.
#[inline(always)]
fn find_next_hops(
    (fib, adjacencies): (&Fib, &mut Adjacencies),
    packets: PacketMask,
    routes: &mut Column,
    destination: impl Fn(usize) -> IpAddr,
    vectors: Vectors,
) -> PacketMask {
    let mut found = vectors.select(packets, routes, Route::KIND, Route::NEXT_HOP);
    let on_link = vectors.select(packets - found, routes, Route::KIND, Route::ON_LINK);
    found |= on_link;
    for index in on_link {
        let key =
            NeighborKey { link: PortId(Route(routes[index]).index() as u8), address: destination(index) };
        let adjacency = adjacencies.of_neighbor(fib, key);
        let target = match fib.port(adjacency.port).tunnel().filter(|_| adjacency.status == Status::Tunneled)
        {
            None => Target::NextHop(adjacencies.lend_to_packet(index, adjacency)),
            Some(upstream) => {
                found -= PacketMask::only(index);
                Target::Tunnel(upstream)
            }
        };
        routes[index] = Route::from(target).0;
    }
    found
}
