//! Taking an IPv6 packet out of protocol 41 (RFC 4213 §3.6).

use super::path::SlowPath;
use super::verdict::{Exit, Link, Verdict};
use crate::reassembly::Sender;
use crate::rules::encapsulation::Endpoints;
use crate::rules::{forwarding, roles};
use crate::tunneling::TunnelRef;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{DropReason, Frame, PortId};

impl SlowPath<'_> {
    /// `frame` is a parsed IPv4 packet for the box, with no padding.
    pub(super) fn decapsulate(&mut self, frame: &mut Frame<'_>, port: PortId) -> Verdict {
        let (fib, header) = (self.fib, *frame.header::<Ipv4Header>());
        let outer = Endpoints::of_received(&header);
        // The endpoints are verified before anything is reassembled.
        let tunnel = fib.find_tunnel(outer, port)?;
        if header.is_fragment() {
            return Err(Exit::Reassemble(Sender::new(tunnel.is_some())));
        }
        frame.strip(header.header_len());
        frame.truncate(Ipv6Header::parse(frame.bytes())?.total_len());
        let source = frame.header::<Ipv6Header>().source();

        let Some(id) = tunnel else {
            let domain = roles::find(&fib.domains, outer.local, Some(source)).ok_or(DropReason::NoTunnel)?;
            roles::check_inbound(fib, domain, outer, frame.header(), || frame.bytes())?;
            self.tunneling.decapsulate(frame.bytes_mut(), TunnelRef::automatic(domain, outer), header.tos)?;
            return self.route_ipv6(frame, Link::Domain(domain.index));
        };
        let profile = fib.tunnels.profile(id);
        forwarding::check_tunnel_source(source, || !profile.ingress_filter || fib.routes_back(source, id))?;
        self.tunneling.decapsulate(frame.bytes_mut(), TunnelRef::configured(fib, id), header.tos)?;
        match profile.upstream {
            Some(upstream) => self.proxy(frame, upstream, None),
            None => self.route_ipv6(frame, Link::Tunnel(outer)),
        }
    }
}
