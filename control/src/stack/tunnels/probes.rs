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

/// Its multiples fall evenly between 0 and 1, however many are taken.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

struct Probe {
    interval: Duration,
    /// The next probe at the interval. Others do not move it, so the tunnels stay spread.
    next_regular: Time,
    last_sent: Option<Time>,
    /// The far end's link-local address.
    target: Ipv6Addr,
    /// The link-local address that it last sent from. A far end behind a NAT does not follow §3.7.
    last_seen: Option<Ipv6Addr>,
    /// Whether the last solicitation drew an advertisement. `None` before the first.
    has_advertised: Option<bool>,
    /// Since the last reply of either kind.
    unanswered: u8,
    is_down: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Timeout {
    /// A solicitation is due. If the last drew nothing, so is an echo request, which needs no address.
    Probe {
        endpoints: Endpoints,
        target: Ipv6Addr,
        with_echo: bool,
    },
    Down(Endpoints),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    Advertisement,
    Echo,
}

/// What a reply meant for its tunnel.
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
    /// How far into its interval the next tunnel to be configured begins.
    next_phase: f64,
}

impl Probes {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn is_down(&self, endpoints: Endpoints) -> bool {
        self.probes.get(&endpoints).is_some_and(|probe| probe.is_down)
    }

    pub fn down(&self) -> impl Iterator<Item = Endpoints> {
        self.probes.iter().filter(|(_, probe)| probe.is_down).map(|(&endpoints, _)| endpoints)
    }

    /// Returns whether it is probed. It is then probed at once, in case it has come back.
    pub fn assume_down(&mut self, endpoints: Endpoints, now: Time) -> bool {
        let is_probed = self.probes.get_mut(&endpoints).map(|probe| probe.is_down = true).is_some();
        self.hurry(endpoints, now);
        is_probed
    }

    /// The longest that a tunnel takes to go down after it fails.
    pub fn detection_time(&self, endpoints: Endpoints) -> Option<Duration> {
        self.probes.get(&endpoints).map(|probe| probe.interval + RETRANS_TIMER * MAX_SOLICIT.into())
    }

    /// `None` ends the probing.
    pub fn configure(&mut self, endpoints: Endpoints, interval: Option<Duration>, now: Time) {
        let Some(interval) = interval else {
            self.probes.remove(&endpoints);
            return self.timers.cancel(endpoints);
        };
        let probe = self.probes.entry(endpoints).or_insert(Probe {
            interval: Duration::ZERO,
            next_regular: now,
            last_sent: None,
            target: ipv6::tunnel_link_local(endpoints.remote),
            last_seen: None,
            has_advertised: None,
            unanswered: 0,
            is_down: false,
        });
        if probe.interval != interval {
            (probe.interval, probe.next_regular) = (interval, now + interval.mul_f64(self.next_phase));
            self.next_phase = (self.next_phase + GOLDEN_RATIO).fract();
            self.timers.set(endpoints, probe.next_regular);
        }
    }

    /// A probe with no reply is repeated each second. After three the tunnel is down, and is probed at
    /// the usual interval.
    pub fn fire_timer(&mut self, now: Time) -> Option<Timeout> {
        let endpoints = self.timers.pop_expired(now)?;
        let probe = self.probes.get_mut(&endpoints)?;
        if probe.unanswered == MAX_SOLICIT && !probe.is_down {
            probe.is_down = true;
            self.timers.set(endpoints, probe.next_regular);
            return Some(Timeout::Down(endpoints));
        }
        if probe.next_regular <= now {
            let intervals = (now - probe.next_regular).as_nanos() / probe.interval.as_nanos() + 1;
            probe.next_regular = probe.next_regular + probe.interval.mul_f64(intervals as f64);
        }
        let has_advertised = probe.has_advertised.replace(false);
        if has_advertised != Some(true) {
            probe.target = probe.last_seen.unwrap_or(probe.target);
        }
        (probe.last_sent, probe.unanswered) = (Some(now), probe.unanswered.saturating_add(1));
        self.timers.set(endpoints, if probe.is_down { probe.next_regular } else { now + RETRANS_TIMER });
        Some(Timeout::Probe { endpoints, target: probe.target, with_echo: has_advertised == Some(false) })
    }

    /// Has a down tunnel probed at once, but no more than once a second (RFC 4861 §7.3.3).
    pub fn hurry(&mut self, endpoints: Endpoints, now: Time) {
        if let Some(probe) = self.probes.get(&endpoints).filter(|probe| probe.is_down) {
            let soonest = probe.last_sent.map_or(now, |last| now.max(last + RETRANS_TIMER));
            self.timers.set(endpoints, soonest.min(probe.next_regular));
        }
    }

    pub fn confirm(&mut self, endpoints: Endpoints, reply: Reply) -> Confirmation {
        let Some(probe) = self.probes.get_mut(&endpoints) else { return Confirmation::NotProbed };
        probe.has_advertised = probe.has_advertised.map(|before| before || reply == Reply::Advertisement);
        probe.unanswered = 0;
        self.timers.set(endpoints, probe.next_regular);
        if std::mem::take(&mut probe.is_down) { Confirmation::BackUp } else { Confirmation::StillUp }
    }

    pub fn note_peer(&mut self, endpoints: Endpoints, source: Ipv6Addr) {
        if let Some(probe) = self.probes.get_mut(&endpoints).filter(|_| source.is_unicast_link_local()) {
            probe.last_seen = Some(source);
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
        assert_eq!(probes.confirm(ENDPOINTS, Reply::Advertisement), Confirmation::NotProbed);
        probes.configure(ENDPOINTS, Some(Duration::from_secs(10)), at(0));
        let target = "fe80::192.0.2.2".parse().unwrap();
        for second in 0..3 {
            assert_eq!(probes.next_deadline(), Some(at(second)));
            assert_eq!(
                probes.fire_timer(at(second)),
                Some(Timeout::Probe { endpoints: ENDPOINTS, target, with_echo: second > 0 })
            );
        }
        assert_eq!(probes.fire_timer(at(3)), Some(Timeout::Down(ENDPOINTS)));
        assert_eq!(probes.confirm(ENDPOINTS, Reply::Advertisement), Confirmation::BackUp);
        assert_eq!(probes.confirm(ENDPOINTS, Reply::Advertisement), Confirmation::StillUp);
    }
}
