//! A deadline for each of many keys.

use std::collections::{BTreeMap, BTreeSet};

use sixway_dataplane::Time;

/// Keys with equal deadlines expire in their own order, so that replay always gives the same bytes.
pub struct Timers<K> {
    deadlines: BTreeMap<K, Time>,
    queue: BTreeSet<(Time, K)>,
}

impl<K> Default for Timers<K> {
    fn default() -> Self {
        Self { deadlines: BTreeMap::new(), queue: BTreeSet::new() }
    }
}

impl<K: Ord + Copy> Timers<K> {
    pub fn set(&mut self, key: K, deadline: Time) {
        self.cancel(key);
        self.deadlines.insert(key, deadline);
        self.queue.insert((deadline, key));
    }

    pub fn cancel(&mut self, key: K) {
        if let Some(deadline) = self.deadlines.remove(&key) {
            self.queue.remove(&(deadline, key));
        }
    }

    pub fn deadline(&self, key: K) -> Option<Time> {
        self.deadlines.get(&key).copied()
    }

    pub fn earliest(&self) -> Option<Time> {
        self.queue.first().map(|&(deadline, _)| deadline)
    }

    pub fn pop_expired(&mut self, now: Time) -> Option<K> {
        let &(_, key) = self.queue.first().filter(|&&(deadline, _)| deadline <= now)?;
        self.cancel(key);
        Some(key)
    }
}
