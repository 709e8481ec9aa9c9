//! The IPv4 path MTUs of tunnels with `mtu: dynamic` (RFC 4213 §3.2.2).

use std::collections::BTreeMap;
use std::time::Duration;

use sixway_dataplane::Time;
use sixway_dataplane::rules::encapsulation::Endpoints;

use crate::stack::context::Context;
use crate::throttle::Throttle;
use crate::timers::Timers;

/// RFC 1191 §6.3.
const LIFETIME: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct PathMtus {
    mtus: BTreeMap<Endpoints, u16>,
    timers: Timers<Endpoints>,
    log: Throttle,
}

impl PathMtus {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    /// For outer addresses whose tunnel has changed.
    pub fn adopt(&mut self, cx: &Context, endpoints: Endpoints, is_dynamic: bool) {
        if !is_dynamic {
            self.mtus.remove(&endpoints);
        }
        self.publish(cx, endpoints);
    }

    /// RFC 1191 §3: an error never raises the estimate.
    pub fn learn(&mut self, cx: &Context, endpoints: Endpoints, mtu: u16) {
        let port = cx.fib.link_of(cx.fib.route_ipv4(endpoints.remote));
        let port_mtu = port.map_or(u16::MAX, |port| cx.fib.port(port).mtu);
        let is_lower = mtu < port_mtu && self.mtus.get(&endpoints).is_none_or(|&known| mtu < known);
        let Some(id) = cx.fib.tunnels.find(endpoints).filter(|_| is_lower) else { return };
        self.mtus.insert(endpoints, mtu);
        self.timers.set(endpoints, cx.now + LIFETIME);
        self.publish(cx, endpoints);
        if let Some(skipped) = self.log.admit(cx.now) {
            tracing::info!("tunnel {:?}: the IPv4 path MTU is {mtu}{skipped}", cx.tunnel_config(id).name);
        }
    }

    pub fn fire_timer(&mut self, cx: &Context) -> bool {
        let Some(endpoints) = self.timers.pop_expired(cx.now) else { return false };
        self.mtus.remove(&endpoints);
        self.publish(cx, endpoints);
        true
    }

    fn publish(&self, cx: &Context, endpoints: Endpoints) {
        if let Some(id) = cx.fib.tunnels.find(endpoints) {
            cx.fib.tunnel_states.get(id).set_path_mtu(self.mtus.get(&endpoints).copied());
        }
    }
}
