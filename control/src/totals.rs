//! Counters summed over the threads.

use std::net::Ipv4Addr;
use std::sync::Arc;

use sixway_dataplane::counters::{Counter, Counters, Traffic};
use sixway_dataplane::fib::{TunnelCounters, TunnelId, TunnelStates};
use sixway_dataplane::{DropReason, PORT_IDS, PortId, SlowPathReason, Time};
use sixway_dpdk::PortStats;

use crate::stack::StackCounters;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Volume {
    pub packets: u64,
    pub bytes: u64,
}

impl Volume {
    fn plus(self, traffic: &Traffic) -> Volume {
        Volume { packets: self.packets + traffic.packets.get(), bytes: self.bytes + traffic.bytes.get() }
    }

    fn since(self, before: Volume) -> Volume {
        Volume {
            packets: self.packets.saturating_sub(before.packets),
            bytes: self.bytes.saturating_sub(before.bytes),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Totals {
    /// By port number.
    pub rx: Vec<Volume>,
    pub tx: Vec<Volume>,
    /// By reason.
    pub drops: Vec<u64>,
    pub slow_path: Vec<u64>,
    pub forwarded: u64,
    pub consumed: u64,
    pub errors_suppressed: u64,
    pub events_lost: u64,
    pub traces_lost: u64,
    pub unexpected_ecn: u64,
}

impl Totals {
    pub fn read(threads: &[Arc<Counters>]) -> Self {
        let sum = |counter: &dyn Fn(&Counters) -> &Counter| {
            threads.iter().map(|thread| counter(thread).get()).sum()
        };
        let by_port = |traffic: fn(&Counters, PortId) -> &Traffic| {
            let of_port = |port| {
                threads
                    .iter()
                    .fold(Volume::default(), |sum, thread| sum.plus(traffic(thread, PortId(port as u8))))
            };
            (0..PORT_IDS).map(of_port).collect()
        };
        Self {
            rx: by_port(Counters::rx),
            tx: by_port(Counters::tx),
            drops: DropReason::ALL.iter().map(|&reason| sum(&|thread| thread.drops(reason))).collect(),
            slow_path: SlowPathReason::ALL
                .iter()
                .map(|&reason| sum(&|thread| thread.slow_path(reason)))
                .collect(),
            forwarded: sum(&|thread| &thread.forwarded),
            consumed: sum(&|thread| &thread.consumed),
            errors_suppressed: sum(&|thread| &thread.errors_suppressed),
            events_lost: sum(&|thread| &thread.events_lost),
            traces_lost: sum(&|thread| &thread.traces_lost),
            unexpected_ecn: sum(&|thread| &thread.unexpected_ecn),
        }
    }

    pub fn since(&self, before: &Totals) -> Totals {
        let by_port =
            |now: &[Volume], before: &[Volume]| now.iter().zip(before).map(|(a, b)| a.since(*b)).collect();
        let by_reason = |now: &[u64], before: &[u64]| now.iter().zip(before).map(|(a, b)| a - b).collect();
        Totals {
            rx: by_port(&self.rx, &before.rx),
            tx: by_port(&self.tx, &before.tx),
            drops: by_reason(&self.drops, &before.drops),
            slow_path: by_reason(&self.slow_path, &before.slow_path),
            forwarded: self.forwarded - before.forwarded,
            consumed: self.consumed - before.consumed,
            errors_suppressed: self.errors_suppressed - before.errors_suppressed,
            events_lost: self.events_lost - before.events_lost,
            traces_lost: self.traces_lost - before.traces_lost,
            unexpected_ecn: self.unexpected_ecn - before.unexpected_ecn,
        }
    }

    pub fn received(&self) -> u64 {
        self.rx.iter().map(|volume| volume.packets).sum()
    }

    pub fn dropped(&self) -> u64 {
        self.drops.iter().sum()
    }
}

/// What the counters stood at when they were cleared.
pub struct Baseline {
    pub time: Time,
    pub totals: Totals,
    pub stack: StackCounters,
    pub devices: Vec<PortStats>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TunnelTotal {
    pub rx: Volume,
    pub tx: Volume,
    pub last_received: Option<Time>,
    pub drops: u64,
    pub last_drop: Option<(Time, DropReason)>,
    pub unknown_remote: Option<(Time, Ipv4Addr)>,
}

impl TunnelTotal {
    /// Since the tunnel got its name.
    pub fn read(states: &TunnelStates, id: TunnelId) -> Self {
        states.counters.iter().fold(Self::default(), |total, thread| total.plus(thread, id))
    }

    pub fn read_since_clear(states: &TunnelStates, id: TunnelId) -> Self {
        let (before, now) = (Self::default().plus(&states.cleared, id), Self::read(states, id));
        Self {
            rx: now.rx.since(before.rx),
            tx: now.tx.since(before.tx),
            drops: now.drops.saturating_sub(before.drops),
            ..now
        }
    }

    /// No counter goes back: what they stand at is noted.
    pub fn clear(states: &TunnelStates, id: TunnelId) {
        let now = Self::read(states, id);
        for (cleared, volume) in [(&states.cleared.rx(id).traffic, now.rx), (states.cleared.tx(id), now.tx)] {
            cleared.packets.set(volume.packets);
            cleared.bytes.set(volume.bytes);
        }
        states.cleared.dropped(id).packets.set(now.drops);
    }

    fn plus(self, counters: &TunnelCounters, id: TunnelId) -> Self {
        let (rx, dropped) = (counters.rx(id), counters.dropped(id));
        let last = (rx.traffic.packets.get() > 0).then(|| Time(rx.last.get()));
        Self {
            rx: self.rx.plus(&rx.traffic),
            tx: self.tx.plus(counters.tx(id)),
            last_received: self.last_received.max(last),
            drops: self.drops + dropped.packets.get(),
            last_drop: self.last_drop.max(dropped.last()),
            unknown_remote: self.unknown_remote.max(dropped.unknown_remote()),
        }
    }
}
