//! Counters summed over the threads, and for tunnels also over the reloads.

use std::collections::HashMap;
use std::sync::Arc;

use sixway_dataplane::counters::{Counter, Counters, Traffic};
use sixway_dataplane::tables::{PORT_IDS, PortId, TunnelId};
use sixway_dataplane::{DropReason, Time};

use crate::compile::Blueprint;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Volume {
    pub packets: u64,
    pub bytes: u64,
}

impl Volume {
    fn plus(self, traffic: &Traffic) -> Volume {
        Volume { packets: self.packets + traffic.packets.get(), bytes: self.bytes + traffic.bytes.get() }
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

    pub fn received(&self) -> u64 {
        self.rx.iter().map(|volume| volume.packets).sum()
    }

    pub fn dropped(&self) -> u64 {
        self.drops.iter().sum()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TunnelTotal {
    pub rx: Volume,
    pub tx: Volume,
    pub last_received: Option<Time>,
}

/// The tunnels of one blueprint, with what their names had counted under the blueprints before.
#[derive(Clone)]
pub struct TunnelTotals {
    pub blueprint: Arc<Blueprint>,
    carried: Arc<[TunnelTotal]>,
}

/// For each tunnel of `new`, the tunnel of `old` that has its name.
pub fn predecessors(old: &Blueprint, new: &Blueprint) -> Vec<Option<TunnelId>> {
    let names = old.config.tunnels.iter().map(|tunnel| &*tunnel.name);
    let by_name: HashMap<&str, TunnelId> = names.zip((0..).map(TunnelId)).collect();
    new.config.tunnels.iter().map(|tunnel| by_name.get(&*tunnel.name).copied()).collect()
}

impl TunnelTotals {
    pub fn new(blueprint: Arc<Blueprint>) -> Self {
        Self { blueprint, carried: Arc::default() }
    }

    /// To be called once no thread counts in this one's tables any more.
    pub fn carried_into(&self, blueprint: Arc<Blueprint>, predecessors: &[Option<TunnelId>]) -> Self {
        Self {
            blueprint,
            carried: predecessors.iter().map(|old| old.map(|id| self.get(id)).unwrap_or_default()).collect(),
        }
    }

    pub fn get(&self, id: TunnelId) -> TunnelTotal {
        let carried = self.carried.get(id.index()).copied().unwrap_or_default();
        self.blueprint.tunnels.counters.iter().fold(carried, |total, thread| {
            let rx = &thread.rx[id.index()];
            let last = (rx.traffic.packets.get() > 0).then(|| Time(rx.last.get()));
            TunnelTotal {
                rx: total.rx.plus(&rx.traffic),
                tx: total.tx.plus(&thread.tx[id.index()]),
                last_received: total.last_received.max(last),
            }
        })
    }
}
