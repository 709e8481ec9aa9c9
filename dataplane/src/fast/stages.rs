//! The order of the stages.

use super::check::Accepted;
use super::decapsulate::Identified;
use super::lookup::Routed;
use super::parse::Parsed;
use super::path::{FastPath, Rewriter};
use super::scratch::Scratch;
use super::verdicts::Verdicts;
use crate::forwarder::{Forwarder, State};
use crate::vector::Vectors;
use crate::{BURST, Buffer, PacketMask, PortId, Time};

/// Those of `packets` that get no verdict are declined, and counted.
#[inline(always)]
pub fn forward<B: Buffer>(
    (forwarder, now): (&mut Forwarder, Time),
    (scratch, vectors): (&mut Scratch, Vectors),
    (burst, ports): (&mut [B], &[PortId; BURST]),
    packets: PacketMask,
    verdicts: &mut Verdicts,
) {
    /// Runs a method as a function of its own, unless it has no packets.
    macro_rules! stage {
        ($path:ident.$method:ident($packets:expr $(, $argument:ident)* $(; $constant:literal)*)) => {
            match $packets {
                PacketMask::NONE => Default::default(),
                packets => vectors.run(
                    &mut $path,
                    scratch,
                    #[inline(always)]
                    move |path, scratch, vectors| path.$method(scratch, packets, $($argument,)* $($constant,)* vectors),
                ),
            }
        };
    }

    let (tunneling, State { adjacencies, identifications, events, .. }) = forwarder.at(now);
    let mut path = FastPath::new((tunneling, adjacencies), (burst, ports), verdicts);
    let Parsed { ipv6, tunneled, ipv4, proxied, answered_for } = stage!(path.parse(packets));
    let from @ Identified { tunnels, domains, .. } = stage!(path.identify_tunnels(tunneled));
    let decapsulated = tunnels | domains;
    path.decapsulated = decapsulated;
    let ipv4: PacketMask = stage!(path.check_ipv4(ipv4 | from.transit));

    let ipv6 = ((ipv6 | decapsulated) - answered_for) | stage!(path.decline_discovery(answered_for));
    stage!(path.look_up_ipv6(ipv6));
    let proxied = proxied | from.proxied;
    let ipv6 = (ipv6 - proxied) | stage!(path.proxy(proxied));
    let mut routed: Routed = stage!(path.sort_ipv6(ipv6));
    let refused: PacketMask = stage!(path.check_proxy_egress(path.bridged & routed.all()));
    routed.tunnels = stage!(path.enter_tunnels(routed.tunnels - refused, tunnels));
    routed.domains = stage!(path.enter_domains(routed.domains, domains));
    let ipv6: PacketMask = stage!(path.check_ipv6(routed.all() - refused));

    let (links, encapsulated) = (ipv6 & routed.links, ipv6 - routed.links);
    let reachable: PacketMask = stage!(path.route_ipv4(ipv4 | encapsulated, encapsulated));
    let accepted: Accepted = stage!(path.check_egress(links | reachable, links, encapsulated));

    let mut rewriter =
        Rewriter { tunneling, adjacencies, identifications, events, verdicts, burst, decapsulated };
    let (inbound, outbound) = (accepted.packets & decapsulated, accepted.packets & encapsulated);
    let (clamped_in, clamped_out) = (accepted.may_need_clamp_inbound, accepted.may_need_clamp_outbound);
    let inbound: PacketMask = stage!(rewriter.admit_inbound(inbound, clamped_in));
    let dropped_inbound = accepted.packets & rewriter.verdicts.dropped;
    let outbound: PacketMask =
        stage!(rewriter.admit_outbound(outbound - rewriter.verdicts.dropped, clamped_out));
    let leaving = accepted.packets - rewriter.verdicts.dropped;

    stage!(rewriter.count_drops(accepted.packets - leaving, dropped_inbound));
    // Each case has a loop of its own, in which the CPU predicts every branch.
    stage!(rewriter.rewrite_ipv4(leaving & ipv4));
    stage!(rewriter.rewrite_ipv6((leaving & links) - inbound; false; false));
    stage!(rewriter.rewrite_ipv6(leaving & links & inbound; true; false));
    stage!(rewriter.rewrite_ipv6(outbound - inbound; false; true));
    stage!(rewriter.rewrite_ipv6(outbound & inbound; true; true));
    let into_tunnels = routed.tunnels;
    stage!(rewriter.count(leaving | inbound, leaving, tunnels, into_tunnels));
}
