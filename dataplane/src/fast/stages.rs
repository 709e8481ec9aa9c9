//! The order of the stages.

use super::decapsulate::Identified;
use super::lookup::Routed;
use super::parse::Parsed;
use super::path::FastPath;
use super::rewrite::{Egress, Ingress};
use crate::{Buffer, PacketMask};

/// Calls a stage's method for some packets, with the vector instructions in use as its last argument.
macro_rules! stage {
    ($path:ident.$method:ident($packets:expr $(, $argument:expr)*)) => {{
        let packets = $packets;
        $path.stage(
            packets,
            #[inline(always)]
            |path, vectors| path.$method(packets, $($argument,)* vectors),
        )
    }};
}

impl<B: Buffer> FastPath<'_, B> {
    /// Those of `packets` that get no verdict are declined, and counted.
    #[inline(always)]
    pub fn forward(mut self, packets: PacketMask) {
        let Parsed { ipv6, tunneled, ipv4, proxied, answered_for } = stage!(self.parse(packets));
        let from @ Identified { tunnels, domains, .. } = stage!(self.identify_tunnels(tunneled));
        self.decapsulated = tunnels | domains;
        let ipv4 = stage!(self.check_ipv4(ipv4 | from.transit));

        let ipv6 = ipv6 | self.decapsulated;
        let ipv6 = (ipv6 - answered_for) | stage!(self.decline_discovery(answered_for));
        stage!(self.look_up_ipv6(ipv6));
        let proxied = proxied | from.proxied;
        let ipv6 = (ipv6 - proxied) | stage!(self.proxy(proxied));
        let routed = stage!(self.sort_ipv6(ipv6));
        let refused = stage!(self.check_proxy_egress(self.bridged & routed.all()));
        let Routed { links, tunnels: into_tunnels, domains: into_domains } = routed;

        let into_tunnels = stage!(self.enter_tunnels(into_tunnels - refused));
        let into_domains = stage!(self.enter_domains(into_domains, domains));
        let reachable = stage!(self.route_ipv4(ipv4 | into_tunnels | into_domains));

        stage!(self.rewrite_ipv4(ipv4 & reachable));
        // Each pair has a loop of its own, in which the CPU predicts every branch.
        macro_rules! rewrite {
            ($($ingress:ident: $packets:expr),*) => {$(
                stage!(self.rewrite($packets & (links - refused), Ingress::$ingress, Egress::Link));
                stage!(self.rewrite($packets & into_tunnels & reachable, Ingress::$ingress, Egress::Tunnel));
                stage!(self.rewrite($packets & into_domains & reachable, Ingress::$ingress, Egress::Domain));
            )*};
        }
        rewrite!(Link: ipv6 - self.decapsulated, Tunnel: tunnels, Domain: domains);
    }
}
