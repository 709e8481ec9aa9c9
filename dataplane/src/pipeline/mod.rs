//! One packet's way from its Ethernet header to a [`Verdict`].
//!
//! The full way is `ingress` → `ipv4` → `decapsulate` → `ipv6` → `encapsulate` → `egress`, each skipped
//! where it does not apply. On a proxy's port, `proxy` stands in for `ipv6`. `burst` sends the plainest
//! packets through `shortcut` instead. Nothing here does I/O or allocates.

mod burst;
mod decapsulate;
mod egress;
mod encapsulate;
mod ingress;
mod inject;
mod ipv4;
mod ipv6;
mod proxy;
mod relay;
mod shortcut;
mod verdict;
mod warm;

use std::net::Ipv6Addr;
use std::sync::Arc;

use arrayvec::ArrayVec;

pub(crate) use burst::Decisions;
pub use egress::fragment_frame;
pub use relay::Relayed;
pub(crate) use verdict::Stop;
pub use verdict::{Cause, Exit, Link, Relay, Verdict};

use crate::counters::{Counters, TunnelCounters};
use crate::neighbors::{Neighbor, NeighborKey, Neighbors};
use crate::rate::Budget;
use crate::tables::{PortId, Tables, Tunnels};
use crate::wire::ethernet::Mac;
use crate::wire::icmp::IcmpError;
use crate::{BURST, DropReason, Time};

/// Something the control thread should know, which costs the packet nothing.
#[derive(Clone, Copy, Debug)]
pub enum Note {
    /// A packet went to a stale neighbour, or a copy was lost for want of one.
    Used(NeighborKey),
    /// RFC 4389 §4.1: a source spoke on a segment where the proxy does not have it.
    Heard { port: PortId, address: Ipv6Addr, mac: Mac },
}

/// Which of the threads that forward this one is. The control thread is one of them.
#[derive(Clone, Copy, Debug)]
pub struct Lane {
    pub index: usize,
    pub of: usize,
}

/// All that one thread needs to run pipelines.
pub struct Forwarder {
    tables: Arc<Tables>,
    counters: Arc<Counters>,
    lane: Lane,
    state: State,
}

/// What packets change.
struct State {
    neighbors: Neighbors,
    /// Each thread counts in steps from its own start, so no two use the same value (RFC 4213 §3.5).
    identification: u16,
    identification_step: u16,
    notes: ArrayVec<Note, { 2 * BURST }>,
    errors: Budget,
    too_big: Budget,
    early_solicitations: Budget,
    /// What the last [`Stop::Exit`] stands for.
    exit: Exit,
    /// Where a proxy builds its copies.
    scratch: Vec<u8>,
}

impl Forwarder {
    pub fn new(tables: Arc<Tables>, lane: Lane) -> Self {
        let state = State {
            neighbors: Neighbors::new(&tables),
            identification: lane.index as u16,
            identification_step: lane.of.next_power_of_two() as u16,
            notes: ArrayVec::new(),
            errors: Budget::default(),
            too_big: Budget::default(),
            early_solicitations: Budget::default(),
            exit: Exit::Drop(DropReason::Truncated),
            scratch: Vec::with_capacity(1 << 17),
        };
        Self { tables, counters: Arc::default(), lane, state }
    }

    #[inline(always)]
    pub fn tables(&self) -> &Arc<Tables> {
        &self.tables
    }

    #[inline(always)]
    pub fn counters(&self) -> &Arc<Counters> {
        &self.counters
    }

    /// Returns the tables that were in use.
    pub fn replace_tables(&mut self, tables: Arc<Tables>) -> Arc<Tables> {
        self.state.neighbors.refresh_gateways(&tables);
        std::mem::replace(&mut self.tables, tables)
    }

    pub fn set_neighbor(&mut self, key: NeighborKey, neighbor: Option<Neighbor>) {
        self.state.neighbors.set(&self.tables, key, neighbor);
    }

    pub fn neighbor(&self, key: NeighborKey) -> Option<Neighbor> {
        self.state.neighbors.get(&self.tables, key)
    }

    /// Hands over the notes. One that `deliver` refuses is made again by a later packet.
    #[inline]
    pub fn drain_notes(&mut self, mut deliver: impl FnMut(Note) -> bool) {
        for note in self.state.notes.drain(..) {
            if let (false, Note::Used(key)) = (deliver(note), note) {
                self.state.neighbors.set_stale(&self.tables, key, true);
            }
        }
    }

    #[inline(always)]
    pub fn pipeline(&mut self, now: Time) -> Pipeline<'_> {
        let tunnels = &*self.tables.tunnels;
        Pipeline {
            tables: &self.tables,
            tunnels,
            tunnel_counters: &tunnels.counters[self.lane.index],
            counters: &self.counters,
            state: &mut self.state,
            now,
        }
    }
}

/// A forwarder at one moment, with one set of tables.
pub struct Pipeline<'a> {
    pub tables: &'a Tables,
    pub counters: &'a Counters,
    pub now: Time,
    tunnels: &'a Tunnels,
    tunnel_counters: &'a TunnelCounters,
    state: &'a mut State,
}

impl Pipeline<'_> {
    pub(crate) fn neighbor(&self, key: NeighborKey) -> Option<Neighbor> {
        self.state.neighbors.get(self.tables, key)
    }

    #[inline(always)]
    pub fn next_identification(&mut self) -> u16 {
        self.state.identification = self.state.identification.wrapping_add(self.state.identification_step);
        self.state.identification
    }

    #[inline(always)]
    fn has_budget_for(&self, error: IcmpError) -> bool {
        match error {
            IcmpError::TooBig { .. } => self.state.too_big.has_token(self.tables.too_big_rate, self.now),
            _ => self.state.errors.has_token(self.tables.error_rate, self.now),
        }
    }

    /// Whether to answer `packet` with `error`: the RFCs allow it, and its budget has a token.
    #[inline]
    pub fn admit_error(&mut self, packet: &[u8], error: IcmpError) -> bool {
        let (budget, rate) = match error {
            IcmpError::TooBig { .. } => (&mut self.state.too_big, self.tables.too_big_rate),
            _ => (&mut self.state.errors, self.tables.error_rate),
        };
        if !crate::wire::icmp::may_answer(packet, error) {
            return false;
        }
        let admitted = budget.admit(rate, self.now);
        self.counters.errors_suppressed.add((!admitted).into());
        admitted
    }
}
