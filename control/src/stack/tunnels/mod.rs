//! The health of configured tunnels: their path MTUs, and whether their far ends reply. It is kept by
//! outer addresses, so it outlives a reload for as long as those do.

mod icmp;
mod nd;
mod path_mtus;
mod probes;

use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use sixway_config::{Mtu, Tunnel};
use sixway_dataplane::Time;
use sixway_dataplane::fib::{Reachability, TunnelId};
use sixway_dataplane::rules::encapsulation::Endpoints;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::icmp::v6::ECHO_REQUEST;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{Message, SOLICITED};

use super::build;
use super::context::Context;
use super::job::Entry;
use crate::compile;
use crate::throttle::Throttle;
use crate::timers::Timers;
use crate::totals::TunnelTotal;
use path_mtus::PathMtus;
use probes::{Confirmation, Probes, Reply, Timeout};

/// The identifier and sequence number of an echo request that is a probe.
const ECHO_PROBE: [u8; 4] = [0, 41, 0, 0];

#[derive(Default)]
pub struct TunnelMonitor {
    path_mtus: PathMtus,
    probes: Probes,
    /// When each tunnel that is down but receives would count as silent.
    silence_timers: Timers<Endpoints>,
    error_log: Throttle,
    state_log: Throttle,
}

impl TunnelMonitor {
    pub fn next_deadline(&self) -> Option<Time> {
        let deadlines =
            [self.path_mtus.next_deadline(), self.probes.next_deadline(), self.silence_timers.earliest()];
        deadlines.into_iter().flatten().min()
    }

    pub fn down(&self) -> impl Iterator<Item = Endpoints> {
        self.probes.down()
    }

    pub fn assume_down(&mut self, cx: &Context, endpoints: Endpoints) {
        if self.probes.assume_down(endpoints, cx.now) {
            self.change_state(cx, endpoints);
        }
    }

