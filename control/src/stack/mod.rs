//! The box as a protocol speaker. It finishes what a worker could not, and sends the box's own packets.
//! Both go through a pipeline of its own, so every check that holds for others' packets holds for these.
//!
//! Like the pipeline it reads no clock, and it reaches the world only through its [`Outlet`].

mod announce;
mod build;
mod errors;
mod host;
mod jobs;
mod local;
pub mod neighbors;
pub mod proxy;
mod reassembly;
mod source;
pub mod tunnels;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use sixway_dataplane::counters::Counters;
use sixway_dataplane::neighbors::{Neighbor, NeighborKey};
use sixway_dataplane::pipeline::{Cause, Forwarder, Note};
use sixway_dataplane::tables::{Attachment, PortId, Tables};
use sixway_dataplane::worker::Punt;
use sixway_dataplane::{Buffer, DropReason, Fate, HeapBuffer, Ticket, Time};

use crate::compile::{Blueprint, Learned};
use crate::throttle::Throttle;
use jobs::{Entry, Job};

/// So that a crowd of timers cannot keep the control thread from its channels.
const TIMERS_PER_TICK: usize = 1024;

/// Where the stack's frames go.
pub trait Outlet {
    fn send(
        &mut self,
        port: PortId,
        parts: &[&[u8]],
        tables: &Tables,
        counters: &Counters,
    ) -> Result<(), DropReason>;

    /// To the port's host interface.
    fn pass_to_host(&mut self, port: PortId, parts: &[&[u8]]) -> Result<(), DropReason>;
}

/// What the stack has done besides settling packets.
#[derive(Clone, Debug)]
pub struct StackCounters {
    pub errors_sent: u64,
    /// ICMPv4 errors from inside a tunnel, "fragmentation needed" included.
    pub tunnel_errors: u64,
    pub mac_changes: u64,
    /// The box's own packets that were not sent, by reason.
    pub unsent: [u64; DropReason::ALL.len()],
}

pub struct LocalStack {
    blueprint: Arc<Blueprint>,
    tables: Arc<Tables>,
    forwarder: Forwarder,
    outlet: Box<dyn Outlet>,
    now: Time,
    random: fastrand::Rng,
    jobs: VecDeque<Job>,
    links_down: BTreeSet<PortId>,
    cache: neighbors::Cache,
    resolutions: neighbors::Resolutions,
    mac_changes: neighbors::MacChanges,
    announcer: announce::Announcer,
    reassembler: reassembly::Reassembler,
    tunnel_health: tunnels::Health,
    proxies: proxy::Proxies,
    conflict_log: Throttle,
    pub counters: StackCounters,
    /// For the workers. Whoever drives the stack takes them.
    pub neighbor_updates: Vec<(NeighborKey, Option<Neighbor>)>,
    /// The fates of traced packets, by tag. Likewise.
    pub traced_fates: Vec<(u64, Fate)>,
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
        let mut stack = Self {
            forwarder: Forwarder::new(tables.clone(), blueprint.lane(blueprint.workers)),
            blueprint,
            tables,
            outlet,
            now,
            random: fastrand::Rng::with_seed(seed),
            jobs: VecDeque::new(),
            links_down: BTreeSet::new(),
            cache: Default::default(),
            resolutions: Default::default(),
            mac_changes: Default::default(),
            announcer: Default::default(),
            reassembler: Default::default(),
            tunnel_health: Default::default(),
            proxies: Default::default(),
            conflict_log: Throttle::default(),
            counters: StackCounters {
                errors_sent: 0,
                tunnel_errors: 0,
                mac_changes: 0,
                unsent: [0; DropReason::ALL.len()],
            },
            neighbor_updates: Vec::new(),
            traced_fates: Vec::new(),
        };
        stack.adopt_tunnels();
        stack.adopt_proxies();
        stack.announce_changes(None);
        stack
    }

    pub fn blueprint(&self) -> &Arc<Blueprint> {
        &self.blueprint
    }

    pub fn tables(&self) -> &Arc<Tables> {
        &self.tables
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn packet_counters(&self) -> &Arc<Counters> {
        self.forwarder.counters()
    }

    /// Received packets that wait for a neighbour or for other fragments.
    pub fn held(&self) -> usize {
        self.resolutions.held() + self.reassembler.held()
    }

    /// What the tables should be compiled with just now.
    pub fn learned(&self) -> Learned {
        Learned { links_down: self.links_down.clone(), advertised: self.proxies.advertised() }
    }

    /// Takes new tables, and writes into them the state that outlives tables. Only then may workers have them.
    pub fn install(&mut self, blueprint: Arc<Blueprint>, tables: Arc<Tables>) {
        let is_reload = !Arc::ptr_eq(&self.blueprint, &blueprint);
        (self.blueprint, self.tables) = (blueprint, tables.clone());
        let before = self.forwarder.replace_tables(tables);
        if is_reload {
            self.adopt_tunnels();
            self.adopt_neighbors(&before);
        }
        self.forget_former_gateways();
        self.adopt_proxies();
        self.announce_changes(Some(&before));
        self.run_jobs();
    }

    pub fn is_link_up(&self, port: PortId) -> bool {
        self.tables.port(port).attachment != Attachment::Unused
            && !self.links_down.contains(&self.tables.device_of(port))
    }

    pub fn set_link(&mut self, device: PortId, up: bool) {
        let has_changed = if up { self.links_down.remove(&device) } else { self.links_down.insert(device) };
        if !has_changed {
            return;
        }
        let tables = self.tables.clone();
        for (port, _) in tables.ports().filter(|&(port, _)| tables.device_of(port) == device) {
            if up {
                self.announce(port);
            } else {
                self.cache.remove_where(|key| key.port == port);
            }
            self.restart_segment(port);
        }
        self.run_jobs();
    }

    /// Takes a packet from a worker.
    pub fn receive(&mut self, punt: Punt<impl Buffer>) {
        let Punt { buffer, cause, arrival } = punt;
        // A copy, so that no packet that waits here keeps one of the pool's buffers.
        let packet = HeapBuffer::new(buffer.bytes());
        match cause {
            // The answer may have come while the packet was on its way here.
            Cause::Unresolved(_, link) => {
                self.jobs.push_back(Job { packet, entry: Entry::Routed(link), arrival })
            }
            _ => self.attend(Job { packet, entry: Entry::Frame, arrival }, cause),
        }
        self.run_jobs();
    }

    pub fn take_note(&mut self, note: Note) {
        self.act_on_note(note);
        self.run_jobs();
    }

    /// Sets the time, and runs timers that are due.
    pub fn tick(&mut self, now: Time) {
        self.now = self.now.max(now);
        for _ in 0..TIMERS_PER_TICK {
            let has_fired = self.fire_neighbor_timer()
                | self.fire_announcement_timer()
                | self.fire_reassembly_timer()
                | self.fire_tunnel_timer()
                | self.fire_proxy_timer();
            self.run_jobs();
            if !has_fired {
                break;
            }
        }
    }

    pub fn next_deadline(&self) -> Option<Time> {
        let deadlines = [
            self.cache.next_deadline(),
            self.resolutions.next_deadline(),
            self.announcer.next_deadline(),
            self.reassembler.next_deadline(),
            self.tunnel_health.next_deadline(),
            self.proxies.next_deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }

    fn settle(&mut self, ticket: Ticket, fate: Fate) {
        if let (Ticket::Open { tag }, false) = (ticket, fate == Fate::Held) {
            self.forwarder.counters().count(fate);
            self.traced_fates.extend(tag.map(|tag| (tag, fate)));
        }
    }
}
