//! What changes about a tunnel while it runs. It lies outside the two copies of the FIB, by the tunnel's
//! number, so a reload carries nothing over.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32};

use sixway_dpdk::HugeVec;
use zerocopy::FromZeros;

use super::paths::Reachability;
use super::route::TunnelId;
use crate::counters::{Counter, Traffic};
use crate::rate::SharedTokenBucket;
use crate::{DropReason, Time};

const CHUNK: usize = 1 << 16;

/// An item for each tunnel. It grows a chunk at a time, so that no item moves while a worker writes to it.
struct PerTunnel<T>(Vec<Arc<HugeVec<T>>>);

impl<T> Clone for PerTunnel<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Default for PerTunnel<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: FromZeros> PerTunnel<T> {
    #[inline(always)]
    fn get(&self, id: TunnelId) -> &T {
        &self.0[id.index() / CHUNK][id.index() % CHUNK]
    }

    fn grow(&mut self) {
        self.0.push(Arc::new(HugeVec::zeroed(CHUNK)));
    }
}

/// All threads share it. A packet reads it only if its tunnel has a probe, a dynamic MTU or a rate limit.
#[derive(FromZeros)]
#[repr(align(32))]
pub struct TunnelState {
    /// By direction.
    pub(crate) buckets: [SharedTokenBucket; 2],
    /// For Neighbor Discovery and probes, which do not count towards `rate-limit`.
    pub(crate) discovery_budget: SharedTokenBucket,
    /// 0 while none has been learned.
    path_mtu: AtomicU16,
    reachability: AtomicU8,
}

impl TunnelState {
    #[inline(always)]
    pub fn path_mtu(&self) -> Option<u16> {
        Some(self.path_mtu.load(Relaxed)).filter(|&mtu| mtu != 0)
    }

    pub fn set_path_mtu(&self, mtu: Option<u16>) {
        self.path_mtu.store(mtu.unwrap_or(0), Relaxed);
    }

    #[inline(always)]
    pub fn reachability(&self) -> Reachability {
        match self.reachability.load(Relaxed) {
            0 => Reachability::Up,
            1 => Reachability::Receiving,
            2 => Reachability::Unanswered,
            _ => Reachability::Silent,
        }
    }

    pub fn set_reachability(&self, reachability: Reachability) {
        self.reachability.store(reachability as u8, Relaxed);
    }

    /// Whether its probes go unanswered.
    pub fn is_down(&self) -> bool {
        self.reachability() != Reachability::Up
    }
}

#[derive(FromZeros)]
#[repr(align(32))]
pub struct Received {
    pub traffic: Traffic,
    /// The time of the last packet, if there were any.
    pub last: Counter,
    /// The control thread wants to hear of the next packet. It lies here, where each packet writes anyway.
    pub(crate) is_watched: AtomicBool,
}

#[derive(FromZeros)]
#[repr(align(32))]
pub struct Dropped {
    pub packets: Counter,
    last: Counter,
    /// 0 if there has been no unknown far end.
    last_of_unknown: Counter,
    unknown_remote: AtomicU32,
    reason: AtomicU8,
}

impl Dropped {
    #[inline(always)]
    pub(crate) fn add(&self, reason: DropReason, now: Time) {
        self.last.set(now.0);
        self.reason.store(reason as u8, Relaxed);
        self.packets.add(1);
    }

    pub(crate) fn note_unknown_remote(&self, remote: Ipv4Addr, now: Time) {
        self.unknown_remote.store(remote.to_bits(), Relaxed);
        self.last_of_unknown.set(now.0.max(1));
    }

    pub fn last(&self) -> Option<(Time, DropReason)> {
        (self.packets.get() > 0)
            .then(|| (Time(self.last.get()), DropReason::ALL[usize::from(self.reason.load(Relaxed))]))
    }

    /// The last IPv4 address that sent a packet with one of the tunnel's IPv6 sources, and is no tunnel's far end.
    pub fn unknown_remote(&self) -> Option<(Time, Ipv4Addr)> {
        let time = Some(self.last_of_unknown.get()).filter(|&time| time > 0)?;
        Some((Time(time), self.unknown_remote.load(Relaxed).into()))
    }
}

/// One thread's counters. Bytes are those of the IPv6 packets.
#[derive(Clone, Default)]
pub struct TunnelCounters {
    rx: PerTunnel<Received>,
    tx: PerTunnel<Traffic>,
    dropped: PerTunnel<Dropped>,
}

impl TunnelCounters {
    #[inline(always)]
    pub fn rx(&self, id: TunnelId) -> &Received {
        self.rx.get(id)
    }

    #[inline(always)]
    pub fn tx(&self, id: TunnelId) -> &Traffic {
        self.tx.get(id)
    }

    #[inline(always)]
    pub fn dropped(&self, id: TunnelId) -> &Dropped {
        self.dropped.get(id)
    }
}

/// A clone refers to the same memory.
#[derive(Clone)]
pub struct TunnelStates {
    states: PerTunnel<TunnelState>,
    /// By direction, for a tunnel that is limited both in packets and in bits.
    second_buckets: PerTunnel<[SharedTokenBucket; 2]>,
    /// By thread.
    pub counters: Vec<TunnelCounters>,
    /// What the sums of the counters were when they were last cleared.
    pub cleared: TunnelCounters,
}

impl TunnelStates {
    pub fn new(threads: usize) -> Self {
        let cleared = TunnelCounters::default();
        Self {
            states: PerTunnel::default(),
            second_buckets: PerTunnel::default(),
            counters: vec![cleared.clone(); threads],
            cleared,
        }
    }

    #[inline(always)]
    pub fn get(&self, id: TunnelId) -> &TunnelState {
        self.states.get(id)
    }

    #[inline(always)]
    pub(crate) fn second_buckets(&self, id: TunnelId) -> &[SharedTokenBucket; 2] {
        self.second_buckets.get(id)
    }

    /// Has each thread report the next packet that the tunnel receives.
    pub fn watch(&self, id: TunnelId, is_watched: bool) {
        self.counters.iter().for_each(|thread| thread.rx(id).is_watched.store(is_watched, Relaxed));
    }

    pub fn has_room_for(&self, id: TunnelId) -> bool {
        id.index() / CHUNK < self.states.0.len()
    }

    pub fn grow(&mut self) {
        self.states.grow();
        self.second_buckets.grow();
        for counters in self.counters.iter_mut().chain([&mut self.cleared]) {
            counters.rx.grow();
            counters.tx.grow();
            counters.dropped.grow();
        }
    }

    /// For a number that no thread uses any more, before another tunnel gets it.
    pub fn reset(&self, id: TunnelId) {
        let state = self.get(id);
        state
            .buckets
            .iter()
            .chain(self.second_buckets(id))
            .chain([&state.discovery_budget])
            .for_each(SharedTokenBucket::refill);
        state.set_path_mtu(None);
        state.set_reachability(Reachability::Up);
        self.watch(id, false);
        for counters in self.counters.iter().chain([&self.cleared]) {
            counters.rx(id).traffic.reset();
            counters.tx(id).reset();
            counters.dropped(id).packets.set(0);
            counters.dropped(id).last_of_unknown.set(0);
        }
    }
}
