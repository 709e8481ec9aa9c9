//! What both paths do to a packet that enters or leaves a tunnel, once it has passed the checks.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::atomic::Ordering::Relaxed;

use crate::counters::Counters;
use crate::event::{Event, Events};
use crate::fib::{Direction, Fib, Policer, Route, TunnelCounters, TunnelId};
use crate::rate::Rate;
use crate::rules::domain::Domain;
use crate::rules::encapsulation::{Encapsulation, Endpoints, MtuMode, TunnelMtu};
use crate::rules::{ecn, mss};
use crate::wire::Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{DropReason, Frame, Time};

/// The tunnel that one packet crosses: a configured one, or a domain's to one site.
#[derive(Clone, Copy)]
pub struct TunnelRef<'a> {
    pub endpoints: Endpoints,
    encapsulation: &'a Encapsulation,
    kind: Kind,
}

#[derive(Clone, Copy)]
enum Kind {
    Configured(TunnelId),
    Domain(u16),
}

impl<'a> TunnelRef<'a> {
    #[inline(always)]
    pub fn configured(fib: &'a Fib, id: TunnelId) -> Self {
        let (endpoints, profile) = (fib.tunnels.get(id).endpoints(), fib.tunnels.profile(id));
        Self { endpoints, encapsulation: &profile.encapsulation, kind: Kind::Configured(id) }
    }

    #[inline(always)]
    pub fn automatic(domain: &'a Domain, endpoints: Endpoints) -> Self {
        Self { endpoints, encapsulation: &domain.encapsulation, kind: Kind::Domain(domain.index) }
    }

    /// `route` leads into a tunnel or domain.
    #[inline(always)]
    pub fn of_route(fib: &'a Fib, route: Route, endpoints: Endpoints) -> Self {
        match route.index_if(Route::TUNNEL) {
            Some(id) => Self { endpoints, ..Self::configured(fib, TunnelId(id)) },
            None => Self::automatic(&fib.domains[route.index() as usize], endpoints),
        }
    }
}

/// Each thread counts in steps from its own start, so no two use the same value (RFC 4213 §3.5).
#[derive(Clone, Copy)]
pub struct Identifications {
    last: u16,
    step: u16,
}

impl Identifications {
    pub fn new(thread: usize, threads: usize) -> Self {
        Self { last: thread as u16, step: threads.next_power_of_two() as u16 }
    }

    #[inline(always)]
    pub fn draw(&mut self) -> u16 {
        self.last = self.last.wrapping_add(self.step);
        self.last
    }
}

/// One thread's view of the tunnels at one moment.
#[derive(Clone, Copy)]
pub struct Tunneling<'a> {
    pub fib: &'a Fib,
    pub counters: &'a Counters,
    pub tunnel_counters: &'a TunnelCounters,
    pub now: Time,
}

