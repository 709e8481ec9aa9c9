//! What a proxy passes between hosts and routers that it knows (RFC 4389 §4.1).

use super::path::{FastPath, Ipv6Prefix, ipv6_packet};
use super::scratch::Scratch;
use super::verdicts::require;
use crate::SlowPathReason::{Local, Proxy};
use crate::fib::{ProxyLookup, Route, Target};
use crate::vector::Vectors;
use crate::wire::nd::Message;
use crate::wire::{dhcpv6, protocol};
use crate::{Buffer, PacketMask, PortId};

impl<B: Buffer> FastPath<'_, B> {
    /// Returns the packets that are not Neighbor Discovery.
    #[inline(always)]
    pub(super) fn decline_discovery(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let (burst, headers, decapsulated) = (self.burst, &scratch.headers, self.decapsulated);
        let is_transport =
            |index: usize| matches!(headers.ipv6(index).next_header, protocol::TCP | protocol::UDP);
        let transport = vectors.filter(packets, is_transport);
        transport
            | self.verdicts.each(packets - transport, self.tunneling.counters, |index| {
                let packet = ipv6_packet(&burst[index], &self.ipv6[index].header, decapsulated.has(index));
                require(matches!(Message::parse(packet), Ok(None)), Local)
            })
    }

    /// For packets that came on a proxy's port, and have their routes. Those that the proxy passes on get
    /// its routes instead. The rest of those that are returned are the box's to route.
    #[inline(always)]
    pub(super) fn proxy(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let packets = self.decline_discovery(scratch, packets, vectors);
        let (fib, Scratch { ports, into, .. }) = (self.tunneling.fib, scratch);
        self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| {
                let (port, Ipv6Prefix { header, payload }) = (PortId(ports[index] as u8), self.ipv6[index]);
                let proxy = fib.proxy_of(port).ok_or(Proxy)?;
                let lookup = ProxyLookup { fib, adjacencies: self.adjacencies, proxy, port };
                require(!header.destination().is_multicast(), Local)?;
                require(!lookup.is_new_source(header.source(), header.destination()), Proxy)?;
                let route = into.route(index).target();
                require(route != Target::LinkScope || !dhcpv6::may_change_lease(header, payload), Proxy)?;
                if let Some(target) = lookup.target(header.destination(), route).or(Err(Proxy))? {
                    proxy.state(port).check_passes(None).or(Err(Proxy))?;
                    into.routes[index] = Route::from(target).0;
                    self.bridged |= PacketMask::only(index);
                }
                Ok(())
            },
        )
    }

    /// Returns those that may not leave by the segment that they are bound for.
    #[inline(always)]
    pub(super) fn check_proxy_egress(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        _: Vectors,
    ) -> PacketMask {
        let (fib, Scratch { ports, into, .. }) = (self.tunneling.fib, scratch);
        let passed = self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| {
                let proxy = fib.proxy_of(PortId(ports[index] as u8)).ok_or(Proxy)?;
                let next_hop = into.route(index).index_if(Route::NEXT_HOP);
                let to = next_hop.map_or(proxy.upstream(), |it| self.adjacencies.of_next_hop(it).port);
                Ok(proxy.check_egress(PortId(ports[index] as u8), to, None).or(Err(Proxy))?)
            },
        );
        packets - passed
    }
}
