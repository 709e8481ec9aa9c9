//! Which devices' links are down. No route changes with them: a lookup skips the paths that they carry.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use zerocopy::FromZeros;

use crate::{PORT_IDS, PortId};

/// Only the control thread writes it.
#[derive(FromZeros)]
pub struct LinkStates {
    count_down: AtomicUsize,
    is_down: [AtomicBool; PORT_IDS],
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

    #[inline(always)]
    pub fn are_all_up(&self) -> bool {
        self.count_down.load(Relaxed) == 0
    }
}
