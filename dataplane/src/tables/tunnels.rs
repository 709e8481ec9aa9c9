//! The configured tunnels (RFC 4213), found by number on the way out and by outer addresses on the way in.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU16};

use foldhash::HashMap;
use sixway_dpdk::memory::{huge_vec, prefetch};

use super::{Encapsulation, Endpoints, PortId};
use crate::counters::TunnelCounters;

/// The tunnel's position in the configuration. A reload may change it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TunnelId(pub u32);

impl TunnelId {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The settings that many tunnels share, kept apart so that a tunnel is 16 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Profile {
    pub encapsulation: Encapsulation,
    pub ingress_filter: bool,
    pub outer_rpf: bool,
    /// The port that stands for this tunnel, if it is a proxy's upstream.
    pub upstream: Option<PortId>,
}

#[repr(align(16))]
pub struct Tunnel {
    pub endpoints: Endpoints,
    profile: u32,
    path_mtu: AtomicU16,
    down: AtomicBool,
}

impl Tunnel {
    /// `u16::MAX` while none has been learned.
    #[inline(always)]
    pub fn path_mtu(&self) -> u16 {
        self.path_mtu.load(Relaxed)
    }

    pub fn set_path_mtu(&self, mtu: Option<u16>) {
        self.path_mtu.store(mtu.unwrap_or(u16::MAX), Relaxed);
    }

    #[inline]
    pub fn is_down(&self) -> bool {
        self.down.load(Relaxed)
    }

    pub fn set_down(&self, down: bool) {
        self.down.store(down, Relaxed);
    }
}

const EMPTY: u32 = u32::MAX;

pub struct Tunnels {
    tunnels: Vec<Tunnel>,
    profiles: Vec<Profile>,
    /// Tunnel numbers, by linear probing. Unlike a library's map, it can be prefetched.
    slots: Vec<u32>,
    slot_shift: u32,
    /// One set for each thread.
    pub counters: Vec<TunnelCounters>,
}

impl Tunnels {
    pub fn new(specifications: impl ExactSizeIterator<Item = (Endpoints, Profile)>, threads: usize) -> Self {
        let count = specifications.len();
        let slot_count = (4 * count).next_power_of_two().max(16);
        let mut table = Self {
            tunnels: huge_vec(count),
            profiles: Vec::new(),
            slots: huge_vec(slot_count),
            slot_shift: 64 - slot_count.ilog2(),
            counters: (0..threads).map(|_| TunnelCounters::new(count)).collect(),
        };
        table.slots.resize(slot_count, EMPTY);
        let mut known = HashMap::default();
        for (endpoints, profile) in specifications {
            let profile = *known.entry(profile).or_insert_with(|| {
                table.profiles.push(profile);
                table.profiles.len() as u32 - 1
            });
            let mut slot = table.first_slot(endpoints);
            while table.slots[slot] != EMPTY {
                slot = (slot + 1) % slot_count;
            }
            table.slots[slot] = table.tunnels.len() as u32;
            table.tunnels.push(Tunnel { endpoints, profile, path_mtu: u16::MAX.into(), down: false.into() });
        }
        table
    }

    /// Fibonacci hashing spreads the runs of addresses that brokers have more evenly than chance would.
    /// It needs no secret, since only the operator adds keys.
    #[inline(always)]
    fn first_slot(&self, endpoints: Endpoints) -> usize {
        let key = u64::from(endpoints.local.to_bits()) << 32 | u64::from(endpoints.remote.to_bits());
        (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.slot_shift) as usize
    }

    #[inline(always)]
    pub fn find(&self, endpoints: Endpoints) -> Option<(TunnelId, &Tunnel)> {
        if self.tunnels.is_empty() {
            return None;
        }
        let mut slot = self.first_slot(endpoints);
        loop {
            let id = TunnelId(self.slots[slot]);
            let tunnel = self.tunnels.get(id.index())?;
            if tunnel.endpoints.key() == endpoints.key() {
                return Some((id, tunnel));
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, endpoints: Endpoints) {
        prefetch(&self.slots[self.first_slot(endpoints)]);
    }

    #[inline(always)]
    pub fn get(&self, id: TunnelId) -> &Tunnel {
        &self.tunnels[id.index()]
    }

    #[inline(always)]
    pub fn profile(&self, tunnel: &Tunnel) -> &Profile {
        &self.profiles[tunnel.profile as usize]
    }

    pub fn count(&self) -> usize {
        self.tunnels.len()
    }
}
