//! Taking an IPv6 packet out of protocol 41 (RFC 4213 §3.6).

use super::{Cause, Exit, Link, Pipeline, Verdict};
use crate::rate::Direction;
use crate::rules::{domain, ecn, mss, policy};
use crate::tables::{Encapsulation, Endpoints, PortId, Profile, TunnelId};
use crate::wire::Header;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::{self, Ipv6Header};
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    /// `frame` is a parsed IPv4 packet for the box, with no padding.
    #[inline(always)]
    pub(super) fn decapsulate(&mut self, frame: &mut Frame<'_>, port: PortId) -> Verdict {
        let header: &Ipv4Header = frame.header();
        let (outer, tos) = (Endpoints::of_received(header), header.tos);
        // A configured tunnel comes first, and so is never subject to 6to4's checks. The endpoints are
        // verified before anything is reassembled.
        let tunnel = self.tunnels.find(outer);
        if tunnel.is_none() && domain::find(self.tables, outer.local, None).is_none() {
            return Err(DropReason::NoTunnel.into());
        }
        if header.is_fragment() {
            return Err(Exit::Punt(Cause::Local(Link::Port(port))));
        }
        frame.strip(header.header_len());
        frame.truncate(Ipv6Header::parse(frame.bytes())?.total_len());

        let origin = if let Some((id, tunnel)) = tunnel {
            let profile = self.tunnels.profile(tunnel);
            self.check_tunnel(frame.header(), id, profile, outer, port)?;
            self.admit(frame.bytes_mut(), &profile.encapsulation, outer, tos, || tunnel.path_mtu())?;
            self.tunnel_lane.rx[id.index()].count(1, frame.size(), self.now);
            if let Some(upstream) = profile.upstream {
                return self.proxy(frame, upstream, None);
            }
            Link::Tunnel(outer)
        } else {
            let (index, domain) =
                domain::find(self.tables, outer.local, Some(frame.header())).ok_or(DropReason::NoTunnel)?;
            domain::check_inbound(self.tables, domain, outer, frame.header())?;
            if let Some(policy) = &domain.policy {
                policy::check(domain, policy, outer.remote, frame.bytes())?;
            }
            self.admit(frame.bytes_mut(), &domain.encapsulation, outer, tos, || u16::MAX)?;
            Link::Domain(index)
        };
        self.route_ipv6(frame, origin)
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
        if profile.outer_rpf && self.tables.link_of(self.tables.route_ipv4(outer.remote)) != Some(port) {
            return Err(DropReason::OuterRpf);
        }
        let source = inner.source();
        if !ipv6::is_ordinary(source) {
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
            self.merge_ecn(packet, outer_tos & ecn::MASK)?;
        }
        if encapsulation.mss_clamp {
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
