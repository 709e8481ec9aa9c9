//! What one thread keeps in order to forward. Each worker has it, and so has the control thread.

use std::sync::Arc;

use zerocopy::FromZeros;

use crate::Time;
use crate::counters::Counters;
use crate::event::{Event, Events};
use crate::fib::{Adjacencies, Fib, Neighbor, NeighborKey};
use crate::rate::{Rate, TokenBucket};
use crate::tunneling::{Identifications, Tunneling};
use crate::wire::icmp::IcmpError;

/// The workers come first, and the control thread is the last.
#[derive(Clone, Copy, Debug)]
pub struct ThreadIndex {
    pub index: usize,
    pub of: usize,
}

pub struct Forwarder {
    fib: Arc<Fib>,
    counters: Arc<Counters>,
    thread: usize,
    state: State,
}

/// What packets change.
pub(crate) struct State {
    pub adjacencies: Adjacencies,
    pub identifications: Identifications,
    pub events: Events,
    errors: TokenBucket,
    too_big: TokenBucket,
    pub early_solicitations: TokenBucket,
    /// Where a proxy builds its copies.
    pub scratch: Vec<u8>,
}

impl State {
    #[inline]
    pub fn error_budget(&mut self, fib: &Fib, error: IcmpError) -> (&mut TokenBucket, Rate) {
        match error {
            IcmpError::TooBig { .. } => (&mut self.too_big, fib.too_big_rate),
            _ => (&mut self.errors, fib.error_rate),
        }
    }
}

impl Forwarder {
    pub fn new(fib: Arc<Fib>, thread: ThreadIndex) -> Self {
        let state = State {
            adjacencies: Adjacencies::new(&fib),
            identifications: Identifications::new(thread.index, thread.of),
            events: Events::new(),
            errors: TokenBucket::default(),
            too_big: TokenBucket::default(),
            early_solicitations: TokenBucket::default(),
            scratch: Vec::with_capacity(1 << 17),
        };
        Self { fib, counters: Arc::new(Counters::new_zeroed()), thread: thread.index, state }
    }

    #[inline(always)]
    pub fn fib(&self) -> &Arc<Fib> {
        &self.fib
    }

    #[inline(always)]
    pub fn counters(&self) -> &Arc<Counters> {
        &self.counters
    }

    /// Returns the copy that was in use.
    pub fn replace_fib(&mut self, fib: Arc<Fib>) -> Arc<Fib> {
        self.state.adjacencies.follow(&fib);
        std::mem::replace(&mut self.fib, fib)
    }

    pub fn set_neighbor(&mut self, key: NeighborKey, neighbor: Option<Neighbor>) {
        self.state.adjacencies.set(&self.fib, key, neighbor);
    }

    pub fn neighbor(&self, key: NeighborKey) -> Option<Neighbor> {
        self.state.adjacencies.neighbor(&self.fib, key)
    }

    pub fn next_identification(&mut self) -> u16 {
        self.state.identifications.draw()
    }

    /// Hands over the events. One that `deliver` refuses is made again by a later packet.
    #[inline]
    pub fn drain_events(&mut self, mut deliver: impl FnMut(Event) -> bool) {
        for event in self.state.events.drain(..).filter(|&event| !deliver(event)) {
            match event {
                Event::NeighborUsed(key) => self.state.adjacencies.set_stale(&self.fib, key, true),
                Event::TunnelReceived(endpoints) => {
                    self.fib.tunnels.find(endpoints).inspect(|&id| self.fib.tunnel_states.watch(id, true));
                }
                Event::SourceSeen { .. } | Event::PeerSeen(..) => {}
            }
        }
    }

    /// What a path works with at one moment.
    #[inline(always)]
    pub(crate) fn at(&mut self, now: Time) -> (Tunneling<'_>, &mut State) {
        let tunnel_counters = &self.fib.tunnel_states.counters[self.thread];
        (Tunneling { fib: &self.fib, counters: &self.counters, tunnel_counters, now }, &mut self.state)
    }
}
