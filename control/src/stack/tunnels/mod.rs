//! The health of configured tunnels: their path MTUs, and whether their far ends reply. It is kept by
//! outer addresses, so it outlives a reload for as long as those do. Only this file writes it into the tables.

mod icmp;
mod nd;
mod probes;

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use sixway_config::{Mtu, Tunnel};
use sixway_dataplane::Time;
use sixway_dataplane::fib::TunnelId;
use sixway_dataplane::rules::encapsulation::Endpoints;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ipv6;

use super::build;
use super::context::Context;
use super::job::Entry;
use crate::compile;
use crate::throttle::Throttle;
use crate::timers::Timers;
use probes::{Confirmation, Probes, Timeout};

/// RFC 1191 §6.3.
const PATH_MTU_LIFETIME: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct TunnelMonitor {
    path_mtus: BTreeMap<Endpoints, u16>,
    path_mtu_timers: Timers<Endpoints>,
    probes: Probes,
    error_log: Throttle,
    state_log: Throttle,
}

impl TunnelMonitor {
    pub fn next_deadline(&self) -> Option<Time> {
        self.path_mtu_timers.earliest().into_iter().chain(self.probes.next_deadline()).min()
    }

    pub fn count_down(&self) -> usize {
        self.probes.count_down()
    }

    /// For tunnels that were added, changed or removed. What is known stays with the outer addresses.
    pub fn adopt(&mut self, cx: &mut Context, changes: Vec<(TunnelId, Option<Arc<Tunnel>>)>) {
        let mut affected = Vec::new();
        for (id, new) in changes {
            cx.tunnels.resize(cx.tunnels.len().max(id.index() + 1), None);
            let old = std::mem::replace(&mut cx.tunnels[id.index()], new.clone());
            // The others have nothing here to look after, unless they take over the addresses of these.
            let has_state = |it: &Tunnel| it.probe.is_some() || it.encapsulation.mtu == Mtu::Dynamic;
            if old.as_deref().is_some_and(has_state) {
                affected.extend([&old, &new].into_iter().flatten().map(|it| compile::endpoints(it)));
            } else {
                affected.extend(new.filter(|new| new.probe.is_some()).map(|new| compile::endpoints(&new)));
            }
        }
        for (index, &endpoints) in affected.iter().enumerate() {
            let id = cx.fib.tunnels.find(endpoints);
            let settings = id.map(|id| cx.tunnel_config(id));
            if settings.is_none_or(|it| it.encapsulation.mtu != Mtu::Dynamic) {
                self.path_mtus.remove(&endpoints);
            }
            let interval =
                settings.and_then(|it| it.probe).map(|seconds| Duration::from_secs(seconds.into()));
            // Spread over the interval, so that many tunnels do not probe at once.
            self.probes.configure(endpoints, interval, index as f64 / affected.len() as f64, cx.now);
            if let Some(state) = id.map(|id| cx.fib.tunnel_states.get(id)) {
                state.set_path_mtu(self.path_mtus.get(&endpoints).copied());
                state.set_down(self.probes.is_down(endpoints));
            }
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let expired = self.path_mtu_timers.pop_expired(cx.now);
        if let Some(endpoints) = expired {
            self.path_mtus.remove(&endpoints);
            cx.fib.tunnels.find(endpoints).inspect(|&id| cx.fib.tunnel_states.get(id).set_path_mtu(None));
        }
        match self.probes.fire_timer(cx.now) {
            Some(Timeout::Solicit { endpoints, target }) => {
                let probe =
                    build::solicitation(ipv6::tunnel_link_local(endpoints.local), target, target, None);
                cx.originate(probe, Entry::Scoped(Link::Tunnel(endpoints)));
            }
            Some(Timeout::Down(endpoints)) => self.set_down(cx, endpoints, true),
            None => return expired.is_some(),
        }
        true
    }

    /// The far end has sent a solicited advertisement. Returns whether the tunnel is probed.
    pub fn confirm(&mut self, cx: &Context, endpoints: Endpoints) -> bool {
        let confirmation = self.probes.confirm(endpoints);
        if confirmation == Confirmation::BackUp {
            self.set_down(cx, endpoints, false);
        }
        confirmation != Confirmation::NotProbed
    }

    pub fn note_peer(&mut self, endpoints: Endpoints, source: Ipv6Addr) {
        self.probes.note_peer(endpoints, source);
    }

    fn set_down(&mut self, cx: &Context, endpoints: Endpoints, is_down: bool) {
        let skipped = self.state_log.admit(cx.now);
        let Some(id) = cx.fib.tunnels.find(endpoints) else { return };
        cx.fib.tunnel_states.get(id).set_down(is_down);
        let name = &cx.tunnel_config(id).name;
        match skipped {
            Some(skipped) if is_down => {
                tracing::warn!("tunnel {name:?} is down: its probes go unanswered{skipped}")
            }
            Some(skipped) => tracing::info!("tunnel {name:?} is up{skipped}"),
            None => {}
        }
    }

    /// RFC 1191 §3: an error never raises the estimate.
    fn learn_path_mtu(&mut self, cx: &Context, endpoints: Endpoints, mtu: u16) {
        let port = cx.fib.link_of(cx.fib.route_ipv4(endpoints.remote));
        let port_mtu = port.map_or(u16::MAX, |port| cx.fib.port(port).mtu);
        let is_lower = mtu < port_mtu && self.path_mtus.get(&endpoints).is_none_or(|&known| mtu < known);
        let Some(id) = cx.fib.tunnels.find(endpoints).filter(|_| is_lower) else { return };
        cx.fib.tunnel_states.get(id).set_path_mtu(Some(mtu));
        self.path_mtus.insert(endpoints, mtu);
        self.path_mtu_timers.set(endpoints, cx.now + PATH_MTU_LIFETIME);
        if let Some(skipped) = self.state_log.admit(cx.now) {
            tracing::info!("tunnel {:?}: the IPv4 path MTU is {mtu}{skipped}", cx.tunnel_config(id).name);
        }
    }
}
