//! Tests run side by side, but for those that change the whole machine or measure real time.

use std::cell::Cell;
use std::fs::File;

thread_local!(static IS_ALONE: Cell<bool> = const { Cell::new(false) });

/// A lock on the test program's file. Unlike an `RwLock`, it can be shared twice while another thread waits.
pub struct Turn {
    _lock: File,
    is_alone: bool,
}

impl Turn {
    /// Waits until no other test has a namespace, and keeps them from making one. Take it first.
    pub fn alone() -> Self {
        IS_ALONE.set(true);
        Self::take(true)
    }

    pub(super) fn beside_others() -> Option<Self> {
        (!IS_ALONE.get()).then(|| Self::take(false))
    }

    fn take(is_alone: bool) -> Self {
        let file = File::open(std::env::current_exe().unwrap()).unwrap();
        if is_alone { file.lock() } else { file.lock_shared() }.unwrap();
        Self { _lock: file, is_alone }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if self.is_alone {
            IS_ALONE.set(false);
        }
    }
}
