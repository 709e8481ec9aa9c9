//! The shortcut for native IPv6: into a tunnel, or on to a gateway.

use std::hint::cold_path;

use super::{Miss, Native, PlainRelay, Tunnelled, at, each, head, plain, require};
use crate::buffer::Head;
use crate::counters::Traffic;
use crate::neighbors::Adjacency;
use crate::pipeline::burst::{Mark, Places};
use crate::pipeline::{Link, Pipeline};
use crate::rules::{domain, six_to_four};
use crate::tables::{Endpoints, PortId, Route, Stencil, Target, TunnelId};
use crate::wire::Header;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::{BURST, Buffer, DropReason};

/// All that it takes to send to one far end.
#[derive(Clone, Copy)]
struct Passage<'a> {
    endpoints: Endpoints,
    stencil: &'a Stencil,
    hop: &'a Adjacency,
}

/// What one packet of a burst leaves for the next.
struct Run<'a> {
    relay: Option<PlainRelay>,
    identification: u16,
    identification_step: u16,
    /// The last tunnel. Packets come in trains, and finding it again is a chain of four loads.
    tunnel_route: Route,
    tunnel: Option<(Passage<'a>, &'a Traffic)>,
}

impl Pipeline<'_> {
    /// For frames to the port's MAC address that say they hold IPv6. `route` gives the route to the
    /// destination of the packet at a place.
    #[inline(never)]
    pub(in crate::pipeline) fn shortcut_ipv6(
        &mut self,
        places: Places,
        burst: &mut [impl Buffer],
        marks: &mut [Mark; BURST],
        route: impl Fn(usize, &[u8; 16]) -> Route,
    ) -> Places {
        let (relay, identification) = (self.plain_relay(), self.state.identification);
        let mut run = Run {
            relay,
            identification,
            identification_step: self.state.identification_step,
            tunnel_route: Target::NoRoute.into(),
            tunnel: None,
        };
        let left = each(
            places,
            burst,
            marks,
            #[inline(always)]
            |place, buffer| {
                let (head, len) = head(buffer)?;
                let (header, size) = (&at::<Native>(head, 0).ipv6, len - EthernetHeader::LEN);
                require(header.is_version_6() && header.total_len() == size)?;
                let route = route(place, &header.destination);
                let Some(port) = self.encapsulate_plainly(head, size, route, &mut run)? else {
                    return self.forward_plainly(at(head, 0), size, route);
                };
                buffer.grow_front();
                Ok(port)
            },
        );
        self.state.identification = run.identification;
        left
    }

    /// `None` if the route leads into no tunnel.
    #[inline(always)]
    fn encapsulate_plainly<'a>(
        &'a self,
        head: &mut Head,
        size: usize,
        route: Route,
        run: &mut Run<'a>,
    ) -> Result<Option<PortId>, Miss> {
        let header = &at::<Native>(head, 0).ipv6;
        let identification = run.identification.wrapping_add(run.identification_step);
        let port = if let Some(id) = route.tunnel() {
            require(ipv6::is_ordinary(header.source()))?;
            if route != run.tunnel_route {
                (run.tunnel_route, run.tunnel) = (route, self.tunnel_passage(id).ok());
            }
            let (passage, counters) = run.tunnel.ok_or(Miss::FullWay)?;
            let port = self.wrap(head, size, passage, identification)?;
            counters.add(1, size);
            port
        } else if let Some(relay) = run.relay.as_ref().filter(|relay| relay.route == route)
            && let Some(remote) = six_to_four::site_for_native(header.source(), header.destination())
        {
            self.wrap(
                head,
                size,
                self.passage(Endpoints { local: relay.source, remote }, &relay.stencil)?,
                identification,
            )?
        } else if let Some(index) = route.domain() {
            self.wrap_for_domain(head, size, index, identification)?
        } else {
            return Ok(None);
        };
        run.identification = identification;
        Ok(Some(port))
    }

    #[inline(always)]
    fn passage<'a>(&'a self, endpoints: Endpoints, stencil: &'a Stencil) -> Result<Passage<'a>, Miss> {
        Ok(Passage { endpoints, stencil, hop: self.gateway(self.tables.lookup_ipv4(endpoints.remote))? })
    }

    #[inline(always)]
    fn tunnel_passage(&self, id: TunnelId) -> Result<(Passage<'_>, &Traffic), Miss> {
        let tunnel = self.tunnels.get(id);
        Ok((
            self.passage(tunnel.endpoints, self.tunnels.stencil(tunnel))?,
            &self.tunnel_counters.tx[id.index()],
        ))
    }

    #[inline(never)]
    fn wrap_for_domain(
        &self,
        head: &mut Head,
        size: usize,
        index: u16,
        identification: u16,
    ) -> Result<PortId, Miss> {
        let (domain, header) = (&self.tables.domains[usize::from(index)], &at::<Native>(head, 0).ipv6);
        let (stencil, from) = (&plain(domain)?, Link::<()>::Port(PortId::default()));
        let (endpoints, route) = domain::check_outbound(self.tables, (index, domain), header, from)?;
        self.wrap(head, size, Passage { endpoints, stencil, hop: self.gateway(route)? }, identification)
    }

    #[inline(always)]
    fn wrap(
        &self,
        head: &mut Head,
        size: usize,
        passage: Passage<'_>,
        identification: u16,
    ) -> Result<PortId, Miss> {
        let (Passage { endpoints, stencil, hop }, Tunnelled { ethernet, outer, inner }) =
            (passage, at(head, -1));
        require(size as u32 <= stencil.plain_mtu && Ipv4Header::LEN + size <= hop.mtu.into())?;
        self.take_a_hop(inner)?;
        stencil.write(outer, endpoints, (inner.version_class_and_flow.get(), size), identification, 0);
        ethernet.fill(&hop.macs, ethernet::IPV4);
        Ok(hop.port)
    }

    #[inline(always)]
    fn forward_plainly(
        &self,
        Native { ethernet, ipv6: header }: &mut Native,
        size: usize,
        route: Route,
    ) -> Result<PortId, Miss> {
        require(ipv6::is_ordinary(header.source()))?;
        if route.is(Target::NoRoute) {
            return Err(self.unanswered(DropReason::NoRoute));
        }
        let hop = self.gateway(route)?;
        require(size <= hop.mtu.into())?;
        self.take_a_hop(header)?;
        ethernet.fill(&hop.macs, ethernet::IPV6);
        Ok(hop.port)
    }

    #[inline(always)]
    fn take_a_hop(&self, header: &mut Ipv6Header) -> Result<(), Miss> {
        if header.hop_limit <= 1 {
            cold_path();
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
