//! Routing IPv6 (RFC 8200, RFC 4443 §3).

use super::verdict::report;
use super::{Cause, Exit, Link, Pipeline, Verdict};
use crate::neighbors::{Adjacency, Status};
use crate::tables::Target;
use crate::wire::ethernet;
use crate::wire::icmp::IcmpError;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    /// `frame` is a parsed IPv6 packet with no padding.
    #[inline(always)]
    pub(super) fn route_ipv6(&mut self, frame: &mut Frame<'_>, link: Link) -> Verdict {
        let header: &Ipv6Header = frame.header();
        let target = self.tables.route_ipv6(header.destination());
        if let Target::Domain(index) = target {
            // Its own checks of the source are stricter, and silent.
            return self.enter_domain(frame, index, link);
        }
        if !ipv6::is_ordinary(header.source()) {
            check_unusual_source(header, target, link)?;
        }
        if let Target::Tunnel(id) = target {
            return self.enter_tunnel(frame, id, link);
        }
        match self.next_hop(target, header.destination().into()) {
            Some(hop) => self.forward_ipv6(frame, hop, target, link),
            None => Err(self.not_forwarded_ipv6(header, target, link)),
        }
    }

    /// Sends a packet natively to `hop`, which `target` led to.
    #[inline(always)]
    pub(super) fn forward_ipv6(
        &mut self,
        frame: &mut Frame<'_>,
        hop: Adjacency,
        target: Target,
        link: Link,
    ) -> Verdict {
        if hop.status == Status::Tunneled {
            return frame.aside(|frame| self.enter_upstream_tunnel(frame, hop.port, link));
        }
        let header: &Ipv6Header = frame.header();
        check_hop_limit(header, link)?;
        check_size(frame.size(), hop.mtu, link)?;
        self.await_resolution(hop, target, header.destination().into(), link)?;
        frame.header_mut::<Ipv6Header>().hop_limit -= link.hops();
        *frame.prepend() = ethernet::EthernetHeader::new(hop.macs, ethernet::IPV6);
        Ok(hop.port)
    }

    #[cold]
    pub(super) fn not_forwarded_ipv6(&self, header: &Ipv6Header, target: Target, link: Link) -> Exit {
        let destination = header.destination();
        match target {
            Target::Local => Exit::Punt(Cause::Local(link)),
            Target::LinkScope if self.is_addressed_on(link, header) => Exit::Punt(Cause::Local(link)),
            Target::LinkScope if destination.is_multicast() => DropReason::Multicast.into(),
            Target::LinkScope => DropReason::BeyondScope.into(),
            Target::Invalid => DropReason::InvalidDestination.into(),
            Target::Reject => report(DropReason::RejectRoute, IcmpError::NoRoute, link),
            _ => report(DropReason::NoRoute, IcmpError::NoRoute, link),
        }
    }

    /// Whether a link-local or multicast destination means the box on this link.
    fn is_addressed_on(&self, link: Link, header: &Ipv6Header) -> bool {
        let destination = header.destination();
        match link {
            Link::Port(port) if destination.is_multicast() => self.tables.listens(port, destination),
            Link::Port(port) => self.tables.owns(port, destination),
            Link::Tunnel(endpoints) => {
                matches!(destination, ipv6::ALL_NODES | ipv6::ALL_ROUTERS)
                    || destination == ipv6::solicited_node(destination)
                    || destination == ipv6::tunnel_link_local(endpoints.local)
                    || self.tables.tunnel_link_locals.contains(&(endpoints, destination))
            }
            Link::Domain(_) | Link::Proxied(_) | Link::Own => false,
        }
    }
}

/// RFC 4291 §2.5.2 and §2.5.6: `::` and link-local sources may speak to the box, but not through it.
#[cold]
fn check_unusual_source(header: &Ipv6Header, target: Target, link: Link) -> Result<(), Exit> {
    let source = header.source();
    let stays = matches!(target, Target::Local | Target::LinkScope);
    if ipv6::is_invalid_source(source) || source.is_unspecified() && !stays {
        return Err(DropReason::InvalidSource.into());
    }
    // A box with no other address may still reach its neighbours.
    if source.is_unicast_link_local() && !stays && link != Link::Own {
        return Err(report(DropReason::BeyondScope, IcmpError::BeyondScope, link));
    }
    Ok(())
}

/// RFC 4443 §3.3.
#[inline(always)]
pub(super) fn check_hop_limit(header: &Ipv6Header, link: Link) -> Result<(), Exit> {
    if header.hop_limit <= 1 && link.hops() > 0 {
        return Err(report(DropReason::HopLimitExceeded, IcmpError::HopLimitExceeded, link));
    }
    Ok(())
}

/// RFC 4443 §3.2.
#[inline(always)]
pub(super) fn check_size(size: usize, mtu: u16, link: Link) -> Result<(), Exit> {
    if size > mtu.into() {
        return Err(report(DropReason::TooBig, IcmpError::TooBig { mtu }, link));
    }
    Ok(())
}
