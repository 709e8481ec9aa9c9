//! The configured tunnels (RFC 4213), found by number on the way out and by outer addresses on the way in.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU16};

use foldhash::HashMap;
use sixway_dpdk::memory::HugeSlice;

use super::{Encapsulation, Endpoints, PortId, Sizing, TunnelLane};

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

impl Profile {
    /// Whether the shortcut can make all the checks of what arrives.
    #[inline(always)]
    pub fn takes_plainly(&self) -> bool {
        !self.outer_rpf && self.upstream.is_none()
    }

    /// The largest packet that the shortcut can send; 0 if it can send none.
    pub fn plain_mtu(&self) -> u16 {
        match self.encapsulation.sizing {
            Sizing::Static(mtu) => mtu,
            _ => 0,
        }
    }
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

/// Fibonacci hashing spreads the runs of addresses that brokers have more evenly than chance would.
/// It needs no secret, since only the operator adds keys.
#[inline(always)]
fn first_slot(endpoints: Endpoints, shift: u32) -> usize {
    (endpoints.key().to_be().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> shift) as usize
}

pub struct Tunnels {
    tunnels: HugeSlice<Tunnel>,
    profiles: Vec<Profile>,
    /// Tunnel numbers, by linear probing. Unlike a library's map, it can lie on huge pages.
    slots: HugeSlice<u32>,
    slot_shift: u32,
    has_rate_limit: bool,
    /// One for each thread.
    pub lanes: Vec<TunnelLane>,
}

impl Tunnels {
    pub fn new(specifications: impl ExactSizeIterator<Item = (Endpoints, Profile)>, threads: usize) -> Self {
        let count = specifications.len();
        let (mut profiles, mut known) = (Vec::new(), HashMap::default());
        let tunnels = HugeSlice::new(specifications.map(|(endpoints, profile)| {
            let profile = *known.entry(profile).or_insert_with(|| {
                profiles.push(profile);
                profiles.len() as u32 - 1
            });
            Tunnel { endpoints, profile, path_mtu: u16::MAX.into(), down: false.into() }
        }));
        let mut slots = vec![EMPTY; (4 * count).next_power_of_two().max(16)];
        let slot_shift = 64 - slots.len().ilog2();
        for (tunnel, id) in tunnels.iter().zip(0..) {
            let mut slot = first_slot(tunnel.endpoints, slot_shift);
            while slots[slot] != EMPTY {
                slot = (slot + 1) % slots.len();
            }
            slots[slot] = id;
        }
        let settings = tunnels.iter().map(|tunnel| (tunnel.endpoints, &profiles[tunnel.profile as usize]));
        let lanes = (0..threads).map(|_| TunnelLane::new(settings.clone())).collect();
        let has_rate_limit = profiles.iter().any(|profile| profile.encapsulation.rate_limit.is_some());
        Self {
            tunnels,
            profiles,
            has_rate_limit,
            slots: HugeSlice::new(slots.into_iter()),
            slot_shift,
            lanes,
        }
    }

    #[inline(always)]
    pub fn find(&self, endpoints: Endpoints) -> Option<(TunnelId, &Tunnel)> {
        if self.tunnels.is_empty() {
            return None;
        }
        let mut slot = first_slot(endpoints, self.slot_shift);
        loop {
            let id = TunnelId(self.slots[slot]);
            let tunnel = self.tunnels.get(id.index())?;
            if tunnel.endpoints.key() == endpoints.key() {
                return Some((id, tunnel));
            }
            std::hint::cold_path();
            slot = (slot + 1) & (self.slots.len() - 1);
        }
    }

    #[inline(always)]
    pub fn get(&self, id: TunnelId) -> &Tunnel {
        &self.tunnels[id.index()]
    }

    #[inline(always)]
    pub fn profile(&self, tunnel: &Tunnel) -> &Profile {
        &self.profiles[tunnel.profile as usize]
    }

    #[inline(always)]
    pub fn has_rate_limit(&self) -> bool {
        self.has_rate_limit
    }

    pub fn has_mss_clamp(&self) -> bool {
        self.profiles.iter().any(|profile| profile.encapsulation.mss_clamp)
    }

    pub fn count(&self) -> usize {
        self.tunnels.len()
    }
}
