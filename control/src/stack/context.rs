//! What the state machines share: the tables, the time, and the ways to send and count packets.

use std::collections::VecDeque;
use std::sync::Arc;

use sixway_dataplane::fib::{Attachment, Fib, Neighbor, NeighborKey, SegmentState, TunnelId};
use sixway_dataplane::forwarder::Forwarder;
use sixway_dataplane::wire::ethernet::EthernetHeader;
use sixway_dataplane::worker::Arrival;
use sixway_dataplane::{DropReason, Fate, HeapBuffer, PortId, Ticket, Time};

use super::build;
use super::job::{Entry, Job};
use super::outlet::Outlet;
use crate::compile::Compiled;

/// What the stack counts besides the fates of received packets.
#[derive(Clone, Debug)]
pub struct StackCounters {
    pub errors_sent: u64,
    /// ICMPv4 errors from inside a tunnel, "fragmentation needed" included.
    pub tunnel_errors: u64,
    pub mac_changes: u64,
    /// Times that another node began to claim an address of the box.
    pub address_conflicts: u64,
    /// The box's own packets that were not sent, by reason.
    pub unsent: [u64; DropReason::ALL.len()],
}

pub struct Context {
    pub compiled: Arc<Compiled>,
    pub fib: Arc<Fib>,
    /// By number.
    pub tunnels: Vec<Option<Arc<sixway_config::Tunnel>>>,
    pub now: Time,
    pub random: fastrand::Rng,
    /// The stack's own slow path, and the packets that are queued for it.
    pub forwarder: Forwarder,
    pub jobs: VecDeque<Job>,
    pub outlet: Box<dyn Outlet>,
    pub counters: StackCounters,
    pub neighbor_updates: Vec<(NeighborKey, Option<Neighbor>)>,
    pub traced_fates: Vec<(u64, Fate)>,
}

impl Context {
    pub fn new(
        compiled: Arc<Compiled>,
        fib: Arc<Fib>,
        outlet: Box<dyn Outlet>,
        seed: u64,
        now: Time,
    ) -> Self {
        let unsent = [0; DropReason::ALL.len()];
        Self {
            forwarder: Forwarder::new(fib.clone(), compiled.control_thread()),
            compiled,
            fib,
            tunnels: Vec::new(),
            now,
            random: fastrand::Rng::with_seed(seed),
            jobs: VecDeque::new(),
            outlet,
            counters: StackCounters {
                errors_sent: 0,
                tunnel_errors: 0,
                mac_changes: 0,
                address_conflicts: 0,
                unsent,
            },
            neighbor_updates: Vec::new(),
            traced_fates: Vec::new(),
        }
    }

    pub fn tunnel_config(&self, id: TunnelId) -> &sixway_config::Tunnel {
        self.tunnels[id.index()].as_ref().expect("the FIB has the tunnel")
    }

    pub fn tunnel_ids(&self) -> impl Iterator<Item = TunnelId> {
        (0..).zip(&self.tunnels).filter_map(|(id, tunnel)| tunnel.as_ref().map(|_| TunnelId(id)))
    }

    pub fn is_link_up(&self, port: PortId) -> bool {
        self.fib.port(port).attachment != Attachment::Unused && self.fib.links.is_up(self.fib.device_of(port))
    }

    pub fn is_next_hop(&self, key: NeighborKey) -> bool {
        self.fib.is_next_hop(key)
    }

    /// `None` if `port` is in no proxy.
    pub fn segment_state(&self, port: PortId) -> Option<SegmentState> {
        self.fib.proxy_of(port).map(|proxy| proxy.state(port))
    }

    /// Queues a packet that the box made.
    pub fn originate(&mut self, packet: HeapBuffer, entry: Entry) {
        let arrival =
            Arrival { port: PortId::default(), ethernet: EthernetHeader::default(), ticket: Ticket::Settled };
        self.jobs.push_back(Job { packet, entry, arrival });
    }

    /// The same for IPv6, in fragments if it is larger than `mtu`.
    pub fn originate_in_fragments(&mut self, packet: &[u8], mtu: u16, entry: Entry) {
        for fragment in build::ipv6_fragments(packet, mtu.into(), self.random.u32(..)) {
            self.originate(fragment, entry);
        }
    }

    /// Sends a frame that the box made, to a link-layer address that is already known.
    pub fn send_frame(&mut self, port: PortId, parts: &[&[u8]]) {
        if let Err(reason) = self.outlet.send(port, parts, &self.fib, self.forwarder.counters()) {
            self.counters.unsent[reason as usize] += 1;
        }
    }

    /// Counts the fate of a job, once.
    pub fn finish(&mut self, job: &mut Job, fate: Fate) {
        if let (Fate::Dropped(reason), true) = (fate, job.entry.is_own()) {
            self.counters.unsent[reason as usize] += 1;
        }
        if fate != Fate::Held {
            self.settle(std::mem::replace(&mut job.arrival.ticket, Ticket::Settled), fate);
        }
    }

    /// Counts the fate of a received packet, unless it is held or was counted before.
    pub fn settle(&mut self, ticket: Ticket, fate: Fate) {
        if let (Ticket::Open { tag }, false) = (ticket, fate == Fate::Held) {
            self.forwarder.counters().count(fate);
            self.traced_fates.extend(tag.map(|tag| (tag, fate)));
        }
    }
}
