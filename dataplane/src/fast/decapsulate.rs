//! Finds the tunnel or domain that each protocol 41 packet came out of, and applies its checks.

use sixway_dpdk::memory::prefetch;

use super::options::{self, DISABLED, IS_UPSTREAM, OUTER_RPF, RATE_LIMIT};
use super::path::{FastPath, ipv6_packet};
use super::scratch::{Crossing, Scratch};
use super::verdicts::Miss;
use crate::SlowPathReason::TunnelCheck;
use crate::fib::{Direction, Fib, Route, Target, TunnelCounters, TunnelId};
use crate::rules::{forwarding, roles};
use crate::vector::Vectors;
use crate::wire::ipv6;
use crate::{Buffer, PacketMask, column};

#[derive(Clone, Copy, Default)]
pub(super) struct Identified {
    pub tunnels: PacketMask,
    pub domains: PacketMask,
    /// Those of `tunnels` whose tunnel is a proxy's upstream.
    pub proxied: PacketMask,
    /// No tunnel or domain has their outer addresses, so they may be for another node.
    pub transit: PacketMask,
}

/// Reads the endpoints and profile of the tunnel that each packet's route names, and prefetches its counters.
#[inline(always)]
pub(super) fn read_tunnels<'a, T: 'a>(
    (fib, crossing): (&Fib, &mut Crossing),
    packets: PacketMask,
    counters: impl Fn(TunnelId) -> &'a T,
    vectors: Vectors,
) {
    let Crossing { routes, remotes, locals, profiles, .. } = crossing;
    vectors.gather_prefetched(
        packets,
        routes,
        [remotes, locals, profiles],
        |route| fib.tunnels.prefetch(TunnelId(Route(route).index())),
        #[inline(always)]
        |route| {
            let id = TunnelId(Route(route).index());
            prefetch(counters(id));
            let tunnel = fib.tunnels.get(id);
            [tunnel.endpoints().remote.into(), tunnel.endpoints().local.into(), tunnel.profile]
        },
    );
}

