//! Counters summed over the threads, and for tunnels also over the reloads.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use sixway_dataplane::counters::{Counter, Counters, Traffic};
use sixway_dataplane::tables::{PORT_IDS, PortId, TunnelId};
use sixway_dataplane::{DropReason, Time};
use sixway_dpdk::PortStats;

use crate::compile::Blueprint;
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
        Volume { packets: self.packets - before.packets, bytes: self.bytes - before.bytes }
    }
}

#[derive(Clone, Debug)]
pub struct Totals {
    /// By port number.
    pub rx: Vec<Volume>,
    pub tx: Vec<Volume>,
    /// By reason.
    pub drops: Vec<u64>,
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
        Totals {
            rx: by_port(&self.rx, &before.rx),
            tx: by_port(&self.tx, &before.tx),
            drops: self.drops.iter().zip(&before.drops).map(|(now, before)| now - before).collect(),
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
}

/// By tunnel, or empty. Worked out by the first thread that needs it, which is never the control thread.
type Deferred = Arc<LazyLock<Vec<TunnelTotal>, Box<dyn FnOnce() -> Vec<TunnelTotal> + Send>>>;

fn defer(work: impl FnOnce() -> Vec<TunnelTotal> + Send + 'static) -> Deferred {
    Arc::new(LazyLock::new(Box::new(work)))
}

/// The tunnels of one blueprint, with what their names had counted under the blueprints before.
#[derive(Clone)]
pub struct TunnelTotals {
    pub blueprint: Arc<Blueprint>,
    carried: Deferred,
    cleared: Option<Deferred>,
}

/// For each tunnel of `new`, the tunnel of `old` that has its name.
pub fn predecessors(old: &Blueprint, new: &Blueprint) -> Vec<Option<TunnelId>> {
    let names = old.config.tunnels.iter().map(|tunnel| &*tunnel.name);
    let by_name: HashMap<&str, TunnelId> = names.zip((0..).map(TunnelId)).collect();
    new.config.tunnels.iter().map(|tunnel| by_name.get(&*tunnel.name).copied()).collect()
}

impl TunnelTotals {
    pub fn new(blueprint: Arc<Blueprint>) -> Self {
        Self { blueprint, carried: defer(Vec::new), cleared: None }
    }

    /// To be called once no thread counts in this one's tables any more.
    pub fn carried_into(&self, blueprint: Arc<Blueprint>, predecessors: Vec<Option<TunnelId>>) -> Self {
        let predecessors = Arc::new(predecessors);
        let carry = |of_old: fn(&Self, TunnelId) -> TunnelTotal| {
            let (old, predecessors) = (self.clone(), predecessors.clone());
            defer(move || {
                predecessors.iter().map(|id| id.map(|id| of_old(&old, id)).unwrap_or_default()).collect()
            })
        };
        Self {
            blueprint,
            carried: carry(Self::get),
            cleared: self.cleared.as_ref().map(|_| carry(Self::at_clear)),
        }
    }

    /// Takes effect once it is settled.
    pub fn clear(&mut self) {
        let (totals, count) = (Self { cleared: None, ..self.clone() }, self.blueprint.tunnels.count() as u32);
        self.cleared = Some(defer(move || (0..count).map(|index| totals.get(TunnelId(index))).collect()));
    }

    /// Does the work that was put off, and so lets go of the blueprint before.
    pub fn settle(&self) {
        self.cleared.iter().chain([&self.carried]).for_each(|deferred| _ = LazyLock::force(deferred));
    }

    fn at_clear(&self, id: TunnelId) -> TunnelTotal {
        self.cleared.as_ref().map(|cleared| cleared[id.index()]).unwrap_or_default()
    }

    pub fn since_clear(&self, id: TunnelId) -> TunnelTotal {
        let (before, now) = (self.at_clear(id), self.get(id));
        TunnelTotal { rx: now.rx.since(before.rx), tx: now.tx.since(before.tx), ..now }
    }

    pub fn get(&self, id: TunnelId) -> TunnelTotal {
        let carried = self.carried.get(id.index()).copied().unwrap_or_default();
        self.blueprint.tunnels.lanes.iter().fold(carried, |total, thread| {
            let rx = &thread.rx[id.index()];
            let last = (rx.traffic.packets.get() > 0).then(|| Time(rx.last.get()));
            TunnelTotal {
                rx: total.rx.plus(&rx.traffic),
                tx: total.tx.plus(&thread.tx[id.index()].traffic),
                last_received: total.last_received.max(last),
            }
        })
    }
}
