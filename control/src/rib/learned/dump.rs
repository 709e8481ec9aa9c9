//! A dump in progress. Linux goes on changing meanwhile, so what it lists may be out of date, or lack a route.

use std::collections::HashMap;

use crate::linux::{self, Action, MAX_TIES, RouteKey, Tie};

/// Keys. With more, another dump is needed.
const MAX_JOURNAL: usize = 1 << 18;
/// For one key. Only the last few matter.
const MAX_CHANGES: usize = 4 * MAX_TIES;

#[derive(Default)]
pub(super) struct Dump {
    /// The notifications since it began, to repeat on what it lists.
    journal: HashMap<RouteKey, Vec<(Action, Tie)>>,
    /// The routes of one key are listed together. These are the latest key's.
    listing: Option<(RouteKey, Vec<Tie>)>,
    /// Linux resumes a dump by counting, so a deletion makes it skip a route, and for routes it does not say so.
    pub may_lack_routes: bool,
    pub is_interrupted: bool,
    /// Nothing has gone amiss since the dump before began, which this one only checks.
    pub is_confirmation: bool,
    /// Routes that found no room.
    pub refused: usize,
}

impl Dump {
    pub fn new(is_confirmation: bool) -> Self {
        Self { is_confirmation, ..Self::default() }
    }

    /// Returns false if there is no room.
    pub fn record(&mut self, key: RouteKey, action: Action, tie: &Tie) -> bool {
        self.may_lack_routes |= action == Action::Delete;
        let has_room = self.journal.len() < MAX_JOURNAL || self.journal.contains_key(&key);
        if has_room {
            let changes = self.journal.entry(key).or_insert_with(|| Vec::with_capacity(1));
            changes.drain(..changes.len().saturating_sub(MAX_CHANGES));
            changes.push((action, tie.clone()));
        }
        has_room
    }

    /// Returns the routes of the key before, if this one is another.
    pub fn list(&mut self, key: RouteKey, tie: Tie) -> Option<(RouteKey, Vec<Tie>)> {
        let finished = self.listing.as_ref().is_some_and(|(listed, _)| *listed != key).then(|| self.finish());
        let (_, ties) = self.listing.get_or_insert((key, Vec::new()));
        if ties.len() < MAX_TIES && !ties.contains(&tie) {
            ties.push(tie);
        }
        finished.flatten()
    }

    /// The routes of the latest key, as they are now.
    pub fn finish(&mut self) -> Option<(RouteKey, Vec<Tie>)> {
        let (key, mut ties) = self.listing.take()?;
        for (action, tie) in self.journal.get(&key).into_iter().flatten() {
            linux::apply(&mut ties, *action, tie, key.to.addr().is_ipv6());
        }
        Some((key, ties))
    }
}
