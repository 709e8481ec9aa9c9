//! Finds the outer addresses of the packets that are routed into a tunnel or domain.

use sixway_dpdk::memory::prefetch;

use super::path::{FastPath, Scratch, ipv6_packet};
use super::verdicts::Miss;
use crate::SlowPathReason::TunnelCheck;
use crate::fib::{Direction, Route, TunnelId};
use crate::rules::roles::{self, Sender};
use crate::vector::Vectors;
use crate::{Buffer, PacketMask};

impl<B: Buffer> FastPath<'_, B> {
    #[inline(always)]
    pub(super) fn enter_tunnels(&mut self, packets: PacketMask, _: Vectors) -> PacketMask {
        let (tunneling, fib) = (self.tunneling, self.tunneling.fib);
        let Scratch { ipv6_routes, endpoints, .. } = &mut *self.scratch;
        for index in packets {
            let id = TunnelId(Route(ipv6_routes[index]).index());
            prefetch(tunneling.tunnel_counters.tx(id));
            endpoints[index] = fib.tunnels.get(id).endpoints();
            if fib.tunnels.profile(id).has_state() {
                prefetch(fib.tunnel_states.get(id));
            }
        }
        packets
    }

    /// A native packet that fails a check is dropped here, as a relay has to withstand floods of them.
    #[inline(always)]
    pub(super) fn enter_domains(
        &mut self,
        packets: PacketMask,
        from_domains: PacketMask,
        _: Vectors,
    ) -> PacketMask {
        let (fib, burst, decapsulated) = (self.tunneling.fib, &*self.burst, self.decapsulated);
        let Scratch { headers, origins, ipv6_routes, endpoints, .. } = &mut *self.scratch;
        let (domains, returning) =
            (&*fib.domains, (packets & from_domains).retain(|index| origins[index] == ipv6_routes[index]));
        self.verdicts.each(
            packets,
            self.tunneling.counters,
            #[inline(always)]
            |index| {
                let (domain, header) =
                    (&domains[Route(ipv6_routes[index]).index() as usize], &headers[index].ipv6);
                let sender = if returning.has(index) { Sender::SameDomain } else { Sender::Other };
                let packet = || ipv6_packet(&burst[index], header, decapsulated.has(index));
                let outer = roles::check_outbound(fib, domain, header, sender, packet).map_err(|reason| {
                    // The slow path first charges such a packet to the tunnel that it came out of.
                    if decapsulated.has(index) { TunnelCheck.into() } else { Miss::Drop(reason) }
                })?;
                endpoints[index] = outer;
                if domain.encapsulation.rate_limit.is_some() {
                    fib.policer.prefetch((domain.index, outer.remote), Direction::Outbound);
                }
                Ok(())
            },
        )
    }
}
