//! The stack's state machines, and their timers.

use sixway_dataplane::Time;

use super::announce::Announcer;
use super::context::Context;
use super::neighbors::Neighbors;
use super::proxy::Proxies;
use super::reassembly::Reassembly;
use super::tunnels::TunnelMonitor;

#[derive(Default)]
pub struct Machines {
    pub neighbors: Neighbors,
    pub announcer: Announcer,
    pub reassembly: Reassembly,
    pub tunnels: TunnelMonitor,
    pub proxies: Proxies,
}

impl Machines {
    /// Runs a due timer of each. Returns whether there was any.
    pub fn fire_timers(&mut self, cx: &mut Context) -> bool {
        self.neighbors.fire_timer(cx)
            | self.announcer.fire_timer(cx)
            | self.reassembly.fire_timer(cx)
            | self.tunnels.fire_timer(cx)
            | self.proxies.fire_timer(cx, &mut self.neighbors)
    }

    pub fn next_deadline(&self) -> Option<Time> {
        let deadlines = [
            self.neighbors.next_deadline(),
            self.announcer.next_deadline(),
            self.reassembly.next_deadline(),
            self.tunnels.next_deadline(),
            self.proxies.next_deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }
}
