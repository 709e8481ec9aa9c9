//! Finds the tunnel or domain that each protocol 41 packet came out of, and applies its checks.

use std::mem::offset_of;

use sixway_dpdk::memory::prefetch;

use super::path::{FastPath, Scratch, ipv6_packet};
use super::verdicts::Miss;
use crate::SlowPathReason::TunnelCheck;
use crate::fib::{Direction, Route, Target, TunnelId};
use crate::rules::encapsulation::Endpoints;
use crate::rules::{forwarding, roles};
use crate::vector::Vectors;
use crate::wire::ipv6::Ipv6Header;
use crate::{Buffer, PacketMask};

#[derive(Default)]
pub(super) struct Identified {
    pub tunnels: PacketMask,
    pub domains: PacketMask,
    /// Those of `tunnels` whose tunnel is a proxy's upstream.
    pub proxied: PacketMask,
    /// No tunnel or domain has their outer addresses, so they may be for another node.
    pub transit: PacketMask,
}

impl<B: Buffer> FastPath<'_, B> {
    /// The route to the inner source nearly always names the tunnel or domain. That is the ingress filter's
    /// lookup too, and spares a search by the outer addresses.
    #[inline(always)]
    pub(super) fn identify_tunnels(&mut self, packets: PacketMask, vectors: Vectors) -> Identified {
        let (fib, mut found) = (self.tunneling.fib, Identified::default());
        let Scratch { headers, origins, nodes, .. } = &mut *self.scratch;
        let has_origins = fib.tunnels.count() > 0 || fib.domains.len() > 1;
        if has_origins {
            let source = |index: usize, byte| headers[index].window(offset_of!(Ipv6Header, source), byte);
            fib.ipv6.get_all(vectors, packets, source, [origins, nodes]);
        }
        let mut others = packets;
        if fib.tunnels.count() > 0 {
            others -= self.leave_tunnels(packets, &mut found, vectors);
        }
        self.leave_domains(others, has_origins, &mut found);
        found
    }

    /// Returns the packets that have a configured tunnel, whether or not they pass its checks.
    #[inline(always)]
    fn leave_tunnels(&mut self, packets: PacketMask, found: &mut Identified, vectors: Vectors) -> PacketMask {
        let (tunneling, fib) = (self.tunneling, self.tunneling.fib);
        let Scratch { headers, origins, segments, endpoints, .. } = &mut *self.scratch;
        let outer = |index: usize| Endpoints::of_received(&headers[index].ipv4);
        let routed_back = vectors.select(packets, origins, Route::KIND, Route::TUNNEL).retain(
            #[inline(always)]
            |index| {
                fib.tunnels.get(TunnelId(Route(origins[index]).index())).endpoints().key()
                    == outer(index).key()
            },
        );

        (packets - routed_back).for_each(|index| fib.tunnels.prefetch_chain(outer(index)));
        let (mut tunnels, mut passes_filter) = (routed_back, routed_back);
        for index in packets - routed_back {
            let Some(id) = fib.tunnels.find(outer(index)) else { continue };
            let (route, source) = (Route::from(Target::Tunnel(id)), headers[index].ipv6.source());
            tunnels |= PacketMask::only(index);
            if !fib.tunnels.profile(id).ingress_filter
                || fib.paths(&Route(origins[index])).contains(&route)
                || fib.routes_back(source, id)
            {
                passes_filter |= PacketMask::only(index);
            }
            origins[index] = route.0;
        }

        let mut needs_rpf = PacketMask::NONE;
        found.tunnels = self.verdicts.each(
            tunnels,
            tunneling.counters,
            #[inline(always)]
            |index| {
                let (id, source) = (TunnelId(Route(origins[index]).index()), headers[index].ipv6.source());
                forwarding::check_tunnel_source(source, || passes_filter.has(index)).or(Err(TunnelCheck))?;
                prefetch(tunneling.tunnel_counters.rx(id));
                let profile = fib.tunnels.profile(id);
                if profile.encapsulation.rate_limit.is_some() {
                    prefetch(fib.tunnel_states.get(id));
                }
                if profile.outer_rpf {
                    needs_rpf |= PacketMask::only(index);
                    endpoints[index] = outer(index);
                }
                if let Some(upstream) = profile.upstream {
                    found.proxied |= PacketMask::only(index);
                    segments[index] = upstream;
                }
                Ok(())
            },
        );
        if !needs_rpf.is_empty() {
            found.tunnels -= needs_rpf - self.check_outer_rpf(needs_rpf, vectors);
            found.proxied = found.proxied & found.tunnels;
        }
        tunnels
    }

    #[inline(always)]
    fn check_outer_rpf(&mut self, packets: PacketMask, vectors: Vectors) -> PacketMask {
        self.look_up_ipv4(packets, vectors);
        let (fib, routes, ports) = (self.tunneling.fib, &self.scratch.ipv4_routes, self.ports);
        self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| Ok(fib.check_outer_rpf(Route(routes[index]), ports[index]).or(Err(TunnelCheck))?),
        )
    }

    /// A packet that fails is dropped here, as a relay has to withstand floods of them.
    #[inline(always)]
    fn leave_domains(&mut self, packets: PacketMask, has_origins: bool, found: &mut Identified) {
        let (fib, burst, Scratch { headers, origins, .. }) =
            (self.tunneling.fib, &*self.burst, &mut *self.scratch);
        let domains = &*fib.domains;
        let passed = self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| {
                let (outer, inner) = (Endpoints::of_received(&headers[index].ipv4), &headers[index].ipv6);
                let by_route = Route(origins[index]).index_if(Route::DOMAIN).filter(|_| has_origins);
                let domain =
                    by_route.map(|it| &domains[it as usize]).filter(|it| it.has_address(outer.local));
                let Some(domain) = domain.or_else(
                    #[inline(always)]
                    || roles::find(domains, outer.local, Some(inner.source())),
                ) else {
                    found.transit |= PacketMask::only(index);
                    return Ok(());
                };
                roles::check_inbound(fib, domain, outer, inner, || ipv6_packet(&burst[index], inner, true))
                    .map_err(Miss::Drop)?;
                origins[index] = Route::from(Target::Domain(domain.index)).0;
                if domain.encapsulation.rate_limit.is_some() {
                    fib.policer.prefetch((domain.index, outer.remote), Direction::Inbound);
                }
                Ok(())
            },
        );
        found.domains = passed - found.transit;
    }
}
