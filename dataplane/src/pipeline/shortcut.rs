//! A shorter way through the pipeline for the packets that are nearly all traffic: well-formed, between
//! a port and a tunnel with no extras, to a gateway that is known.
//!
//! It applies the same [`crate::rules`], and touches no packet that it cannot finish: those it leaves to the
//! full way. It exists because a loop with no rare cases in it compiles to less than half the
//! instructions. A property test holds it to the full way's verdicts, bytes and counters.

use super::burst::{Mark, Places};
use super::{Link, Pipeline};
use crate::neighbors::{Adjacency, Hop, Status};
use crate::rules::{domain, ecn};
use crate::tables::{Endpoints, PortId, Route, Sizing, Target};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::{Ipv4Header, WITHOUT_OPTIONS};
use crate::wire::ipv6::{self, Ipv6Header};
use crate::wire::{Header, checksum::Checksum, header, protocol};
use crate::{BURST, Buffer, DropReason};
use zerocopy::{IntoBytes, transmute_mut};

header! {
    /// A [`crate::buffer::Head`] that holds IPv6.
    pub struct Native {
        spare: [u8; Ipv4Header::LEN],
        ethernet: EthernetHeader,
        ipv6: Ipv6Header,
        payload: [u8; Ipv4Header::LEN],
    }
}

header! {
    /// A [`crate::buffer::Head`] that holds IPv6 in IPv4.
    pub struct Tunnelled {
        spare: [u8; Ipv4Header::LEN],
        ethernet: EthernetHeader,
        outer: Ipv4Header,
        inner: Ipv6Header,
    }
}

/// Why the shortcut does not forward a packet.
enum Miss {
    Drop(DropReason),
    FullWay,
}

impl From<DropReason> for Miss {
    #[inline(always)]
    fn from(reason: DropReason) -> Miss {
        Miss::Drop(reason)
    }
}

#[inline(always)]
fn require(condition: bool) -> Result<(), Miss> {
    if !condition {
        std::hint::cold_path();
        return Err(Miss::FullWay);
    }
    Ok(())
}

/// Marks each packet in `places`, and returns the places of those that need the full way.
#[inline(always)]
fn each<B>(
    places: Places,
    burst: &mut [B],
    marks: &mut [Mark; BURST],
    mut decide: impl FnMut(&mut B) -> Result<PortId, Miss>,
) -> Places {
    let mut left = Places::default();
    for place in places {
        match burst.get_mut(place).ok_or(Miss::FullWay).and_then(&mut decide) {
            Ok(port) => marks[place] = Mark::send(port),
            Err(Miss::Drop(reason)) => marks[place] = Mark::drop(reason),
            Err(Miss::FullWay) => left.insert(place),
        }
    }
    left
}

