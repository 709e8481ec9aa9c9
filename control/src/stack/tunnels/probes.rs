//! Neighbor Unreachability Detection on configured tunnels (RFC 4213 §3.8). No link-layer address is
//! sent or read, and nothing here touches the ports' neighbour cache.

use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::pipeline::Link;
use sixway_dataplane::tables::Endpoints;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{DropReason, Fate, Time};

use crate::stack::jobs::{Entry, Outcome};
use crate::stack::neighbors::{MAX_SOLICIT, RETRANS_TIMER};
use crate::stack::{LocalStack, build};

pub(super) struct Probe {
    interval: Duration,
    /// The far end's link-local address.
    target: Ipv6Addr,
    last_sent: Time,
    unanswered: u8,
    is_down: bool,
}

impl LocalStack {
    pub(super) fn adopt_probes(&mut self) {
        let mut before = std::mem::take(&mut self.tunnel_health.probes);
        let blueprint = self.blueprint.clone();
        let tunnels = &blueprint.config.tunnels;
        for (index, (tunnel, seconds)) in
            tunnels.iter().filter_map(|tunnel| Some((tunnel, tunnel.probe?))).enumerate()
        {
            let (endpoints, interval) = (
                Endpoints { local: tunnel.local, remote: tunnel.remote },
                Duration::from_secs(seconds.into()),
            );
            let known = before.remove(&endpoints);
            if known.as_ref().is_none_or(|known| known.interval != interval) {
                // Spread over the interval, so that many tunnels do not probe at once.
                self.tunnel_health
                    .probe_timers
                    .set(endpoints, self.now + interval.mul_f64(index as f64 / tunnels.len() as f64));
            }
            let target = ipv6::tunnel_link_local(tunnel.remote);
            let probe = known.unwrap_or(Probe {
                interval,
                target,
                last_sent: self.now,
                unanswered: 0,
                is_down: false,
            });
            self.tunnel(endpoints).inspect(|(tunnel, _)| tunnel.set_down(probe.is_down));
            self.tunnel_health.probes.insert(endpoints, Probe { interval, ..probe });
        }
        before.into_keys().for_each(|endpoints| self.tunnel_health.probe_timers.cancel(endpoints));
    }

    /// An unanswered probe is repeated each second. After three the tunnel is down, and is probed at
    /// the usual interval.
    pub(super) fn fire_probe_timer(&mut self) -> bool {
        let health = &mut self.tunnel_health;
        let Some(endpoints) = health.probe_timers.pop_expired(self.now) else { return false };
        let Some(probe) = health.probes.get_mut(&endpoints) else { return true };
        if probe.unanswered == MAX_SOLICIT && !probe.is_down {
            health.probe_timers.set(endpoints, probe.last_sent + probe.interval);
            self.set_tunnel_down(endpoints, true);
            return true;
        }
        (probe.last_sent, probe.unanswered) = (self.now, probe.unanswered.saturating_add(1));
        health
            .probe_timers
            .set(endpoints, self.now + if probe.is_down { probe.interval } else { RETRANS_TIMER });
        let solicitation =
            build::solicitation(ipv6::tunnel_link_local(endpoints.local), probe.target, probe.target, None);
        self.originate(solicitation, Entry::Scoped(Link::Tunnel(endpoints)));
        true
    }

    /// The far end has answered. Returns whether it was asked.
    pub(in crate::stack) fn confirm_tunnel(&mut self, endpoints: Endpoints) -> bool {
        let Some(probe) = self.tunnel_health.probes.get_mut(&endpoints) else { return false };
        probe.unanswered = 0;
        self.tunnel_health.probe_timers.set(endpoints, probe.last_sent + probe.interval);
        if probe.is_down {
            self.set_tunnel_down(endpoints, false);
        }
        true
    }

    fn set_tunnel_down(&mut self, endpoints: Endpoints, is_down: bool) {
        self.tunnel_health.probes.entry(endpoints).and_modify(|probe| probe.is_down = is_down);
        let skipped = self.tunnel_health.state_log.admit(self.now);
        let Some((tunnel, settings)) = self.tunnel(endpoints) else { return };
        tunnel.set_down(is_down);
        match skipped {
            Some(skipped) if is_down => {
                tracing::warn!("tunnel {:?} is down: its probes go unanswered{skipped}", settings.name)
            }
            Some(skipped) => tracing::info!("tunnel {:?} is up{skipped}", settings.name),
            None => {}
        }
    }

    /// A far end behind a NAT, or one that does not follow §3.7, shows its link-local address by using it.
    pub(in crate::stack) fn note_tunnel_peer(&mut self, endpoints: Endpoints, source: Ipv6Addr) {
        let probe = self.tunnel_health.probes.get_mut(&endpoints);
        if let Some(probe) = probe.filter(|probe| probe.unanswered > 0 && source.is_unicast_link_local()) {
            probe.target = source;
        }
    }

    pub(in crate::stack) fn receive_tunnel_nd(
        &mut self,
        message: &Message<'_>,
        endpoints: Endpoints,
    ) -> Outcome {
        let (peer, target) = (message.header.source(), message.target());
        self.note_tunnel_peer(endpoints, peer);
        match message.kind() {
            nd::NEIGHBOR_SOLICITATION if self.is_tunnel_address(endpoints, target) => {
                let (destination, solicited) =
                    if peer.is_unspecified() { (ipv6::ALL_NODES, 0) } else { (peer, nd::SOLICITED) };
                let answer = build::advertisement(target, destination, target, nd::ROUTER | solicited, None);
                self.originate(answer, Entry::Scoped(Link::Tunnel(endpoints)));
                Ok(Fate::Consumed)
            }
            nd::NEIGHBOR_ADVERTISEMENT
                if message.has_flag(nd::SOLICITED) && self.confirm_tunnel(endpoints) =>
            {
                Ok(Fate::Consumed)
            }
            nd::NEIGHBOR_SOLICITATION | nd::NEIGHBOR_ADVERTISEMENT => Err(DropReason::NotOurTarget),
            _ => Err(DropReason::NoListener),
        }
    }

    fn is_tunnel_address(&self, endpoints: Endpoints, address: Ipv6Addr) -> bool {
        let found = self.tables.tunnels.find(endpoints);
        address == ipv6::tunnel_link_local(endpoints.local)
            || found.is_some_and(|(id, _)| self.tunnel_addresses(id).any(|own| own == address))
    }
}
