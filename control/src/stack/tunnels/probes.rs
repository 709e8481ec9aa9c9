//! Neighbor Unreachability Detection on configured tunnels (RFC 4213 §3.8). No link-layer address is
//! sent or read, and nothing here touches the ports' neighbour cache.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::Time;
use sixway_dataplane::rules::encapsulation::Endpoints;
use sixway_dataplane::wire::ipv6;

use crate::stack::neighbors::{MAX_SOLICIT, RETRANS_TIMER};
use crate::timers::Timers;

struct Probe {
    interval: Duration,
    /// The far end's link-local address.
    target: Ipv6Addr,
    last_sent: Time,
    /// Since the last advertisement.
    solicitations: u8,
    is_down: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Timeout {
    Solicit { endpoints: Endpoints, target: Ipv6Addr },
    Down(Endpoints),
}

/// What a solicited advertisement meant for its tunnel.
#[derive(Debug, PartialEq, Eq)]
pub enum Confirmation {
    NotProbed,
    StillUp,
    BackUp,
}

#[derive(Default)]
pub struct Probes {
    probes: BTreeMap<Endpoints, Probe>,
    timers: Timers<Endpoints>,
}

impl Probes {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn is_down(&self, endpoints: Endpoints) -> bool {
        self.probes.get(&endpoints).is_some_and(|probe| probe.is_down)
    }

    pub fn count_down(&self) -> usize {
        self.probes.values().filter(|probe| probe.is_down).count()
    }

    /// `None` ends the probing. With a new interval, the first probe waits for this `share` of it.
    pub fn configure(&mut self, endpoints: Endpoints, interval: Option<Duration>, share: f64, now: Time) {
        let known = self.probes.remove(&endpoints);
        let Some(interval) = interval else { return self.timers.cancel(endpoints) };
        if known.as_ref().is_none_or(|known| known.interval != interval) {
            self.timers.set(endpoints, now + interval.mul_f64(share));
        }
        let target = ipv6::tunnel_link_local(endpoints.remote);
        let new = Probe { interval, target, last_sent: now, solicitations: 0, is_down: false };
        self.probes.insert(endpoints, Probe { interval, ..known.unwrap_or(new) });
    }

    /// A probe with no reply is repeated each second. After three the tunnel is down, and is probed at
    /// the usual interval.
    pub fn fire_timer(&mut self, now: Time) -> Option<Timeout> {
        let endpoints = self.timers.pop_expired(now)?;
        let probe = self.probes.get_mut(&endpoints)?;
        if probe.solicitations == MAX_SOLICIT && !probe.is_down {
            probe.is_down = true;
            self.timers.set(endpoints, probe.last_sent + probe.interval);
            return Some(Timeout::Down(endpoints));
        }
        (probe.last_sent, probe.solicitations) = (now, probe.solicitations.saturating_add(1));
        self.timers.set(endpoints, now + if probe.is_down { probe.interval } else { RETRANS_TIMER });
        Some(Timeout::Solicit { endpoints, target: probe.target })
    }

    pub fn confirm(&mut self, endpoints: Endpoints) -> Confirmation {
        let Some(probe) = self.probes.get_mut(&endpoints) else { return Confirmation::NotProbed };
        probe.solicitations = 0;
        self.timers.set(endpoints, probe.last_sent + probe.interval);
        if std::mem::take(&mut probe.is_down) { Confirmation::BackUp } else { Confirmation::StillUp }
    }

    /// A far end behind a NAT, or one that does not follow §3.7, shows its link-local address by using it.
    pub fn note_peer(&mut self, endpoints: Endpoints, source: Ipv6Addr) {
        let probe = self.probes.get_mut(&endpoints);
        if let Some(probe) = probe.filter(|probe| probe.solicitations > 0 && source.is_unicast_link_local()) {
            probe.target = source;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    const ENDPOINTS: Endpoints =
        Endpoints { local: Ipv4Addr::new(192, 0, 2, 1), remote: Ipv4Addr::new(192, 0, 2, 2) };

    /// The target is from RFC 4213 §3.7, and the count and spacing from RFC 4861 §10.
    #[test]
    fn a_tunnel_is_down_after_three_lost_probes_and_up_after_one_reply() {
        let at = |seconds| Time::default() + Duration::from_secs(seconds);
        let mut probes = Probes::default();
        assert_eq!(probes.confirm(ENDPOINTS), Confirmation::NotProbed);
        probes.configure(ENDPOINTS, Some(Duration::from_secs(10)), 0.0, at(0));
        let target = "fe80::192.0.2.2".parse().unwrap();
        for second in 0..3 {
            assert_eq!(probes.next_deadline(), Some(at(second)));
            assert_eq!(
                probes.fire_timer(at(second)),
                Some(Timeout::Solicit { endpoints: ENDPOINTS, target })
            );
        }
        assert_eq!(probes.fire_timer(at(3)), Some(Timeout::Down(ENDPOINTS)));
        assert_eq!(probes.confirm(ENDPOINTS), Confirmation::BackUp);
        assert_eq!(probes.confirm(ENDPOINTS), Confirmation::StillUp);
    }
}
