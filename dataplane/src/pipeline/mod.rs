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
mod places;
mod proxy;
mod relay;
mod shortcut;
mod verdict;

use std::net::Ipv6Addr;
use std::sync::Arc;

use arrayvec::ArrayVec;

pub(crate) use burst::{Decisions, Outcome};
pub use egress::fragment_frame;
pub use relay::Relayed;
pub(crate) use shortcut::Workbench;
pub use verdict::{Cause, Exit, Link, Relay, Verdict};

use crate::counters::Counters;
use crate::neighbors::{Neighbor, NeighborKey, Neighbors};
use crate::rate::Budget;
use crate::tables::{PortId, Tables, TunnelLane, Tunnels};
use crate::vector::Vectors;
use crate::wire::ethernet::Mac;
use crate::wire::icmp::IcmpError;
use crate::{BURST, Time};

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

/// Each thread counts in steps from its own start, so no two use the same value (RFC 4213 §3.5).
#[derive(Clone, Copy)]
struct Identifications {
    last: u16,
    step: u16,
}

impl Identifications {
    /// Takes `count` values, and gives each by its index, in the low 16 bits.
    #[inline(always)]
    fn draw(&mut self, count: usize) -> impl Fn(u32) -> u32 + use<> {
        let (step, first) = (u32::from(self.step), u32::from(self.last.wrapping_add(self.step)));
        self.last = self.last.wrapping_add(self.step.wrapping_mul(count as u16));
        move |index| first + step * index
    }
}

/// What packets change.
struct State {
    neighbors: Neighbors,
    identifications: Identifications,
    notes: ArrayVec<Note, { 2 * BURST }>,
    errors: Budget,
    too_big: Budget,
    early_solicitations: Budget,
    /// Where a proxy builds its copies.
    scratch: Vec<u8>,
    vectors: Vectors,
}

impl Forwarder {
    pub fn new(tables: Arc<Tables>, lane: Lane) -> Self {
        let state = State {
            neighbors: Neighbors::new(&tables),
            identifications: Identifications {
                last: lane.index as u16,
                step: lane.of.next_power_of_two() as u16,
            },
            notes: ArrayVec::new(),
            errors: Budget::default(),
            too_big: Budget::default(),
            early_solicitations: Budget::default(),
            scratch: Vec::with_capacity(1 << 17),
            vectors: Vectors::fastest(),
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

    pub fn use_vectors(&mut self, vectors: Vectors) {
        self.state.vectors = vectors;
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
            tunnel_lane: &tunnels.lanes[self.lane.index],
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
    tunnel_lane: &'a TunnelLane,
    state: &'a mut State,
}

impl Pipeline<'_> {
    #[inline(always)]
    pub(crate) fn neighbor(&self, key: NeighborKey) -> Option<Neighbor> {
        self.state.neighbors.get(self.tables, key)
    }

    #[inline(always)]
    pub fn next_identification(&mut self) -> u16 {
        self.state.identifications.draw(1)(0) as u16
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
