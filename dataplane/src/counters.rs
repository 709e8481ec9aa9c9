//! Counters with one writer each. Others read them at any time, and the writer never waits.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use zerocopy::FromZeros;

use crate::{DropReason, Fate, PORT_IDS, PortId, SlowPathReason};

/// With a single writer, a load and a store do the work of a locked add at a fraction of its cost.
#[derive(Debug, Default, FromZeros)]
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

#[derive(Debug, FromZeros)]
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

    pub fn reset(&self) {
        self.packets.set(0);
        self.bytes.set(0);
    }
}

/// One thread's counters. Over all threads, received = forwarded + consumed + dropped + held.
#[derive(FromZeros)]
#[repr(align(128))]
pub struct Counters {
    rx: [Traffic; PORT_IDS],
    tx: [Traffic; PORT_IDS],
    drops: [Counter; DropReason::ALL.len()],
    slow_path: [Counter; SlowPathReason::ALL.len()],
    pub forwarded: Counter,
    pub consumed: Counter,
    /// Fragments that this worker put aside, less those that it settled. Only the sum over all workers means
    /// anything, as one may hand a fragment to another.
    pub fragments_held: Counter,
    /// ICMP errors that were due, but over their budget.
    pub errors_suppressed: Counter,
    /// Events and copies for the control thread that found their queue full.
    pub events_lost: Counter,
    /// Packets that a trace missed because its reader was slow.
    pub traces_lost: Counter,
    /// RFC 6040 §4.2: combinations of inner and outer ECN that no tunnel should produce.
    pub unexpected_ecn: Counter,
    /// Turns of the poll loop.
    pub turns: Counter,
    pub busy_nanos: Counter,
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

    #[inline]
    pub fn slow_path(&self, reason: SlowPathReason) -> &Counter {
        &self.slow_path[reason as usize]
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
