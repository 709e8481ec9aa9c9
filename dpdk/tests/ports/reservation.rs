//! Huge pages on top of the machine's own. The namespace tests use this file too.

use std::fs;

/// Gives the pages back when dropped.
pub struct Reservation;

impl Reservation {
    /// Enough for one instance with the default buffers.
    const PAGES: i64 = 64;

    pub fn new() -> Self {
        Self::add(Self::PAGES);
        Self
    }

    fn add(pages: i64) {
        // Unlike its twin under /sys, this leaves out pages that were given back but are still in use.
        let path = "/proc/sys/vm/nr_hugepages";
        let present: i64 = fs::read_to_string(path).unwrap().trim().parse().unwrap();
        fs::write(path, (present + pages).max(0).to_string()).unwrap();
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        Self::add(-Self::PAGES);
    }
}
