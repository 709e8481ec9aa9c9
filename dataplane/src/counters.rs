//! Counters with one writer each. Others read them at any time, and the writer never waits.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::tables::{PORT_IDS, PortId};
use crate::{DropReason, Fate};

/// With a single writer, a load and a store do the work of a locked add at a fraction of its cost.
#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    #[inline(always)]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline(always)]
    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    #[inline(always)]
    pub fn add(&self, amount: u64) {
        self.set(self.get().wrapping_add(amount));
    }
}

#[derive(Debug, Default)]
pub struct Traffic {
    pub packets: Counter,
    pub bytes: Counter,
}

impl Traffic {
    #[inline(always)]
    pub fn add(&self, packets: usize, bytes: usize) {
        self.packets.add(packets as u64);
        self.bytes.add(bytes as u64);
    }
}

/// One thread's counters. Over all threads, received = forwarded + consumed + dropped + held.
#[repr(align(128))]
pub struct Counters {
    rx: [Traffic; PORT_IDS],
    tx: [Traffic; PORT_IDS],
    drops: [Counter; DropReason::ALL.len()],
    pub forwarded: Counter,
    pub consumed: Counter,
    /// ICMP errors that were due, but over their budget.
    pub errors_suppressed: Counter,
    /// Notes and copies for the control thread that found their queue full.
    pub events_lost: Counter,
    /// Packets that a trace missed because its reader was slow.
    pub traces_lost: Counter,
    /// RFC 6040 §4.2: combinations of inner and outer ECN that no tunnel should produce.
    pub unexpected_ecn: Counter,
    /// Turns of the poll loop.
    pub turns: Counter,
    pub busy_nanos: Counter,
}

impl Default for Counters {
    fn default() -> Self {
        Self {
            rx: std::array::from_fn(|_| Traffic::default()),
            tx: std::array::from_fn(|_| Traffic::default()),
            drops: std::array::from_fn(|_| Counter::default()),
            forwarded: Counter::default(),
            consumed: Counter::default(),
            errors_suppressed: Counter::default(),
            events_lost: Counter::default(),
            traces_lost: Counter::default(),
            unexpected_ecn: Counter::default(),
            turns: Counter::default(),
            busy_nanos: Counter::default(),
        }
    }
}

impl Counters {
    #[inline]
    pub fn rx(&self, port: PortId) -> &Traffic {
        &self.rx[port.index()]
    }

    #[inline]
    pub fn tx(&self, port: PortId) -> &Traffic {
        &self.tx[port.index()]
    }

    #[inline]
    pub fn drops(&self, reason: DropReason) -> &Counter {
        &self.drops[reason as usize]
    }

    /// A held packet is counted when it is settled.
    #[inline]
    pub fn count(&self, fate: Fate) {
        match fate {
            Fate::Forwarded(_) => self.forwarded.add(1),
            Fate::Consumed => self.consumed.add(1),
            Fate::Dropped(reason) => self.drops(reason).add(1),
            Fate::Held => {}
        }
    }
}
