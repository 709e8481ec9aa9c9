//! Looks up a burst's destinations, and sorts the packets by where their routes lead.

use std::net::IpAddr;

use zerocopy::IntoBytes;

use super::path::{FastPath, Ipv6Prefix};
use super::scratch::Scratch;
use crate::SlowPathReason::{Local, NoRoute};
use crate::column::Column;
use crate::fib::{Adjacencies, Fib, NeighborKey, Route, Status, Target};
use crate::rules::flow::Flow;
use crate::vector::Vectors;
use crate::{Buffer, PacketMask, PortId};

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
    pub(super) fn look_up_ipv6(&mut self, scratch: &mut Scratch, packets: PacketMask, vectors: Vectors) {
        let (fib, routes) = (self.tunneling.fib, &mut scratch.into.routes);
        fib.ipv6.get_all(vectors, packets, scratch.headers.ipv6_destinations(), routes);
        for index in undecided(fib, packets, routes, vectors) {
            let Ipv6Prefix { header, payload } = self.ipv6[index];
            let flow = Flow::of_ipv6(header, payload);
            routes[index] = fib.resolve(&fib.ipv6, header.destination(), Route(routes[index]), &flow).0;
        }
    }

    #[inline(always)]
    pub(super) fn sort_ipv6(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> Routed {
        let (fib, routes) = (self.tunneling.fib, &mut scratch.into.routes);
        let destination = |index: usize| self.ipv6[index].header.destination().into();
        let links = find_next_hops((fib, self.adjacencies), packets, routes, destination, vectors);
        let tunnels = vectors.select(packets - links, routes, Route::KIND, Route::TUNNEL);
        let domains = vectors.select(packets - links - tunnels, routes, Route::KIND, Route::DOMAIN);
        let routed = Routed { links, tunnels, domains };
        self.decline_unrouted(packets - routed.all(), routes);
        routed
    }

    /// For packets that are to leave as IPv4. Returns those that have a next hop.
    #[inline(always)]
    pub(super) fn route_ipv4(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        encapsulated: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let (fib, Scratch { headers, into, next_hops, .. }) = (self.tunneling.fib, scratch);
        fib.ipv4.get_all(vectors, packets, std::array::from_ref(&into.remotes), next_hops);
        let undecided = undecided(fib, packets, next_hops, vectors);
        for index in undecided & encapsulated {
            let flow = Flow::of_ipv6(&self.ipv6[index].header, &self.ipv6[index].payload);
            next_hops[index] =
                fib.resolve(&fib.ipv4, into.remotes[index].into(), Route(next_hops[index]), &flow).0;
        }
        for index in undecided - encapsulated {
            // Whatever follows an IPv4 header lies where an inner IPv6 packet would.
            let flow = Flow::of_ipv4(&headers.ipv4(index), self.ipv6[index].as_bytes());
            next_hops[index] =
                fib.resolve(&fib.ipv4, into.remotes[index].into(), Route(next_hops[index]), &flow).0;
        }
        let destination = |index: usize| into.endpoints(index).remote.into();
        let routed = find_next_hops((fib, self.adjacencies), packets, next_hops, destination, vectors);
        self.decline_unrouted(packets - routed, next_hops);
        routed
    }

    #[inline(always)]
    fn decline_unrouted(&self, packets: PacketMask, routes: &Column) {
        for index in packets {
            let is_local = matches!(
                Route(routes[index]).target(),
                Target::Local | Target::Anycast | Target::Broadcast | Target::LinkScope
            );
            self.decline(PacketMask::only(index), if is_local { Local } else { NoRoute });
        }
    }
}

/// The packets whose routes have several paths, or may lead over a link that is down.
#[inline(always)]
fn undecided(fib: &Fib, packets: PacketMask, routes: &Column, vectors: Vectors) -> PacketMask {
    match fib.links.are_all_up() {
        true => vectors.select(packets, routes, Route::KIND_OF_CHOICE, Route::GROUP),
        // A tunnel's state is read later, with the rest of the tunnel.
        false => packets - vectors.select(packets, routes, Route::KIND, Route::TUNNEL),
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
        let adjacency = adjacencies.of_destination(fib, key);
        let target =
            match (adjacency.status == Status::Tunneled).then(|| fib.port(adjacency.port).tunnel()).flatten()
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