    /// For tunnels that were added, changed or removed. What is known stays with the outer addresses.
    pub fn adopt(&mut self, cx: &mut Context, changes: Vec<(TunnelId, Option<Arc<Tunnel>>)>) {
        let mut affected = Vec::new();
        for (id, new) in changes {
            cx.tunnels.resize(cx.tunnels.len().max(id.index() + 1), None);
            let old = std::mem::replace(&mut cx.tunnels[id.index()], new.clone());
            // The others have nothing here to look after, unless they take over the addresses of these.
            let has_state = |it: &Tunnel| {
                it.probe.is_some() || !it.is_in_service() || it.encapsulation.mtu == Mtu::Dynamic
            };
            if old.as_deref().is_some_and(has_state) {
                affected.extend([&old, &new].into_iter().flatten().map(|it| compile::endpoints(it)));
            } else {
                affected.extend(
                    new.filter(|new| new.probe.is_some() || !new.is_in_service())
                        .map(|new| compile::endpoints(&new)),
                );
            }
        }
        for endpoints in affected {
            let settings = cx.fib.tunnels.find(endpoints).map(|id| cx.tunnel_config(id));
            self.path_mtus.adopt(
                cx,
                endpoints,
                settings.is_some_and(|it| it.encapsulation.mtu == Mtu::Dynamic),
            );
            let interval = settings
                .filter(|it| it.is_in_service())
                .and_then(|it| it.probe)
                .map(|seconds| Duration::from_secs(seconds.into()));
            self.probes.configure(endpoints, interval, cx.now);
            self.publish_reachability(cx, endpoints);
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let silent = self.silence_timers.pop_expired(cx.now);
        silent.inspect(|&endpoints| self.publish_reachability(cx, endpoints));
        match self.probes.fire_timer(cx.now) {
            Some(Timeout::Probe { endpoints, target, with_echo }) => {
                send_probe(cx, endpoints, target, with_echo);
                self.publish_reachability(cx, endpoints);
            }
            Some(Timeout::Down(endpoints)) => self.change_state(cx, endpoints),
            None => return self.path_mtus.fire_timer(cx) || silent.is_some(),
        }
        true
    }

    /// Returns whether it answers a probe.
    pub fn receive_advertisement(&mut self, cx: &Context, message: &Message, endpoints: Endpoints) -> bool {
        message.has_flag(SOLICITED) && self.confirm(cx, endpoints, Reply::Advertisement)
    }

    /// Likewise. `echoed` is its identifier and sequence number.
    pub fn receive_echo_reply(&mut self, cx: &Context, echoed: [u8; 4], link: Link) -> bool {
        let endpoints = match link {
            Link::Tunnel(endpoints) => Some(endpoints),
            Link::Port(upstream) => {
                cx.fib.port(upstream).tunnel().map(|id| cx.fib.tunnels.get(id).endpoints())
            }
            _ => None,
        };
        echoed == ECHO_PROBE && endpoints.is_some_and(|endpoints| self.confirm(cx, endpoints, Reply::Echo))
    }

    /// A tunnel that is down has received a packet. The workers say so again only after the next probe.
    pub fn note_received(&mut self, cx: &Context, endpoints: Endpoints) {
        self.probes.hurry(endpoints, cx.now);
        self.publish_reachability(cx, endpoints);
        cx.fib.tunnels.find(endpoints).inspect(|&id| cx.fib.tunnel_states.watch(id, false));
    }

    pub fn note_peer(&mut self, endpoints: Endpoints, source: Ipv6Addr) {
        self.probes.note_peer(endpoints, source);
    }

    fn confirm(&mut self, cx: &Context, endpoints: Endpoints, reply: Reply) -> bool {
        let confirmation = self.probes.confirm(endpoints, reply);
        if confirmation == Confirmation::BackUp {
            self.change_state(cx, endpoints);
        }
        confirmation != Confirmation::NotProbed
    }

    /// The tunnel has gone down or come up.
    fn change_state(&mut self, cx: &Context, endpoints: Endpoints) {
        self.publish_reachability(cx, endpoints);
        let Some((id, skipped)) = cx.fib.tunnels.find(endpoints).zip(self.state_log.admit(cx.now)) else {
            return;
        };
        let name = &cx.tunnel_config(id).name;
        if self.probes.is_down(endpoints) {
            tracing::warn!("tunnel {name:?} is down: its probes go unanswered{skipped}");
        } else {
            tracing::info!("tunnel {name:?} is up{skipped}");
        }
    }

    /// Tells the workers the tunnel's state, and has them report the next packet from one that is down.
    fn publish_reachability(&mut self, cx: &Context, endpoints: Endpoints) {
        self.silence_timers.cancel(endpoints);
        let Some(id) = cx.fib.tunnels.find(endpoints) else { return };
        let (states, is_down) = (&cx.fib.tunnel_states, self.probes.is_down(endpoints));
        states.watch(id, is_down);
        let silent_from =
            || Some(TunnelTotal::read(states, id).last_received? + self.probes.detection_time(endpoints)?);
        let reachability = match is_down.then(silent_from) {
            // A standby route takes over, but no shorter prefix does, so the prefixes stay the tunnel's.
            _ if !cx.fib.tunnels.profile(id).is_enabled => Reachability::Unanswered,
            None => Reachability::Up,
            Some(Some(time)) if time > cx.now => {
                self.silence_timers.set(endpoints, time);
                Reachability::Receiving
            }
            Some(_) => Reachability::Silent,
        };
        states.get(id).set_reachability(reachability);
    }
}

fn send_probe(cx: &mut Context, endpoints: Endpoints, target: Ipv6Addr, with_echo: bool) {
    let (source, entry) = (ipv6::tunnel_link_local(endpoints.local), Entry::Scoped(Link::Tunnel(endpoints)));
    cx.originate(build::solicitation(source, target, target, None), entry);
    if with_echo {
        let request = [&[ECHO_REQUEST, 0, 0, 0][..], &ECHO_PROBE];
        cx.originate(build::icmpv6(source, ipv6::ALL_NODES, build::HOP_LIMIT, &request), entry);
    }
}
