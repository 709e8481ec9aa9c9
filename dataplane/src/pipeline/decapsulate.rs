//! Taking an IPv6 packet out of protocol 41 (RFC 4213 §3.6).

use std::hint::cold_path;

use super::verdict::Step;
use super::{Link, Pipeline};
use crate::rate::Direction;
use crate::rules::{ecn, mss, policy, six_rd, six_to_four};
use crate::tables::{Domain, Encapsulation, Endpoints, PortId, Profile, Role, Tunnel, TunnelId};
use crate::wire::Header;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::{DropReason, Frame};

/// What a pair of outer addresses belongs to.
#[derive(Clone, Copy)]
pub(super) enum Entrance<'a> {
    Tunnel(TunnelId, &'a Tunnel),
    /// The first that has the address. Several 6rd domains may share one.
    Domain(usize),
}

impl<'a> Pipeline<'a> {
    /// A configured tunnel comes first, and so is never subject to 6to4's checks.
    #[inline(always)]
    pub(super) fn entrance(&self, outer: Endpoints) -> Option<Entrance<'a>> {
        if let Some((id, tunnel)) = self.tunnels.find(outer) {
            return Some(Entrance::Tunnel(id, tunnel));
        }
        self.tables.domains.iter().position(|domain| domain.has_address(outer.local)).map(Entrance::Domain)
    }

    #[inline(always)]
    pub(super) fn decapsulate(
        &mut self,
        frame: &mut Frame<'_>,
        header_len: usize,
        entrance: Entrance<'a>,
        port: PortId,
    ) -> Step {
        let header: &Ipv4Header = frame.header();
        let (outer, tos) = (Endpoints::of_received(header), header.tos);
        frame.strip(header_len);
        frame.truncate(Ipv6Header::parse(frame.bytes())?.total_len());

        match entrance {
            Entrance::Tunnel(id, tunnel) => {
                let profile = self.tunnels.profile(tunnel);
                self.check_tunnel(frame.header(), id, profile, outer, port)?;
                self.admit(frame.bytes_mut(), &profile.encapsulation, outer, tos, || tunnel.path_mtu())?;
                let counters = &self.tunnel_counters.rx[id.index()];
                counters.traffic.add(1, frame.size());
                counters.last.set(self.now.0);
                if let Some(upstream) = profile.upstream {
                    cold_path();
                    let verdict = frame.aside(|frame| self.proxy(frame, upstream, None));
                    return self.step(verdict);
                }
                self.route_ipv6(frame, Link::Tunnel(id))
            }
            Entrance::Domain(first) => {
                let (index, domain) = self.domain_of(first, outer, frame.header());
                self.check_domain(domain, outer, frame.header())?;
                if let Some(policy) = &domain.policy {
                    cold_path();
                    policy::check(domain, policy, outer.remote, frame.bytes())?;
                }
                self.admit(frame.bytes_mut(), &domain.encapsulation, outer, tos, || u16::MAX)?;
                self.route_ipv6(frame, Link::Domain(index as u16))
            }
        }
    }

    #[inline(always)]
    fn check_tunnel(
        &self,
        inner: &Ipv6Header,
        id: TunnelId,
        profile: &Profile,
        outer: Endpoints,
        port: PortId,
    ) -> Result<(), DropReason> {
        if profile.outer_rpf && !self.leads_to(port, outer.remote) {
            return Err(DropReason::OuterRpf);
        }
        let source = inner.source();
        if !ipv6::is_ordinary(source) {
            cold_path();
            if ipv6::is_invalid_source(source) {
                return Err(DropReason::InvalidSource);
            }
            // These are never routed onward.
            if source.is_unspecified() || source.is_unicast_link_local() {
                return Ok(());
            }
        }
        if profile.ingress_filter && !self.tables.routes_back(source, id) {
            return Err(DropReason::IngressFilter);
        }
        Ok(())
    }

    #[cold]
    fn leads_to(&self, port: PortId, remote: std::net::Ipv4Addr) -> bool {
        self.tables.link_of(self.tables.route_ipv4(remote)) == Some(port)
    }

    /// Of the domains on one address, the one whose prefix has the inner source; failing that, the first.
    #[inline(always)]
    fn domain_of(&self, first: usize, outer: Endpoints, inner: &Ipv6Header) -> (usize, &'a Domain) {
        let domains = &self.tables.domains;
        if domains[first].is_six_to_four() {
            return (first, &domains[first]);
        }
        let claims =
            |domain: &Domain| domain.local == outer.local && domain.mapping.site(inner.source()).is_some();
        let index = domains.iter().position(claims).unwrap_or(first);
        (index, &domains[index])
    }

    #[inline(always)]
    fn check_domain(&self, domain: &Domain, outer: Endpoints, inner: &Ipv6Header) -> Result<(), DropReason> {
        match domain.role {
            Role::Relay { anycast_only } => {
                if anycast_only && outer.local != domain.anycast {
                    return Err(DropReason::NotAnycast);
                }
                six_to_four::check_outer_source(self.tables, outer.remote)?;
                six_to_four::check_relay_inbound(self.tables, outer, inner)
            }
            Role::Router { relay, rpf } => {
                six_to_four::check_outer_source(self.tables, outer.remote)?;
                six_to_four::check_router_inbound(self.tables, relay, outer, inner)?;
                if rpf { six_to_four::check_reverse_path(self.tables, outer, inner.source()) } else { Ok(()) }
            }
            Role::BorderRelay => six_rd::check_inbound(self.tables, domain, outer, inner),
        }
    }

    /// What every kind of tunnel does with a packet that has passed its checks.
    #[inline(always)]
    fn admit(
        &self,
        packet: &mut [u8],
        encapsulation: &Encapsulation,
        site: Endpoints,
        outer_tos: u8,
        path_mtu: impl FnOnce() -> u16,
    ) -> Result<(), DropReason> {
        self.check_rate(encapsulation, site, Direction::Inbound)?;
        if outer_tos & ecn::MASK != ecn::NOT_ECT {
            cold_path();
            self.merge_ecn(packet, outer_tos & ecn::MASK)?;
        }
        if encapsulation.mss_clamp {
            cold_path();
            mss::clamp(packet, self.tables.tunnel_mtu(encapsulation, site.remote, path_mtu()));
        }
        Ok(())
    }

    #[inline(never)]
    fn merge_ecn(&self, packet: &mut [u8], outer: u8) -> Result<(), DropReason> {
        let header = Ipv6Header::view_mut(packet).ok_or(DropReason::Truncated)?;
        let class = header.traffic_class();
        self.counters.unexpected_ecn.add(ecn::is_unexpected(class & ecn::MASK, outer).into());
        header.set_traffic_class(class & !ecn::MASK | ecn::decapsulated(class & ecn::MASK, outer)?);
        Ok(())
    }
}
