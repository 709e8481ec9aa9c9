//! Whether next hops answer. Those whose prefixes have another path are probed all the time, since Neighbor
//! Unreachability Detection (RFC 4861 §7.3) alone would take most of a minute to give one up.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use sixway_dataplane::fib::NeighborKey;
use sixway_dataplane::{PortId, Time};

use super::cache::{MAX_SOLICIT, RETRANS_TIMER};
use crate::stack::context::Context;
use crate::throttle::Throttle;
use crate::timers::Timers;

/// For an answer to the last of three probes. With it, a next hop is down at most 3.5 seconds after it fails.
const LAST_WAIT: Duration = Duration::from_millis(500);
/// How long a next hop that is not probed counts as down, after packets for it were last given up.
const FAILURE_REMEMBERED: Duration = Duration::from_secs(60);

/// Of a next hop that is probed or down.
#[derive(Clone, Copy, Default)]
struct State {
    number: u32,
    is_probed: bool,
    unanswered: u8,
    is_down: bool,
}

/// A solicitation that is due.
pub struct Probe {
    pub key: NeighborKey,
    /// The last drew no answer, so the next hop may have another link-layer address by now.
    pub is_repeat: bool,
}

#[derive(Default)]
pub struct NextHops {
    states: BTreeMap<NeighborKey, State>,
    timers: Timers<NeighborKey>,
    redundant: BTreeSet<u32>,
    log: Throttle,
}

impl NextHops {
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn is_probed(&self, key: NeighborKey) -> bool {
        self.states.get(&key).is_some_and(|state| state.is_probed)
    }

    pub fn down(&self) -> impl Iterator<Item = NeighborKey> {
        self.states.iter().filter(|(_, state)| state.is_down).map(|(&key, _)| key)
    }

    /// Does nothing to one that is not probed, as only those have a state at the start.
    pub fn assume_down(&mut self, cx: &Context, key: NeighborKey) {
        self.set_down(cx, key, true);
    }

    /// For a FIB whose next hops or static neighbours may have changed.
    pub fn adopt(&mut self, cx: &Context, redundant: Option<BTreeSet<u32>>) {
        self.redundant = redundant.unwrap_or_else(|| std::mem::take(&mut self.redundant));
        let mut before = std::mem::take(&mut self.states);
        for (number, key) in cx.fib.next_hops().filter(|(_, key)| !cx.fib.static_neighbors.contains_key(key))
        {
            let (known, is_probed) =
                (before.get(&key).copied().unwrap_or_default(), self.redundant.contains(&number));
            if is_probed != known.is_probed {
                self.timers.set(key, cx.now + if is_probed { Duration::ZERO } else { FAILURE_REMEMBERED });
            }
            if is_probed || known.is_down {
                let unanswered = if known.is_probed { known.unanswered } else { 0 };
                self.states.insert(key, State { number, is_probed, unanswered, ..known });
            }
        }
        // A number may have gone to another next hop.
        before.retain(|key, was| self.states.get(key).is_none_or(|is| is.number != was.number));
        before.values().for_each(|was| cx.fib.links.set_next_hop(was.number, true));
        self.states.values().for_each(|state| cx.fib.links.set_next_hop(state.number, !state.is_down));
    }

    /// Its link has come up.
    pub fn probe_at_once(&mut self, cx: &Context, port: PortId) {
        let is_there = |key: NeighborKey| cx.fib.segments(key.link).any(|segment| segment == port);
        for (&key, state) in self.states.iter_mut().filter(|(key, state)| state.is_probed && is_there(**key))
        {
            state.unanswered = 0;
            self.timers.set(key, cx.now);
        }
    }

    /// `Some(None)` for a timer that asks for no probe.
    pub fn fire_timer(&mut self, cx: &Context) -> Option<Option<Probe>> {
        let key = self.timers.pop_expired(cx.now)?;
        let Some(state) = self.states.get_mut(&key) else { return Some(None) };
        if !state.is_probed {
            cx.fib.links.set_next_hop(state.number, true);
            self.states.remove(&key);
            return Some(None);
        }
        if state.unanswered == MAX_SOLICIT && !state.is_down {
            self.timers.set(key, cx.now + (RETRANS_TIMER - LAST_WAIT));
            self.set_down(cx, key, true);
            return Some(None);
        }
        state.unanswered = state.unanswered.saturating_add(1);
        let is_last = state.unanswered == MAX_SOLICIT && !state.is_down;
        self.timers.set(key, cx.now + if is_last { LAST_WAIT } else { RETRANS_TIMER });
        Some(Some(Probe { key, is_repeat: state.unanswered > 1 }))
    }

    /// The neighbour has answered a solicitation.
    pub fn confirm(&mut self, cx: &Context, key: NeighborKey) {
        self.states.entry(key).and_modify(|state| state.unanswered = 0);
        self.set_down(cx, key, false);
    }

    /// The neighbour has spoken unasked. One that is not probed may never be asked again.
    pub fn note_heard(&mut self, cx: &Context, key: NeighborKey) {
        if !self.is_probed(key) {
            self.set_down(cx, key, false);
        }
    }

    /// Address resolution has failed. That is all that shows a next hop with no probes to be down.
    pub fn note_failure(&mut self, cx: &Context, key: NeighborKey) {
        if let Some(number) = cx.fib.next_hop_number(key).filter(|_| !self.is_probed(key)) {
            self.states.entry(key).or_insert(State { number, ..State::default() });
            self.timers.set(key, cx.now + FAILURE_REMEMBERED);
            self.set_down(cx, key, true);
        }
    }

    fn set_down(&mut self, cx: &Context, key: NeighborKey, is_down: bool) {
        let Some(state) = self.states.get_mut(&key).filter(|state| state.is_down != is_down) else { return };
        state.is_down = is_down;
        cx.fib.links.set_next_hop(state.number, !is_down);
        let (port, address) = (&cx.fib.port(key.link).name, key.address);
        match self.log.admit(cx.now) {
            Some(skipped) if is_down => {
                tracing::warn!("port {port:?}: next hop {address} is down: it does not answer{skipped}")
            }
            Some(skipped) => tracing::info!("port {port:?}: next hop {address} is up{skipped}"),
            None => {}
        }
    }
}