impl<B: Buffer> FastPath<'_, B> {
    /// The route to the inner source nearly always names the tunnel or domain. That is the ingress filter's
    /// lookup too, and spares a search by the outer addresses.
    #[inline(always)]
    pub(super) fn identify_tunnels(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> Identified {
        let (fib, mut found, mut others) = (self.tunneling.fib, Identified::default(), packets);
        if fib.tunnels.count() > 0 || fib.domains.len() > 1 {
            fib.ipv6.get_all(vectors, packets, scratch.headers.ipv6_sources(), &mut scratch.from.routes);
        } else {
            let only = if fib.domains.is_empty() { Target::NoRoute } else { Target::Domain(0) };
            scratch.from.routes = [Route::from(only).0; _];
        }
        if fib.tunnels.count() > 0 {
            let (tunnels, passed) = self.find_tunnels(scratch, packets, vectors);
            (found.tunnels, found.proxied) = self.apply_tunnel_options(scratch, passed, vectors);
            others -= tunnels;
        }
        (found.domains, found.transit) = self.leave_domains(scratch, others, vectors);
        for index in (others & self.verdicts.dropped).only_if(fib.tunnels.count() > 0) {
            let (remote, source) =
                (scratch.headers.endpoints(index).remote, self.ipv6[index].header.source());
            self.tunneling.note_unknown_remote(remote, source, self.verdicts.reasons[index]);
        }
        found
    }

    /// Returns the packets that have a configured tunnel, and those of them whose source it may send.
    #[inline(always)]
    fn find_tunnels(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> (PacketMask, PacketMask) {
        let (fib, counters): (_, &TunnelCounters) = (self.tunneling.fib, self.tunneling.tunnel_counters);
        let Scratch { headers, from, .. } = scratch;
        let candidates = vectors.select(packets, &from.routes, Route::KIND, Route::TUNNEL);
        read_tunnels((fib, from), candidates, |id| counters.rx(id), vectors);
        let routed_back = vectors.filter(candidates, |index| {
            (from.remotes[index] == headers.ipv4_sources()[index])
                & (from.locals[index] == headers.ipv4_destinations()[index])
        });

        (packets - routed_back).for_each(|index| fib.tunnels.prefetch_chain(headers.endpoints(index)));
        let (mut tunnels, mut passes_filter) = (routed_back, routed_back);
        for index in packets - routed_back {
            let Some(id) = fib.tunnels.find(headers.endpoints(index)) else { continue };
            let route = Route::from(Target::Tunnel(id));
            prefetch(counters.rx(id));
            tunnels |= PacketMask::only(index);
            if !fib.tunnels.profile(id).ingress_filter
                || fib.all_paths(from.route(index)).any(|path| path == route)
                || fib.routes_back(self.ipv6[index].header.source(), id)
            {
                passes_filter |= PacketMask::only(index);
            }
            (from.routes[index], from.profiles[index]) = (route.0, fib.tunnels.get(id).profile);
        }

        let usual = vectors.filter(passes_filter, |index| ipv6::is_ordinary(headers.ipv6(index).source()));
        let unusual = self.verdicts.each(tunnels - usual, self.tunneling.counters, |index| {
            let source = self.ipv6[index].header.source();
            Ok(forwarding::check_tunnel_source(source, || passes_filter.has(index)).or(Err(TunnelCheck))?)
        });
        (tunnels, usual | unusual)
    }

    /// Returns the packets that pass, and those of them that came out of a proxy's upstream.
    #[inline(always)]
    fn apply_tunnel_options(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> (PacketMask, PacketMask) {
        let (fib, Scratch { headers, from, ports, next_hops, .. }) = (self.tunneling.fib, scratch);
        let profiles = fib.tunnels.profiles();
        vectors.gather(packets, &from.profiles, [&mut from.options], |it| {
            [options::of_profile(&profiles[it as usize])]
        });
        let special = vectors.having(packets, &from.options, RATE_LIMIT | OUTER_RPF | IS_UPSTREAM | DISABLED);
        for index in vectors.having(special, &from.options, RATE_LIMIT) {
            prefetch(fib.tunnel_states.get(TunnelId(from.route(index).index())));
        }

        let strict = vectors.having(special, &from.options, OUTER_RPF);
        if !strict.is_empty() {
            fib.ipv4.get_all(vectors, strict, std::array::from_ref(headers.ipv4_sources()), next_hops);
        }
        let passed = strict.retain(|index| {
            fib.check_outer_rpf(headers.endpoints(index).remote, Route(next_hops[index]), self.ports[index])
                .is_ok()
        });
        let packets = self.keep(
            packets,
            ((packets - strict) | passed) - vectors.having(special, &from.options, DISABLED),
            TunnelCheck,
        );

        let proxied = vectors.having(special & packets, &from.options, IS_UPSTREAM);
        for index in proxied {
            ports[index] = profiles[from.profiles[index] as usize].upstream.unwrap_or_default().0.into();
        }
        (packets, proxied)
    }

    /// Returns the packets that pass, and those that are for no domain. One that fails is dropped here, as a
    /// relay has to withstand floods of them.
    #[inline(always)]
    fn leave_domains(
        &mut self,
        scratch: &mut Scratch,
        packets: PacketMask,
        vectors: Vectors,
    ) -> (PacketMask, PacketMask) {
        let (fib, burst, Scratch { headers, from, .. }) = (self.tunneling.fib, self.burst, scratch);
        let mut rest = vectors.select(packets, &from.routes, Route::KIND, Route::DOMAIN);
        let mut unsorted = packets;
        while let Some((route, group)) = vectors.take_group(&mut rest, &from.routes) {
            let domain = &fib.domains[Route(route).index() as usize];
            unsorted -=
                vectors.filter(group, |index| domain.has_address(headers.ipv4_destinations()[index].into()));
        }
        let mut transit = PacketMask::NONE;
        for index in unsorted {
            match roles::find(
                &fib.domains,
                headers.endpoints(index).local,
                Some(self.ipv6[index].header.source()),
            ) {
                Some(domain) => from.routes[index] = Route::from(Target::Domain(domain.index)).0,
                None => transit |= PacketMask::only(index),
            }
        }

        let (mut rest, mut passed) = (packets - transit, PacketMask::NONE);
        while let Some((route, group)) = vectors.take_group(&mut rest, &from.routes) {
            let domain = &fib.domains[Route(route).index() as usize];
            passed |= self.verdicts.each(
                group,
                self.tunneling.counters,
                #[inline(always)]
                |index| {
                    let inner = &self.ipv6[index].header;
                    let packet = || ipv6_packet(&burst[index], inner, true);
                    roles::check_inbound(fib, domain, headers.endpoints(index), inner, packet)
                        .map_err(Miss::Drop)
                },
            );
            let options = options::of_encapsulation(&domain.encapsulation);
            column::update(group, &mut from.options, |_, _| options);
            for index in group.only_if(domain.encapsulation.is_policed()) {
                fib.policer.prefetch((domain.index, headers.endpoints(index).remote), Direction::Inbound);
            }
        }
        (passed, transit)
    }
}