impl Tunneling<'_> {
    /// `packet` is the inner one, and has been policed. It is given the outer congestion mark, clamped and counted.
    #[inline(always)]
    pub fn decapsulate(
        &self,
        packet: &mut [u8],
        tunnel: TunnelRef<'_>,
        outer_tos: u8,
        events: &mut Events,
    ) -> Result<(), DropReason> {
        self.merge_ecn(packet, outer_tos)?;
        self.clamp_inbound(packet, tunnel);
        if let Kind::Configured(id) = tunnel.kind {
            self.count_inbound(id, 1, packet.len(), events);
        }
        Ok(())
    }

    /// RFC 6040 §4.2.
    #[inline]
    pub fn merge_ecn(&self, packet: &mut [u8], outer_tos: u8) -> Result<(), DropReason> {
        let inner = Ipv6Header::view_mut(packet).ok_or(DropReason::Truncated)?;
        let (class, outer) = (inner.traffic_class(), outer_tos & ecn::MASK);
        self.counters.unexpected_ecn.add(ecn::is_unexpected(class & ecn::MASK, outer).into());
        inner.set_traffic_class(class & !ecn::MASK | ecn::decapsulated(class & ecn::MASK, outer)?);
        Ok(())
    }

    #[inline]
    pub fn clamp_inbound(&self, packet: &mut [u8], tunnel: TunnelRef<'_>) {
        if tunnel.encapsulation.mss_clamp && mss::may_apply(packet) {
            let remote = tunnel.endpoints.remote;
            mss::clamp(packet, self.fib.tunnel_mtu(tunnel.encapsulation, remote, self.path_mtu(tunnel)));
        }
    }

    #[inline(always)]
    pub fn count_inbound(&self, id: TunnelId, packets: usize, bytes: usize, events: &mut Events) {
        let received = self.tunnel_counters.rx(id);
        received.traffic.add(packets, bytes);
        received.last.set(self.now.0);
        if received.is_watched.load(Relaxed) {
            std::hint::cold_path();
            let event = Event::TunnelReceived(self.fib.tunnels.get(id).endpoints());
            received.is_watched.store(events.try_push(event).is_err(), Relaxed);
        }
    }

    /// Over a port with this MTU.
    #[inline(always)]
    pub fn mtu(&self, tunnel: TunnelRef<'_>, port_mtu: u16) -> TunnelMtu {
        match tunnel.encapsulation.mtu_mode {
            mode @ MtuMode::Static(_) => mode.over(port_mtu),
            mode => mode.over(port_mtu.min(self.path_mtu(tunnel).unwrap_or(u16::MAX))),
        }
    }

    /// `frame` is an IPv6 packet that fits the tunnel. It is clamped, counted and given its outer header.
    #[inline(always)]
    pub fn encapsulate(
        &self,
        frame: &mut Frame<'_>,
        tunnel: TunnelRef<'_>,
        mtu: TunnelMtu,
        identification: u16,
    ) {
        if tunnel.encapsulation.mss_clamp && mss::may_apply(frame.bytes()) {
            mss::clamp(frame.bytes_mut(), mtu.mtu);
        }
        let inner = (frame.header::<Ipv6Header>().version_class_and_flow.get(), frame.size());
        if let Kind::Configured(id) = tunnel.kind {
            self.tunnel_counters.tx(id).add(1, frame.size());
        }
        *frame.prepend() = tunnel.encapsulation.template.fill(
            tunnel.endpoints.local,
            tunnel.endpoints.remote,
            inner,
            identification,
            mtu.dont_fragment,
        );
    }

    /// `size` is that of the IPv6 packet.
    #[inline(always)]
    pub fn police(&self, tunnel: TunnelRef<'_>, direction: Direction, size: usize) -> Result<(), DropReason> {
        let Encapsulation { rate_limit, bit_rate_limit, .. } = *tunnel.encapsulation;
        let is_admitted = match (rate_limit, bit_rate_limit.map(|rate| rate.for_size(size))) {
            (None, None) => true,
            (Some(rate), None) | (None, Some(rate)) => self.admit(tunnel, direction, rate),
            (Some(packets), Some(bits)) => self.admit_by_both(tunnel, direction, [packets, bits]),
        };
        is_admitted.then_some(()).ok_or(DropReason::RateLimited)
    }

    #[inline(always)]
    fn admit(&self, tunnel: TunnelRef<'_>, direction: Direction, rate: Rate) -> bool {
        let policer = &self.fib.policer;
        match tunnel.kind {
            Kind::Configured(id) => {
                let bucket = &self.fib.tunnel_states.get(id).buckets[direction as usize];
                bucket.admit(rate, self.now, false, policer.is_contended)
            }
            Kind::Domain(index) => {
                policer.admit((index.into(), tunnel.endpoints.remote), direction, rate, self.now)
            }
        }
    }

    /// A packet that one bucket refuses takes nothing from the other.
    #[inline(never)]
    fn admit_by_both(&self, tunnel: TunnelRef<'_>, direction: Direction, [first, second]: [Rate; 2]) -> bool {
        let (policer, now) = (&self.fib.policer, self.now);
        match tunnel.kind {
            Kind::Configured(id) => {
                let bucket = &self.fib.tunnel_states.second_buckets(id)[direction as usize];
                bucket.has_token(second, now)
                    && self.admit(tunnel, direction, first)
                    && bucket.admit(second, now, false, policer.is_contended)
            }
            Kind::Domain(index) => {
                let site = (Policer::SECOND + u32::from(index), tunnel.endpoints.remote);
                policer.has_token(site, direction, second, now)
                    && self.admit(tunnel, direction, first)
                    && policer.admit(site, direction, second, now)
            }
        }
    }

    #[inline(always)]
    pub fn count_drop(&self, id: TunnelId, reason: DropReason) {
        self.tunnel_counters.dropped(id).add(reason, self.now);
    }

    /// For a packet that is dropped, and that came from no tunnel's far end. If its inner source is a tunnel's,
    /// that customer most likely has a new IPv4 address. Anyone can forge such a packet, so it is only shown.
    #[inline(never)]
    pub fn note_unknown_remote(&self, remote: Ipv4Addr, source: Ipv6Addr, reason: DropReason) {
        if let Some(id) = self.fib.tunnel_toward(source) {
            self.count_drop(id, reason);
            self.tunnel_counters.dropped(id).note_unknown_remote(remote, self.now);
        }
    }

    #[inline(always)]
    fn path_mtu(&self, tunnel: TunnelRef<'_>) -> Option<u16> {
        match tunnel.kind {
            Kind::Configured(id) => self.fib.tunnel_states.get(id).path_mtu(),
            Kind::Domain(_) => None,
        }
    }
}
