//! A copy of one of Linux's small tables: its links, or its next-hop objects.

use std::collections::{HashMap, HashSet};

pub(super) struct Mirror<T> {
    items: HashMap<u32, T>,
    /// Since the dump began.
    notified: HashSet<u32>,
    listed: HashSet<u32>,
    is_dumping: bool,
}

impl<T> Default for Mirror<T> {
    fn default() -> Self {
        Self { items: HashMap::new(), notified: HashSet::new(), listed: HashSet::new(), is_dumping: false }
    }
}

impl<T> Mirror<T> {
    pub fn get(&self, id: u32) -> Option<&T> {
        self.items.get(&id)
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        self.items.iter().map(|(&id, item)| (id, item))
    }

    /// Returns what was there before.
    pub fn notify(&mut self, id: u32, item: Option<T>) -> Option<T> {
        self.notified.extend(self.is_dumping.then_some(id));
        match item {
            Some(item) => self.items.insert(id, item),
            None => self.items.remove(&id),
        }
    }

    pub fn begin_dump(&mut self) {
        (self.notified, self.listed, self.is_dumping) = (HashSet::new(), HashSet::new(), true);
    }

    /// A notification may be newer than the dump, and so wins.
    pub fn list(&mut self, id: u32, item: T) {
        self.listed.insert(id);
        if !self.notified.contains(&id) {
            self.items.insert(id, item);
        }
    }

    /// Removes what a complete dump did not have.
    pub fn end_dump(&mut self, is_complete: bool) {
        self.items.retain(|id, _| !is_complete || self.listed.contains(id) || self.notified.contains(id));
        self.is_dumping = false;
    }
}
