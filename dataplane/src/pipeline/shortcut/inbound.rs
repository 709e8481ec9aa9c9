//! The shortcut for protocol 41: out of a tunnel, and on to a gateway.

use std::hint::cold_path;

use zerocopy::IntoBytes;

use super::{Miss, Native, PlainRelay, Tunnelled, at, each, head, plain, require};
use crate::buffer::Head;
use crate::pipeline::Pipeline;
use crate::pipeline::burst::{Mark, Places};
use crate::rules::{domain, ecn, six_to_four};
use crate::tables::{Endpoints, PortId, Route, TunnelId};
use crate::wire::checksum::Checksum;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::ipv4::{Ipv4Header, WITHOUT_OPTIONS};
use crate::wire::ipv6::{self, Ipv6Header};
use crate::wire::{Header, protocol};
use crate::{BURST, Buffer, DropReason};

impl Pipeline<'_> {
    /// For frames to the port's MAC address that say they hold IPv4. `route` gives the route to the inner
    /// source of the packet at a place.
    #[inline(never)]
    pub(in crate::pipeline) fn shortcut_ipv4(
        &self,
        places: Places,
        burst: &mut [impl Buffer],
        marks: &mut [Mark; BURST],
        route: impl Fn(usize, &[u8; 16]) -> Route,
    ) -> Places {
        let (relay, has_tunnels) = (self.plain_relay(), self.tunnels.count() > 0);
        each(
            places,
            burst,
            marks,
            #[inline(always)]
            |place, buffer| {
                let (head, len) = head(buffer)?;
                let (Tunnelled { outer, inner, .. }, size) =
                    (at(head, 0), len - EthernetHeader::LEN - Ipv4Header::LEN);
                check_headers(outer, inner, size)?;
                let endpoints = Endpoints::of_received(outer);
                let tunnel = if has_tunnels {
                    self.check_tunnel_plainly(endpoints, inner, route(place, &inner.source))?
                } else {
                    None
                };
                if tunnel.is_none()
                    && !relay.as_ref().is_some_and(|relay| self.is_relayed(relay, endpoints, inner))
                {
                    self.check_domain_plainly(endpoints, inner)?;
                }
                let port = self.unwrap(head, size)?;
                buffer.trim_front();
                if let Some(id) = tunnel {
                    self.tunnel_counters.rx[id.index()].count(size, self.now);
                }
                Ok(port)
            },
        )
    }

    /// `None` if the outer addresses are no tunnel's. `back` is the route to the inner source.
    #[inline(always)]
    fn check_tunnel_plainly(
        &self,
        outer: Endpoints,
        inner: &Ipv6Header,
        back: Route,
    ) -> Result<Option<TunnelId>, Miss> {
        // A source that is routed back into the tunnel both finds it and passes its filter.
        let routed_back = back
            .tunnel()
            .map(|id| (id, self.tunnels.get(id)))
            .filter(|(_, tunnel)| tunnel.endpoints.key() == outer.key());
        if let Some((id, tunnel)) = routed_back {
            require(self.tunnels.stencil(tunnel).takes_plainly && ipv6::is_ordinary(inner.source()))?;
            return Ok(Some(id));
        }
        self.find_tunnel_plainly(outer, inner)
    }

    #[inline(never)]
    fn find_tunnel_plainly(&self, outer: Endpoints, inner: &Ipv6Header) -> Result<Option<TunnelId>, Miss> {
        let Some((id, tunnel)) = self.tunnels.find(outer) else { return Ok(None) };
        require(self.tunnels.stencil(tunnel).takes_plainly && ipv6::is_ordinary(inner.source()))?;
        if self.tunnels.profile(tunnel).ingress_filter && !self.tables.routes_back(inner.source(), id) {
            return Err(DropReason::IngressFilter.into());
        }
        Ok(Some(id))
    }

    #[inline(always)]
    fn is_relayed(&self, relay: &PlainRelay, outer: Endpoints, inner: &Ipv6Header) -> bool {
        (outer.local == relay.addresses[0] || outer.local == relay.addresses[1])
            && six_to_four::site_for_native(inner.destination(), inner.source()) == Some(outer.remote)
            && six_to_four::check_far_end(self.tables.lookup_ipv4(outer.remote)).is_ok()
    }

    #[inline(never)]
    fn check_domain_plainly(&self, outer: Endpoints, inner: &Ipv6Header) -> Result<(), Miss> {
        let (_, domain) = domain::find(self.tables, outer.local, Some(inner)).ok_or(Miss::FullWay)?;
        plain(domain)?;
        domain::check_inbound(self.tables, domain, outer, inner)?;
        require(ipv6::is_ordinary(inner.source()))
    }

    #[inline(always)]
    fn unwrap(&self, head: &mut Head, size: usize) -> Result<PortId, Miss> {
        let Native { ethernet, ipv6: header } = at(head, 1);
        let hop = self.gateway(Route(self.tables.ipv6_routes.get(&header.destination)))?;
        require(size <= hop.mtu.into() && header.hop_limit > 1)?;
        header.hop_limit -= 1;
        ethernet.fill(&hop.macs, ethernet::IPV6);
        Ok(hop.port)
    }
}

/// Both are valid, with no options, fragments or padding. `size` is what the frame leaves for the inner packet.
#[inline(always)]
fn check_headers(outer: &Ipv4Header, inner: &Ipv6Header, size: usize) -> Result<(), Miss> {
    require(
        outer.version_and_words == WITHOUT_OPTIONS
            && outer.protocol == protocol::IPV6
            && !outer.is_fragment(),
    )?;
    require(outer.total_len() == Ipv4Header::LEN + size && inner.total_len() == size)?;
    require(inner.is_version_6() && Checksum::of(outer.as_bytes()).is_valid())?;
    // These combinations leave the inner field as it is (RFC 6040 §4.2).
    if outer.tos & ecn::MASK != ecn::NOT_ECT {
        cold_path();
        require((outer.tos ^ inner.traffic_class()) & ecn::MASK == 0)?;
    }
    Ok(())
}
