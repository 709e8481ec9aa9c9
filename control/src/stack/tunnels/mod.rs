//! The health of configured tunnels: their path MTUs, and whether their far ends reply. It is kept by
//! outer addresses, so it outlives a reload for as long as those do. Only this file writes it into the tables.

mod icmp;
mod nd;
mod probes;

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::Time;
use sixway_dataplane::pipeline::Link;
use sixway_dataplane::tables::{Endpoints, Sizing};
use sixway_dataplane::wire::ipv6;

use super::build;
use super::context::Context;
use super::job::Entry;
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

    /// Writes what is known into a new table of tunnels, and forgets the tunnels that are gone.
    pub fn adopt(&mut self, cx: &Context) {
        let tunnels = &cx.tables.tunnels;
        self.path_mtus.retain(|&endpoints, &mut mtu| {
            let tunnel = tunnels.find(endpoints).map(|(_, tunnel)| tunnel);
            let dynamic =
                tunnel.filter(|tunnel| tunnels.profile(tunnel).encapsulation.sizing == Sizing::Dynamic);
            dynamic.inspect(|tunnel| tunnel.set_path_mtu(Some(mtu))).is_some()
        });
        let probed = cx.tunnel_ids().filter_map(|id| {
            let interval = Duration::from_secs(cx.tunnel_config(id).probe?.into());
            Some((tunnels.get(id).endpoints, interval))
        });
        self.probes.configure(probed, tunnels.count(), cx.now);
        for (endpoints, is_down) in self.probes.states() {
            tunnels.find(endpoints).inspect(|(_, tunnel)| tunnel.set_down(is_down));
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let expired = self.path_mtu_timers.pop_expired(cx.now);
        if let Some(endpoints) = expired {
            self.path_mtus.remove(&endpoints);
            cx.tables.tunnels.find(endpoints).inspect(|(_, tunnel)| tunnel.set_path_mtu(None));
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
        let Some((id, tunnel)) = cx.tables.tunnels.find(endpoints) else { return };
        tunnel.set_down(is_down);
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
        let port = cx.tables.link_of(cx.tables.route_ipv4(endpoints.remote));
        let port_mtu = port.map_or(u16::MAX, |port| cx.tables.port(port).mtu);
        let found = cx.tables.tunnels.find(endpoints);
        let Some((id, tunnel)) = found.filter(|(_, tunnel)| mtu < tunnel.path_mtu().min(port_mtu)) else {
            return;
        };
        tunnel.set_path_mtu(Some(mtu));
        self.path_mtus.insert(endpoints, mtu);
        self.path_mtu_timers.set(endpoints, cx.now + PATH_MTU_LIFETIME);
        if let Some(skipped) = self.state_log.admit(cx.now) {
            tracing::info!("tunnel {:?}: the IPv4 path MTU is {mtu}{skipped}", cx.tunnel_config(id).name);
        }
    }
}
