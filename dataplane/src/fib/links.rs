//! Which devices' links and which next hops are down. No route changes with them: a lookup skips the paths that they carry.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use zerocopy::FromZeros;

use super::adjacencies::SLOTS;
use crate::{PORT_IDS, PortId};

/// Only the control thread writes it.
#[derive(FromZeros)]
pub struct LinkStates {
    count_down: AtomicUsize,
    is_down: [AtomicBool; PORT_IDS],
    /// By number.
    is_next_hop_down: [AtomicBool; SLOTS],
}

impl LinkStates {
    /// Returns whether that is a change.
    pub fn set(&self, device: PortId, up: bool) -> bool {
        let has_changed = self.is_down[device.index()].swap(!up, Relaxed) == up;
        self.count_down.store(self.is_down.iter().filter(|it| it.load(Relaxed)).count(), Relaxed);
        has_changed
    }

    #[inline(always)]
    pub fn is_up(&self, device: PortId) -> bool {
        !self.is_down[device.index()].load(Relaxed)
    }

    pub fn set_next_hop(&self, number: u32, up: bool) {
        self.is_next_hop_down[number as usize % SLOTS].store(!up, Relaxed);
    }

    /// False while it does not answer.
    #[inline(always)]
    pub fn is_next_hop_up(&self, number: u32) -> bool {
        !self.is_next_hop_down[number as usize % SLOTS].load(Relaxed)
    }

    /// Of the links.
    #[inline(always)]
    pub fn are_all_up(&self) -> bool {
        self.count_down.load(Relaxed) == 0
    }
}