impl Pipeline<'_> {
    /// For frames to `port`'s MAC address that say they hold IPv6.
    #[inline(never)]
    pub(super) fn shortcut_ipv6(
        &mut self,
        port: PortId,
        places: Places,
        burst: &mut [impl Buffer],
        marks: &mut [Mark; BURST],
    ) -> Places {
        each(
            places,
            burst,
            marks,
            #[inline(always)]
            |buffer| self.native(buffer, port),
        )
    }

    /// Likewise for IPv4.
    #[inline(never)]
    pub(super) fn shortcut_ipv4(
        &mut self,
        places: Places,
        burst: &mut [impl Buffer],
        marks: &mut [Mark; BURST],
    ) -> Places {
        each(
            places,
            burst,
            marks,
            #[inline(always)]
            |buffer| self.tunnelled(buffer),
        )
    }

    #[inline(always)]
    fn native(&mut self, buffer: &mut impl Buffer, port: PortId) -> Result<PortId, Miss> {
        let (tables, tunnels) = (self.tables, self.tunnels);
        let (head, len) = buffer.head().ok_or(Miss::FullWay)?;
        let Native { ethernet, ipv6: header, .. }: &mut Native = transmute_mut!(head);
        let size = header.total_len();
        require(header.is_version_6() && EthernetHeader::LEN + size == len)?;
        let route = Route(tables.ipv6_routes.get(header.destination()));

        let (endpoints, outer_route, encapsulation) = if let Some(index) = route.domain() {
            let domain = tables.domains.get(usize::from(index)).ok_or(Miss::FullWay)?;
            require(domain.policy.is_none())?;
            let (endpoints, outer_route) =
                domain::check_outbound(tables, (index, domain), header, Link::<()>::Port(port))?;
            (endpoints, outer_route, &domain.encapsulation)
        } else if let Some(id) = route.tunnel() {
            require(ipv6::is_ordinary(header.source()))?;
            let tunnel = tunnels.get(id);
            (
                tunnel.endpoints,
                tables.lookup_ipv4(tunnel.endpoints.remote),
                &tunnels.profile(tunnel).encapsulation,
            )
        } else {
            require(ipv6::is_ordinary(header.source()))?;
            if route.is(Target::NoRoute) {
                return Err(self.unanswered(DropReason::NoRoute));
            }
            let hop = self.gateway(route, size)?;
            self.take_a_hop(header)?;
            ethernet.fill(&hop.macs, ethernet::IPV6);
            return Ok(hop.port);
        };

        require(
            encapsulation.is_plain()
                && matches!(encapsulation.sizing, Sizing::Static(mtu) if size <= mtu.into()),
        )?;
        let identification = self.state.identification.wrapping_add(self.state.identification_step);
        let hop = self.gateway(outer_route, Ipv4Header::LEN + size)?;
        self.take_a_hop(header)?;
        let (outer, out) = (encapsulation.outer_header(endpoints, header, identification, false), hop.port);
        let (ethernet, rest) = head.split_at_mut(EthernetHeader::LEN);
        EthernetHeader::view_mut(ethernet).ok_or(Miss::FullWay)?.fill(&hop.macs, ethernet::IPV4);
        rest[..Ipv4Header::LEN].copy_from_slice(outer.as_bytes());
        buffer.grow_front();
        self.state.identification = identification;
        if let Some(id) = route.tunnel() {
            self.tunnel_counters.tx[id.index()].add(1, size);
        }
        Ok(out)
    }

    #[inline(always)]
    fn tunnelled(&mut self, buffer: &mut impl Buffer) -> Result<PortId, Miss> {
        let (tables, tunnels) = (self.tables, self.tunnels);
        let (head, len) = buffer.head().ok_or(Miss::FullWay)?;
        let Tunnelled { outer, inner, .. }: &mut Tunnelled = transmute_mut!(head);
        let size = inner.total_len();
        require(
            outer.version_and_words == WITHOUT_OPTIONS
                && outer.protocol == protocol::IPV6
                && !outer.is_fragment(),
        )?;
        require(
            outer.total_len() == Ipv4Header::LEN + size && EthernetHeader::LEN + outer.total_len() == len,
        )?;
        require(inner.is_version_6() && Checksum::of(outer.as_bytes()).is_valid())?;
        // These combinations leave the inner field as it is (RFC 6040 §4.2).
        require(
            outer.tos & ecn::MASK == ecn::NOT_ECT || (outer.tos ^ inner.traffic_class()) & ecn::MASK == 0,
        )?;

        let endpoints = Endpoints::of_received(outer);
        let counters = if let Some((id, tunnel)) = tunnels.find(endpoints) {
            let profile = tunnels.profile(tunnel);
            require(profile.encapsulation.is_plain() && !profile.outer_rpf && profile.upstream.is_none())?;
            require(ipv6::is_ordinary(inner.source()))?;
            if profile.ingress_filter && !tables.routes_back(inner.source(), id) {
                return Err(DropReason::IngressFilter.into());
            }
            Some(&self.tunnel_counters.rx[id.index()])
        } else {
            let (_, domain) = domain::find(tables, endpoints.local, Some(inner)).ok_or(Miss::FullWay)?;
            require(domain.encapsulation.is_plain() && domain.policy.is_none())?;
            domain::check_inbound(tables, domain, endpoints, inner)?;
            require(ipv6::is_ordinary(inner.source()))?;
            None
        };

        let hop = self.gateway(Route(tables.ipv6_routes.get(inner.destination())), size)?;
        require(inner.hop_limit > 1)?;
        inner.hop_limit -= 1;
        EthernetHeader::view_mut(&mut head[2 * Ipv4Header::LEN..])
            .ok_or(Miss::FullWay)?
            .fill(&hop.macs, ethernet::IPV6);
        buffer.trim_front();
        if let Some(counters) = counters {
            counters.count(size, self.now);
        }
        Ok(hop.port)
    }

    #[inline(always)]
    fn gateway(&self, route: Route, size: usize) -> Result<&Adjacency, Miss> {
        let hop = self.state.neighbors.at(Hop::gateway(route.gateway().ok_or(Miss::FullWay)?));
        require(hop.status == Status::Ready && size <= hop.mtu.into())?;
        Ok(hop)
    }

    #[inline(always)]
    fn take_a_hop(&self, header: &mut Ipv6Header) -> Result<(), Miss> {
        if header.hop_limit <= 1 {
            std::hint::cold_path();
            return Err(self.unanswered(DropReason::HopLimitExceeded));
        }
        header.hop_limit -= 1;
        Ok(())
    }

    /// For a drop that is owed an error: with no budget for one, as in a flood, nothing more is to be done.
    #[inline(always)]
    fn unanswered(&self, reason: DropReason) -> Miss {
        if self.has_budget_for(IcmpError::HopLimitExceeded) {
            return Miss::FullWay;
        }
        self.counters.errors_suppressed.add(1);
        Miss::Drop(reason)
    }
}
