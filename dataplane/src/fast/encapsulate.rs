//! Finds the outer addresses and the settings of the packets that are routed into a tunnel or domain.

use sixway_dpdk::memory::prefetch;

use super::decapsulate::read_tunnels;
use super::options::{self, DISABLED, MTU_FOLLOWS_PATH, PROBED, RATE_LIMIT};
use super::path::{FastPath, ipv6_packet};
use super::scratch::Scratch;
use super::verdicts::Miss;
use crate::SlowPathReason::{NoRoute, TunnelCheck};
use crate::fib::{Direction, Reachability, Route, TunnelId};
use crate::rules::roles::{self, Sender};
use crate::vector::Vectors;
use crate::{Buffer, PacketMask, column};

impl<B: Buffer> FastPath<'_, B> {
    #[inline(always)]
    pub(super) fn enter_tunnels(
        &mut self,
        Scratch { from, into, .. }: &mut Scratch,
        packets: PacketMask,
        from_tunnels: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let (fib, counters) = (self.tunneling.fib, self.tunneling.tunnel_counters);
        let looping =
            vectors.filter(packets & from_tunnels, |index| from.routes[index] == into.routes[index]);
        let packets = self.keep(packets, packets - looping, TunnelCheck);
        read_tunnels((fib, into), packets, |id| counters.tx(id), vectors);
        vectors.gather(packets, &into.profiles, [&mut into.options, &mut into.templates], |profile| {
            let profile = &fib.tunnels.profiles()[profile as usize];
            [options::of_profile(profile), profile.encapsulation.template.0]
        });

        let state = |index: usize| fib.tunnel_states.get(TunnelId(into.route(index).index()));
        let with_state =
            vectors.having(packets, &into.options, PROBED | RATE_LIMIT | MTU_FOLLOWS_PATH | DISABLED);
        with_state.for_each(|index| prefetch(state(index)));
        let is_silent = |index| state(index).reachability() == Reachability::Silent;
        let silent = vectors.having(with_state, &into.options, PROBED).retain(is_silent);
        let enabled =
            self.keep(packets, packets - vectors.having(with_state, &into.options, DISABLED), TunnelCheck);
        self.keep(enabled, enabled - silent, NoRoute)
    }

    /// A native packet that fails a check is dropped here, as a relay has to withstand floods of them.
    #[inline(always)]
    pub(super) fn enter_domains(
        &mut self,
        Scratch { from, into, .. }: &mut Scratch,
        packets: PacketMask,
        from_domains: PacketMask,
        vectors: Vectors,
    ) -> PacketMask {
        let (fib, burst, decapsulated) = (self.tunneling.fib, self.burst, self.decapsulated);
        let returning =
            vectors.filter(packets & from_domains, |index| from.routes[index] == into.routes[index]);
        let (mut rest, mut passed) = (packets, PacketMask::NONE);
        while let Some((route, group)) = vectors.take_group(&mut rest, &into.routes) {
            let domain = &fib.domains[Route(route).index() as usize];
            passed |= self.verdicts.each(
                group,
                self.tunneling.counters,
                #[inline(always)]
                |index| {
                    let header = &self.ipv6[index].header;
                    let sender = if returning.has(index) { Sender::SameDomain } else { Sender::Other };
                    let packet = || ipv6_packet(&burst[index], header, decapsulated.has(index));
                    let outer =
                        roles::check_outbound(fib, domain, header, sender, packet).map_err(|reason| {
                            // The slow path first charges such a packet to the tunnel that it came out of.
                            if decapsulated.has(index) { TunnelCheck.into() } else { Miss::Drop(reason) }
                        })?;
                    (into.remotes[index], into.locals[index]) = (outer.remote.into(), outer.local.into());
                    Ok(())
                },
            );
            let options = options::of_encapsulation(&domain.encapsulation);
            column::update(group, &mut into.options, |_, _| options);
            let template = domain.encapsulation.template.0;
            column::update(group, &mut into.templates, |_, _| template);
            for index in (group & passed).only_if(domain.encapsulation.is_policed()) {
                fib.policer.prefetch((domain.index, into.endpoints(index).remote), Direction::Outbound);
            }
        }
        passed
    }
}
