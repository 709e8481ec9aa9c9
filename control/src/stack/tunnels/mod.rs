//! The health of configured tunnels: their path MTUs, and whether their far ends answer. It is kept by
//! outer addresses, so it outlives a reload for as long as those do.

mod icmp;
mod probes;

use std::collections::BTreeMap;

use sixway_dataplane::Time;
use sixway_dataplane::tables::{Endpoints, Sizing, Tunnel};

use super::LocalStack;
use crate::throttle::Throttle;
use crate::timers::Timers;

#[derive(Default)]
pub(super) struct Health {
    path_mtus: BTreeMap<Endpoints, u16>,
    path_mtu_timers: Timers<Endpoints>,
    probes: BTreeMap<Endpoints, probes::Probe>,
    probe_timers: Timers<Endpoints>,
    error_log: Throttle,
    state_log: Throttle,
}

impl Health {
    pub fn next_deadline(&self) -> Option<Time> {
        self.path_mtu_timers.earliest().into_iter().chain(self.probe_timers.earliest()).min()
    }
}

impl LocalStack {
    fn tunnel(&self, endpoints: Endpoints) -> Option<(&Tunnel, &sixway_config::Tunnel)> {
        let (id, tunnel) = self.tables.tunnels.find(endpoints)?;
        Some((tunnel, &self.blueprint.config.tunnels[id.index()]))
    }

    /// Writes what is known into a new table of tunnels, and forgets the tunnels that are gone.
    pub(super) fn adopt_tunnels(&mut self) {
        let tunnels = &self.tables.tunnels;
        self.tunnel_health.path_mtus.retain(|&endpoints, &mut mtu| {
            let tunnel = tunnels.find(endpoints).map(|(_, tunnel)| tunnel);
            let dynamic =
                tunnel.filter(|tunnel| tunnels.profile(tunnel).encapsulation.sizing == Sizing::Dynamic);
            dynamic.inspect(|tunnel| tunnel.set_path_mtu(Some(mtu))).is_some()
        });
        self.adopt_probes();
    }

    pub(super) fn fire_tunnel_timer(&mut self) -> bool {
        let expired = self.tunnel_health.path_mtu_timers.pop_expired(self.now);
        if let Some(endpoints) = expired {
            self.tunnel_health.path_mtus.remove(&endpoints);
            self.tunnel(endpoints).inspect(|(tunnel, _)| tunnel.set_path_mtu(None));
        }
        expired.is_some() | self.fire_probe_timer()
    }
}
