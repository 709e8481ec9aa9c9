//! Putting an IPv6 packet into protocol 41 (RFC 4213 §3.1 to §3.5).

use super::{Exit, Link, Pipeline, Verdict};
use crate::neighbors::{Adjacency, Status};
use crate::rate::Direction;
use crate::rules::{domain, mss, policy};
use crate::tables::{Encapsulation, Endpoints, PortId, Route, Sizing, Stencil, TunnelId};
use crate::wire::icmp::IcmpError;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, ethernet};
use crate::{DropReason, Frame};

/// One packet's way across IPv4.
struct Passage<'a> {
    endpoints: Endpoints,
    /// To the far end.
    route: Route,
    encapsulation: &'a Encapsulation,
    /// `None` for 6to4 and 6rd.
    tunnel: Option<TunnelId>,
}

impl Pipeline<'_> {
    #[inline(always)]
    pub(super) fn enter_tunnel(&mut self, frame: &mut Frame<'_>, id: TunnelId, origin: Link) -> Verdict {
        let tunnel = self.tunnels.get(id);
        if origin == Link::Tunnel(tunnel.endpoints) {
            return Err(self.report(DropReason::TunnelLoop, IcmpError::AddressUnreachable, origin));
        }
        let passage = Passage {
            endpoints: tunnel.endpoints,
            route: self.tables.lookup_ipv4(tunnel.endpoints.remote),
            encapsulation: &self.tunnels.profile(tunnel).encapsulation,
            tunnel: Some(id),
        };
        self.encapsulate(frame, passage, origin)
    }

    /// `port` stands for a proxy's upstream tunnel.
    #[inline(never)]
    pub(super) fn enter_upstream_tunnel(
        &mut self,
        frame: &mut Frame<'_>,
        port: PortId,
        origin: Link,
    ) -> Verdict {
        self.enter_tunnel(frame, self.tables.port(port).tunnel().ok_or(DropReason::NoTunnel)?, origin)
    }

    #[inline(always)]
    pub(super) fn enter_domain(&mut self, frame: &mut Frame<'_>, index: u16, origin: Link) -> Verdict {
        let (tables, header) = (self.tables, frame.header());
        let domain = &tables.domains[usize::from(index)];
        let (endpoints, route) = domain::check_outbound(tables, (index, domain), header, origin)?;
        // The box's own errors must reach a site even if its address is not among the sources served.
        if let Some(policy) = domain.policy.as_ref().filter(|_| !origin.is_own()) {
            policy::check(domain, policy, endpoints.remote, frame.bytes())?;
        }
        self.encapsulate(
            frame,
            Passage { endpoints, route, encapsulation: &domain.encapsulation, tunnel: None },
            origin,
        )
    }

    #[inline(always)]
    fn encapsulate(&mut self, frame: &mut Frame<'_>, passage: Passage<'_>, origin: Link) -> Verdict {
        let Passage { endpoints, route, encapsulation, tunnel } = passage;
        self.check_hop_limit(frame.header(), origin)?;
        let Some(hop) = self.next_hop(route, endpoints.remote) else {
            return Err(self.report(DropReason::NoRoute, IcmpError::AddressUnreachable, origin));
        };
        let &Adjacency { mtu: port_mtu, status, .. } = self.state.neighbors.at(hop);
        let (size, total_len) = (frame.size(), Ipv4Header::LEN + frame.size());
        let (mtu, dont_fragment) = match encapsulation.sizing {
            Sizing::Static(mtu) => (mtu, false),
            sizing => {
                sizing.over(tunnel.map_or(port_mtu, |id| port_mtu.min(self.tunnels.get(id).path_mtu())))
            }
        };
        self.check_size(size, mtu, origin)?;
        let fits = total_len <= port_mtu.into();
        if !fits && dont_fragment {
            // IPv6 cannot be asked for less than 1280 bytes.
            return Err(DropReason::TooBig.into());
        }
        if status != Status::Ready {
            self.attend_to_neighbor(hop, route, endpoints.remote.into(), origin)?;
        }
        // A probe or Packet Too Big must not be lost to the very flood that makes it matter.
        if !origin.is_own() {
            self.check_rate(encapsulation, endpoints, Direction::Outbound)?;
        }
        if encapsulation.mss_clamp {
            mss::clamp(frame.bytes_mut(), mtu);
        }
        if let Some(id) = tunnel {
            self.tunnel_lane.tx[id.index()].traffic.add(1, size);
        }

        let inner: &mut Ipv6Header = frame.header_mut();
        inner.hop_limit -= origin.hops();
        let (inner_word, identification) = (inner.version_class_and_flow.get(), self.next_identification());
        let stencil = Stencil::new(encapsulation, endpoints, (mtu, dont_fragment));
        let outer = stencil.header(inner_word, size as u32, identification.into());
        *frame.prepend::<Ipv4Header>() = zerocopy::transmute!(outer.map(u32::to_be));
        let port = self.emit(frame, hop, ethernet::IPV4);
        if fits { Ok(port) } else { Err(Exit::Fragment(port)) }
    }

    #[inline(always)]
    pub(super) fn check_rate(
        &self,
        encapsulation: &Encapsulation,
        site: Endpoints,
        direction: Direction,
    ) -> Result<(), DropReason> {
        let Some(rate) = encapsulation.rate_limit else { return Ok(()) };
        let account = self.tables.site_buckets.account(encapsulation.payer(site), direction);
        account.admit(rate, self.now).then_some(()).ok_or(DropReason::RateLimited)
    }
}
