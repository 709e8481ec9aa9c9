//! Taking an IPv6 packet out of protocol 41 (RFC 4213 §3.6).

use super::path::SlowPath;
use super::verdict::{Exit, Link, Verdict};
use crate::event::Event;
use crate::fib::Direction;
use crate::rate::Rate;
use crate::reassembly::Sender;
use crate::rules::encapsulation::Endpoints;
use crate::rules::{forwarding, probes, roles};
use crate::tunneling::TunnelRef;
use crate::wire::Header;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{DropReason, Frame, PortId};

/// For each configured tunnel.
const DISCOVERY: Rate = Rate::new(10, 20);

impl SlowPath<'_> {
    /// `frame` is a parsed IPv4 packet for the box, with no padding.
    pub(super) fn decapsulate(&mut self, frame: &mut Frame<'_>, port: PortId) -> Verdict {
        let (fib, header) = (self.fib, *frame.header::<Ipv4Header>());
        let outer = Endpoints::of_received(&header);
        // The endpoints are verified before anything is reassembled.
        let tunnel = fib.find_tunnel(outer, port).inspect_err(|&reason| self.note_refusal(frame, reason))?;
        self.tunnel = tunnel;
        if header.is_fragment() {
            return Err(Exit::Reassemble(Sender::new(tunnel.is_some())));
        }
        frame.strip(header.header_len());
        frame.truncate(Ipv6Header::parse(frame.bytes())?.total_len());
        let source = frame.header::<Ipv6Header>().source();

        let Some(id) = tunnel else {
            let domain = roles::find(&fib.domains, outer.local, Some(source)).ok_or(DropReason::NoTunnel);
            let domain = domain
                .and_then(|domain| {
                    roles::check_inbound(fib, domain, outer, frame.header(), || frame.bytes())
                        .map(|()| domain)
                })
                .inspect_err(|&reason| self.tunneling.note_unknown_remote(outer.remote, source, reason))?;
            let tunnel = TunnelRef::automatic(domain, outer);
            self.tunneling.police(tunnel, Direction::Inbound, frame.size())?;
            self.tunneling.decapsulate(frame.bytes_mut(), tunnel, header.tos, &mut self.state.events)?;
            return self.route_ipv6(frame, Link::Domain(domain.index));
        };
        let (tunnel, profile) = (TunnelRef::configured(fib, id), fib.tunnels.profile(id));
        let link = profile.upstream.map_or(Link::Tunnel(outer), Link::Port);
        // RFC 4213 §3.8: a probe must be answered, whatever its source and however busy the tunnel is.
        if self.is_discovery_for_box(frame.bytes(), link) {
            forwarding::check_ipv6_source(source, true)?;
            let budget = &fib.tunnel_states.get(id).discovery_budget;
            budget.admit(DISCOVERY, self.now, false, true).then_some(()).ok_or(DropReason::RateLimited)?;
        } else {
            forwarding::check_tunnel_source(source, || {
                !profile.ingress_filter || fib.routes_back(source, id)
            })?;
            self.tunneling.police(tunnel, Direction::Inbound, frame.size())?;
        }
        self.tunneling.decapsulate(frame.bytes_mut(), tunnel, header.tos, &mut self.state.events)?;
        // Behind a proxy's upstream there may be many link-local sources, and the proxy learns those itself.
        if profile.is_probed && profile.upstream.is_none() && source.is_unicast_link_local() {
            let _ = self.state.events.try_push(Event::PeerSeen(outer, source));
        }
        match profile.upstream {
            Some(upstream) => self.proxy(frame, upstream, None),
            None => self.route_ipv6(frame, Link::Tunnel(outer)),
        }
    }

    /// For a packet whose outer addresses have been refused.
    #[cold]
    fn note_refusal(&mut self, frame: &Frame<'_>, reason: DropReason) {
        let header = frame.header::<Ipv4Header>();
        self.tunnel = self.fib.tunnels.find(Endpoints::of_received(header));
        let inner =
            Ipv6Header::view(&frame.bytes()[header.header_len()..]).filter(|inner| inner.is_version_6());
        if let (None, Some(inner), 0) = (self.tunnel, inner, header.fragment_offset()) {
            self.tunneling.note_unknown_remote(header.source(), inner.source(), reason);
        }
    }

    fn is_discovery_for_box(&self, packet: &[u8], link: Link) -> bool {
        let Some(header) = Ipv6Header::view(packet).filter(|_| probes::is_discovery(packet)) else {
            return false;
        };
        match link {
            // What a proxy passes on is traffic like any other.
            Link::Port(upstream) => self.fib.owns(upstream, header.destination()),
            _ => self.is_addressed_on(link, header) || self.fib.route_ipv6(header.destination()).is_own(),
        }
    }
}
