//! The stack's state machines, and their timers.

use sixway_dataplane::Time;
use sixway_dataplane::event::Event;

use super::announce::Announcer;
use super::context::Context;
use super::duplicates::Duplicates;
use super::mld::Listener;
use super::neighbors::Neighbors;
use super::path_mtus::PathMtus;
use super::ping::Pings;
use super::proxy::Proxies;
use super::reassembly::Reassembly;
use super::tunnels::TunnelMonitor;

#[derive(Default)]
pub struct Machines {
    pub neighbors: Neighbors,
    pub announcer: Announcer,
    pub listener: Listener,
    pub duplicates: Duplicates,
    pub path_mtus: PathMtus,
    pub reassembly: Reassembly,
    pub tunnels: TunnelMonitor,
    pub proxies: Proxies,
    pub pings: Pings,
}

impl Machines {
    pub fn take_event(&mut self, cx: &mut Context, event: Event) {
        match event {
            Event::NeighborUsed(key) => self.neighbors.use_neighbor(cx, key),
            Event::SourceSeen { port, address, mac } => self.neighbors.learn_source(cx, port, address, mac),
            Event::TunnelReceived(endpoints) => self.tunnels.note_received(cx, endpoints),
            Event::PeerSeen(endpoints, address) => self.tunnels.note_peer(endpoints, address),
        }
    }

    /// Runs a due timer of each. Returns whether there was any.
    pub fn fire_timers(&mut self, cx: &mut Context) -> bool {
        self.neighbors.fire_timer(cx)
            | self.announcer.fire_timer(cx, &self.listener)
            | self.listener.fire_timer(cx)
            | self.duplicates.fire_timer(cx)
            | self.reassembly.fire_timer(cx)
            | self.tunnels.fire_timer(cx)
            | self.proxies.fire_timer(cx, &mut self.neighbors, &self.listener)
    }

    pub fn next_deadline(&self) -> Option<Time> {
        let deadlines = [
            self.neighbors.next_deadline(),
            self.announcer.next_deadline(),
            self.listener.next_deadline(),
            self.duplicates.next_deadline(),
            self.reassembly.next_deadline(),
            self.tunnels.next_deadline(),
            self.proxies.next_deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }
}
