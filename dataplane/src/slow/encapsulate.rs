//! Putting an IPv6 packet into protocol 41 (RFC 4213 §3.1 to §3.5).

use super::path::SlowPath;
use super::verdict::{Exit, Link, Verdict};
use crate::fib::{Direction, TunnelId};
use crate::rules::flow::Flow;
use crate::rules::roles::{self, Sender};
use crate::tunneling::TunnelRef;
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, ethernet};
use crate::{DropReason, Frame, PortId};

impl SlowPath<'_> {
    pub(super) fn enter_tunnel(&mut self, frame: &mut Frame<'_>, id: TunnelId, origin: Link) -> Verdict {
        let tunnel = TunnelRef::configured(self.fib, id);
        self.tunnel = Some(id);
        if !self.fib.tunnels.profile(id).is_enabled {
            return Err(self.report(DropReason::TunnelDisabled, IcmpError::Prohibited, origin));
        }
        if origin == Link::Tunnel(tunnel.endpoints) {
            return Err(self.report(DropReason::TunnelLoop, IcmpError::AddressUnreachable, origin));
        }
        self.encapsulate(frame, tunnel, origin)
    }

    /// `port` stands for a proxy's upstream tunnel.
    pub(super) fn enter_upstream_tunnel(
        &mut self,
        frame: &mut Frame<'_>,
        port: PortId,
        origin: Link,
    ) -> Verdict {
        self.enter_tunnel(frame, self.fib.port(port).tunnel().ok_or(DropReason::NoTunnel)?, origin)
    }

    pub(super) fn enter_domain(&mut self, frame: &mut Frame<'_>, index: u16, origin: Link) -> Verdict {
        let domain = &self.fib.domains[usize::from(index)];
        let sender = match origin {
            Link::Own => Sender::TheBox,
            Link::Domain(from) if from == index => Sender::SameDomain,
            _ => Sender::Other,
        };
        let endpoints = roles::check_outbound(self.fib, domain, frame.header(), sender, || frame.bytes())?;
        self.tunnel = None;
        self.encapsulate(frame, TunnelRef::automatic(domain, endpoints), origin)
    }

    fn encapsulate(&mut self, frame: &mut Frame<'_>, tunnel: TunnelRef<'_>, origin: Link) -> Verdict {
        self.check_forwarding(frame.header(), origin)?;
        let remote = tunnel.endpoints.remote;
        let route = self.fib.route_ipv4_flow(remote, &Flow::of_packet(frame.bytes()));
        let Some(next_hop) = self.next_hop(route, remote) else {
            return Err(self.report(DropReason::NoRoute, IcmpError::AddressUnreachable, origin));
        };
        let mtu = self.tunneling.mtu(tunnel, next_hop.adjacency.mtu);
        self.check_size(frame.size(), mtu.mtu, origin)?;
        let fits = Ipv4Header::LEN + frame.size() <= next_hop.adjacency.mtu.into();
        if !fits && mtu.dont_fragment {
            // IPv6 cannot be asked for less than 1280 bytes.
            return Err(DropReason::TooBig.into());
        }
        self.check_neighbor(&next_hop, origin)?;
        // A probe or Packet Too Big must not be lost to the very flood that makes it matter.
        if !origin.is_own() {
            self.tunneling.police(tunnel, Direction::Outbound, frame.size())?;
        }
        frame.header_mut::<Ipv6Header>().hop_limit -= origin.hops();
        self.tunneling.encapsulate(frame, tunnel, mtu, self.state.identifications.draw());
        let port = next_hop.adjacency.rewrite(frame, ethernet::IPV4);
        if fits { Ok(port) } else { Err(Exit::Fragment(port)) }
    }
}
