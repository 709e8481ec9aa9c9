//! Putting an IPv6 packet into protocol 41 (RFC 4213 §3.1 to §3.5).

use super::ipv6::{check_hop_limit, check_size};
use super::verdict::report;
use super::{Exit, Link, Pipeline, Verdict};
use crate::neighbors::Adjacency;
use crate::rate::Direction;
use crate::rules::{mss, policy, six_rd, six_to_four};
use crate::tables::{Encapsulation, Endpoints, PortId, Role, Target, TunnelId};
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::{DONT_FRAGMENT, Ipv4Header};
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, protocol};
use crate::{DropReason, Frame};

/// One packet's way across IPv4.
struct Passage<'a> {
    endpoints: Endpoints,
    /// To the far end.
    route: Target,
    encapsulation: &'a Encapsulation,
    path_mtu: u16,
}

impl Pipeline<'_> {
    #[inline(always)]
    pub(super) fn enter_tunnel(&mut self, frame: &mut Frame<'_>, id: TunnelId, link: Link) -> Verdict {
        let tunnel = self.tunnels.get(id);
        let endpoints = tunnel.endpoints;
        if link == Link::Tunnel(endpoints) {
            return Err(report(DropReason::TunnelLoop, IcmpError::AddressUnreachable, link));
        }
        let passage = Passage {
            endpoints,
            route: self.tables.route_ipv4(endpoints.remote),
            encapsulation: &self.tunnels.profile(tunnel).encapsulation,
            path_mtu: tunnel.path_mtu(),
        };
        let size = frame.size();
        let hop = self.encapsulate(frame, &passage, link)?;
        self.tunnel_counters.tx[id.index()].add(1, size);
        Self::emit(frame, hop)
    }

    /// `port` stands for a proxy's upstream tunnel.
    #[inline(never)]
    pub(super) fn enter_upstream_tunnel(
        &mut self,
        frame: &mut Frame<'_>,
        port: PortId,
        link: Link,
    ) -> Verdict {
        self.enter_tunnel(frame, self.tables.port(port).tunnel().ok_or(DropReason::NoTunnel)?, link)
    }

    #[inline(always)]
    pub(super) fn enter_domain(&mut self, frame: &mut Frame<'_>, index: u16, link: Link) -> Verdict {
        let (domain, header) = (&self.tables.domains[usize::from(index)], frame.header());
        let endpoints = match domain.role {
            Role::Relay { .. } => six_to_four::relay_endpoints(domain, header, link == Link::Own)?,
            Role::Router { relay, .. } => six_to_four::router_endpoints(domain, relay, header)?,
            Role::BorderRelay => six_rd::endpoints(self.tables, index, header, link == Link::Domain(index))?,
        };
        let route = self.tables.route_ipv4(endpoints.remote);
        match domain.role {
            Role::BorderRelay => six_rd::check_customer(endpoints.remote, route)?,
            _ => six_to_four::check_far_end(route)?,
        }
        // The box's own errors must reach a site even if its address is not among the sources served.
        if let Some(policy) = domain.policy.as_ref().filter(|_| link != Link::Own) {
            policy::check(domain, policy, endpoints.remote, frame.bytes())?;
        }
        let passage = Passage { endpoints, route, encapsulation: &domain.encapsulation, path_mtu: u16::MAX };
        let hop = self.encapsulate(frame, &passage, link)?;
        Self::emit(frame, hop)
    }

    #[inline(always)]
    fn encapsulate(
        &mut self,
        frame: &mut Frame<'_>,
        passage: &Passage<'_>,
        link: Link,
    ) -> Result<Adjacency, Exit> {
        let &Passage { endpoints, route, encapsulation, path_mtu } = passage;
        check_hop_limit(frame.header(), link)?;
        let Some(hop) = self.next_hop(route, endpoints.remote.into()) else {
            return Err(report(DropReason::NoRoute, IcmpError::AddressUnreachable, link));
        };
        let (mtu, dont_fragment) = encapsulation.sizing.over(hop.mtu.min(path_mtu));
        let total_len = Ipv4Header::LEN + frame.size();
        check_size(frame.size(), mtu, link)?;
        if dont_fragment && total_len > hop.mtu.into() {
            // IPv6 cannot be asked for less than 1280 bytes.
            return Err(DropReason::TooBig.into());
        }
        self.await_resolution(hop, route, endpoints.remote.into(), link)?;
        // A probe or Packet Too Big must not be lost to the very flood that makes it matter.
        if link != Link::Own {
            self.check_rate(encapsulation, endpoints, Direction::Outbound)?;
        }
        if encapsulation.mss_clamp {
            mss::clamp(frame.bytes_mut(), mtu);
        }

        let inner: &mut Ipv6Header = frame.header_mut();
        inner.hop_limit -= link.hops();
        let mut outer = Ipv4Header::new(endpoints.local, endpoints.remote, protocol::IPV6, encapsulation.ttl);
        outer.tos = encapsulation.outer_tos(inner.traffic_class());
        outer.total_len.set(total_len as u16);
        outer.identification.set(self.next_identification());
        outer.fragment.set(if dont_fragment { DONT_FRAGMENT } else { 0 });
        outer.fill_checksum(&[]);
        *frame.prepend() = outer;
        Ok(hop)
    }

    #[inline(always)]
    pub(super) fn check_rate(
        &self,
        encapsulation: &Encapsulation,
        site: Endpoints,
        direction: Direction,
    ) -> Result<(), DropReason> {
        match encapsulation.rate_limit {
            Some(rate) if !self.tables.site_buckets.admit(site, direction, rate, self.now) => {
                Err(DropReason::RateLimited)
            }
            _ => Ok(()),
        }
    }
}
