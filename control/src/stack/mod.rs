//! The box's local stack. It finishes what a worker could not, and sends the box's own packets.
//! Both go through a pipeline of its own, so every check that holds for others' packets holds for these.
//!
//! Each state machine owns its state, and is lent the `Context` that they share. Like the pipeline the
//! stack reads no clock, and it sends only through its [`Outlet`].

mod announce;
mod build;
mod context;
mod errors;
mod host;
mod job;
mod local;
mod machines;
pub mod neighbors;
mod outlet;
pub mod proxy;
mod queue;
mod reassembly;
mod send;
mod source;
mod tunnels;

use std::sync::Arc;

use sixway_dataplane::counters::Counters;
use sixway_dataplane::neighbors::{Neighbor, NeighborKey};
use sixway_dataplane::pipeline::{Cause, Note};
use sixway_dataplane::tables::{PortId, Tables};
use sixway_dataplane::worker::Punt;
use sixway_dataplane::{Buffer, Fate, HeapBuffer, Time};

use crate::compile::{Blueprint, Learned};
use context::Context;
pub use context::StackCounters;
use job::{Entry, Job};
use machines::Machines;
pub use outlet::Outlet;

/// So that many due timers cannot keep the control thread from its channels.
const TIMERS_PER_TICK: usize = 1024;

pub struct LocalStack {
    cx: Context,
    machines: Machines,
}

impl LocalStack {
    /// Every link counts as up until [`LocalStack::set_link`] says otherwise.
    pub fn new(
        blueprint: Arc<Blueprint>,
        tables: Arc<Tables>,
        outlet: Box<dyn Outlet>,
        seed: u64,
        now: Time,
    ) -> Self {
        let (cx, mut machines) = (Context::new(blueprint, tables, outlet, seed, now), Machines::default());
        machines.tunnels.adopt(&cx);
        machines.proxies.adopt(&cx, &mut machines.neighbors);
        machines.announcer.announce_changes(&cx, None);
        Self { cx, machines }
    }

    pub fn blueprint(&self) -> &Arc<Blueprint> {
        &self.cx.blueprint
    }

    pub fn tables(&self) -> &Arc<Tables> {
        &self.cx.tables
    }

    pub fn now(&self) -> Time {
        self.cx.now
    }

    pub fn counters(&self) -> &StackCounters {
        &self.cx.counters
    }

    pub fn packet_counters(&self) -> &Arc<Counters> {
        self.cx.forwarder.counters()
    }

    /// For the workers. Whoever drives the stack takes them.
    pub fn neighbor_updates(&mut self) -> &mut Vec<(NeighborKey, Option<Neighbor>)> {
        &mut self.cx.neighbor_updates
    }

    /// The fates of traced packets, by tag. Whoever drives the stack takes them.
    pub fn traced_fates(&mut self) -> &mut Vec<(u64, Fate)> {
        &mut self.cx.traced_fates
    }

    /// Received packets that wait for a neighbour or for other fragments.
    pub fn held(&self) -> usize {
        self.machines.neighbors.held() + self.machines.reassembly.held()
    }

    pub fn neighbor_cache(&self) -> &neighbors::Cache {
        self.machines.neighbors.cache()
    }

    /// The addresses that are being resolved.
    pub fn incomplete_neighbors(&self) -> impl Iterator<Item = NeighborKey> {
        self.machines.neighbors.incomplete()
    }

    pub fn segment_status(&self, port: PortId) -> Option<proxy::SegmentStatus> {
        self.machines.proxies.segment_status(port)
    }

    pub fn is_link_up(&self, port: PortId) -> bool {
        self.cx.is_link_up(port)
    }

    /// What the tables should be compiled with just now.
    pub fn learned(&self) -> Learned {
        Learned { links_down: self.cx.links_down.clone(), advertised: self.machines.proxies.advertised() }
    }

    /// Takes new tables, and writes into them the state that outlives tables. Only then may workers have them.
    pub fn install(&mut self, blueprint: Arc<Blueprint>, tables: Arc<Tables>) {
        let Self { cx, machines } = self;
        let is_reload = !Arc::ptr_eq(&cx.blueprint, &blueprint);
        (cx.blueprint, cx.tables) = (blueprint, tables.clone());
        let before = cx.forwarder.replace_tables(tables);
        if is_reload {
            machines.tunnels.adopt(cx);
            machines.neighbors.adopt(cx, &before);
        }
        machines.neighbors.forget_former_gateways(cx);
        machines.proxies.adopt(cx, &mut machines.neighbors);
        machines.announcer.announce_changes(cx, Some(&before));
        self.run_queue();
    }

    pub fn set_link(&mut self, device: PortId, up: bool) {
        let Self { cx, machines } = self;
        let has_changed = if up { cx.links_down.remove(&device) } else { cx.links_down.insert(device) };
        if !has_changed {
            return;
        }
        for (port, _) in cx.tables.ports().filter(|&(port, _)| cx.tables.device_of(port) == device) {
            if up {
                machines.announcer.announce(cx, port);
            } else {
                machines.neighbors.forget(|key| key.port == port);
            }
            machines.proxies.restart_segment(cx, &mut machines.neighbors, port);
        }
        self.run_queue();
    }

    /// Forgets the learned neighbours. Static ones stay.
    pub fn clear_neighbors(&mut self) {
        self.machines.neighbors.forget(|_| true);
        self.run_queue();
    }

    pub fn clear_proxy_holds(&mut self) {
        self.machines.proxies.clear_holds(&self.cx, &mut self.machines.neighbors);
        self.run_queue();
    }

    /// Takes a packet from a worker.
    pub fn receive(&mut self, punt: Punt<impl Buffer>) {
        let (Self { cx, machines }, Punt { buffer, cause, arrival }) = (&mut *self, punt);
        // A copy, so that no packet that waits here keeps one of the pool's buffers.
        let packet = HeapBuffer::new(buffer.bytes());
        match cause {
            // The neighbour may have been resolved while the packet was on its way here.
            Cause::Unresolved(_, link) => {
                cx.jobs.push_back(Job { packet, entry: Entry::Routed(link), arrival })
            }
            _ => queue::dispatch(machines, cx, Job { packet, entry: Entry::Frame, arrival }, cause),
        }
        self.run_queue();
    }

    pub fn take_note(&mut self, note: Note) {
        self.machines.neighbors.take_note(&mut self.cx, note);
        self.run_queue();
    }

    /// Sends what Linux wrote to the host interface of `port`.
    pub fn send_for_host(&mut self, port: PortId, frame: &[u8]) {
        host::transmit(&mut self.cx, port, frame);
    }

    /// Sets the time, and runs timers that are due.
    pub fn tick(&mut self, now: Time) {
        self.cx.now = self.cx.now.max(now);
        for _ in 0..TIMERS_PER_TICK {
            let has_fired = self.machines.fire_timers(&mut self.cx);
            self.run_queue();
            if !has_fired {
                break;
            }
        }
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.machines.next_deadline()
    }

    fn run_queue(&mut self) {
        queue::run(&mut self.machines, &mut self.cx);
    }
}
