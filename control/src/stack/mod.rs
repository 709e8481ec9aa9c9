//! The box's local stack. It finishes what a worker could not, and sends the box's own packets.
//! Both go through a slow path of its own, so every check that holds for others' packets holds for these.
//!
//! Each state machine owns its state, and is lent the `Context` that they share. Like a worker the
//! stack reads no clock, and it sends only through its [`Outlet`].

mod announce;
mod build;
mod context;
mod duplicates;
mod errors;
mod failures;
mod host;
mod host_state;
mod job;
mod local;
mod machines;
mod mld;
pub mod neighbors;
mod outlet;
mod path_mtus;
pub mod ping;
pub mod proxy;
mod queue;
mod reassembly;
mod scope;
mod send;
mod source;
mod tunnels;

use std::sync::Arc;

use sixway_dataplane::counters::Counters;
use sixway_dataplane::event::Event;
use sixway_dataplane::fib::{Fib, Neighbor, NeighborKey, Reachability, Target};
use sixway_dataplane::slow::Cause;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::worker::Punt;
use sixway_dataplane::{Buffer, Fate, HeapBuffer, PortId, Time};

use crate::compile::{Advertisements, Compiled};
use crate::rib::Commit;
use context::Context;
pub use context::StackCounters;
pub use duplicates::Duplicate;
pub use failures::Failures;
pub use host_state::{Health, HostState};
use job::{Entry, Job};
use machines::Machines;
pub use outlet::Outlet;

/// So that many due timers cannot keep the control thread from its channels.
const TIMERS_PER_TICK: usize = 1024;

#[derive(Clone, Copy, Debug)]
pub struct NextHopStatus {
    pub key: NeighborKey,
    /// It does not answer, or its link is down.
    pub is_down: bool,
    pub is_probed: bool,
    pub mac: Option<Mac>,
}

pub struct LocalStack {
    cx: Context,
    machines: Machines,
}

impl LocalStack {
    /// Every link counts as up until [`LocalStack::set_link`] says otherwise.
    pub fn new(commit: Commit, outlet: Box<dyn Outlet>, seed: u64, now: Time) -> Self {
        let (mut cx, mut machines) =
            (Context::new(commit.compiled, commit.fib, outlet, seed, now), Machines::default());
        machines.tunnels.adopt(&mut cx, commit.tunnels);
        machines.neighbors.next_hops.adopt(&cx, commit.redundant_next_hops);
        machines.proxies.adopt(&cx, &mut machines.neighbors);
        machines.announcer.announce_changes(&cx, None);
        Self { cx, machines }
    }

    pub fn compiled(&self) -> &Arc<Compiled> {
        &self.cx.compiled
    }

    pub fn fib(&self) -> &Arc<Fib> {
        &self.cx.fib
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

    /// All that the proxy with this upstream has learned, in use or not.
    pub fn proxy_routes(&self, upstream: PortId) -> Vec<proxy::RouteStatus> {
        self.machines.proxies.routes(upstream)
    }

    pub fn is_link_up(&self, port: PortId) -> bool {
        self.cx.is_link_up(port)
    }

    /// What the proxies have learned.
    pub fn advertised(&self) -> Advertisements {
        self.machines.proxies.advertised().clone()
    }

    pub fn has_learned_other_than(&self, advertised: &Advertisements) -> bool {
        self.machines.proxies.advertised() != advertised
    }

    pub fn next_hops(&self) -> impl Iterator<Item = NextHopStatus> {
        let (cx, neighbors) = (&self.cx, &self.machines.neighbors);
        cx.fib.next_hops().map(move |(number, key)| NextHopStatus {
            key,
            is_down: cx.fib.reachability(Target::NextHop(number).into(), key.address.is_ipv6())
                != Reachability::Up,
            is_probed: neighbors.next_hops.is_probed(key),
            mac: cx.forwarder.neighbor(key).map(|neighbor| neighbor.mac),
        })
    }

    pub fn duplicates(&self) -> impl Iterator<Item = Duplicate> {
        self.machines.duplicates.iter()
    }

    /// Whether a received packet has yet to get the reply that it is due.
    pub fn owes_replies(&self) -> bool {
        self.machines.neighbors.owes_replies()
    }

    pub fn tunnels_down(&self) -> usize {
        self.machines.tunnels.down().count()
    }

    /// Takes a new copy of the FIB, and writes its own state into what has changed there. Only then may
    /// workers have it.
    pub fn install(&mut self, Commit { fib, compiled, tunnels, redundant_next_hops, .. }: Commit) {
        let Self { cx, machines } = self;
        let is_reload =
            !Arc::ptr_eq(&cx.compiled, &compiled) && !Arc::ptr_eq(&cx.fib.interfaces, &fib.interfaces);
        (cx.compiled, cx.fib) = (compiled, fib.clone());
        let before = cx.forwarder.replace_fib(fib);
        machines.tunnels.adopt(cx, tunnels);
        if is_reload {
            machines.neighbors.adopt(cx, &before);
        }
        if is_reload || redundant_next_hops.is_some() {
            machines.neighbors.next_hops.adopt(cx, redundant_next_hops);
            machines.neighbors.forget_former_next_hops(cx);
        }
        if !Arc::ptr_eq(&cx.fib.interfaces, &before.interfaces) {
            machines.proxies.adopt(cx, &mut machines.neighbors);
            machines.duplicates.adopt(cx);
            machines.announcer.announce_changes(cx, Some(&before));
        }
        self.run_queue();
    }

    pub fn set_link(&mut self, device: PortId, up: bool) {
        let Self { cx, machines } = self;
        if !cx.fib.links.set(device, up) {
            return;
        }
        for (port, _) in cx.fib.ports().filter(|&(port, _)| cx.fib.device_of(port) == device) {
            if up {
                machines.announcer.announce(cx, port);
                machines.neighbors.next_hops.probe_at_once(cx, port);
            } else {
                machines.neighbors.forget(|key| key.port == port);
            }
            machines.proxies.follow_link(cx, &mut machines.neighbors, port);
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
        let (Self { cx, machines }, Punt { buffer, cause, arrival, .. }) = (&mut *self, punt);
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

    pub fn take_event(&mut self, event: Event) {
        self.machines.take_event(&mut self.cx, event);
        self.run_queue();
    }

    /// Sends what Linux wrote to the host interface of `port`.
    pub fn send_for_host(&mut self, port: PortId, frame: &[u8]) {
        host::transmit(&mut self.cx, port, frame);
    }

    /// Sends what Linux wrote to the host interface of a tunnel or a domain.
    pub fn send_for_tunnel_host(&mut self, name: &str, packet: &[u8]) {
        host::transmit_in_tunnel(&mut self.cx, name, packet);
        self.run_queue();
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
