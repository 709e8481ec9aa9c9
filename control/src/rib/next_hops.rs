//! The next hops and the sets of equal-cost paths, each with its number and with what uses it.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use sixway_dataplane::fib::{self, Edit, Multipath, MultipathId, NeighborKey, Target, WeightedPath};
use slab::Slab;

use super::copies::Copies;
use super::interner::Interner;
use crate::compile::Path;

#[derive(Clone, Copy, Default, PartialEq)]
struct Uses {
    routes: usize,
    /// The next-hop groups that have it, each of which stands for prefixes with several paths.
    groups: usize,
}

#[derive(Default)]
pub(super) struct NextHops {
    numbers: Interner<NeighborKey>,
    multipaths: Slab<Vec<Path>>,
    /// Of next hops and multipaths.
    uses: BTreeMap<fib::Route, Uses>,
    /// Whether [`Self::take_redundant`] may have something new.
    has_changed: bool,
}

impl NextHops {
    /// A next hop that nothing names leads nowhere.
    pub fn target(&self, path: Path) -> Target {
        match path {
            Path::Via(key) => self.numbers.number(&key).map_or(Target::NoRoute, Target::NextHop),
            Path::Direct(target) => target,
        }
    }

    /// Before a route with this path is added.
    pub fn add_route(&mut self, path: Path, copies: &mut Copies) {
        self.acquire(path, copies);
        self.count(self.target(path).into(), |uses| uses.routes += 1);
    }

    /// After one has been removed.
    pub fn remove_route(&mut self, path: Path, copies: &mut Copies) {
        self.count(self.target(path).into(), |uses| uses.routes -= 1);
        self.release(path, copies);
    }

    pub fn add_group(&mut self, members: &[fib::GroupMember]) {
        members.iter().for_each(|member| self.count(member.path, |uses| uses.groups += 1));
    }

    pub fn remove_group(&mut self, members: &[fib::GroupMember]) {
        members.iter().for_each(|member| self.count(member.path, |uses| uses.groups -= 1));
    }

    pub fn add_multipath(&mut self, members: &[(Path, u16)], copies: &mut Copies) -> MultipathId {
        let id = MultipathId(self.multipaths.insert(Vec::new()) as u32);
        self.set_multipath(id, members, copies);
        id
    }

    pub fn set_multipath(&mut self, id: MultipathId, members: &[(Path, u16)], copies: &mut Copies) {
        let mut weights = BTreeMap::<Path, u32>::new();
        members
            .iter()
            .for_each(|&(path, weight)| *weights.entry(path).or_default() += u32::from(weight.max(1)));
        weights.keys().for_each(|&path| self.acquire(path, copies));
        let weighted = weights.iter().map(|(&path, &weight)| WeightedPath {
            path: self.target(path).into(),
            identity: identity(path),
            weight,
        });
        copies.apply(Edit::Multipath(id, Arc::new(Multipath::new(&Vec::from_iter(weighted)))));
        let before = std::mem::replace(&mut self.multipaths[id.0 as usize], weights.into_keys().collect());
        before.into_iter().for_each(|path| self.release(path, copies));
        self.has_changed = true;
    }

    pub fn remove_multipath(&mut self, id: MultipathId, copies: &mut Copies) {
        self.set_multipath(id, &[], copies);
        self.multipaths.remove(id.0 as usize);
    }

    /// How many routes have each next hop, alone or among equal-cost paths. By its number.
    pub fn route_counts(&self) -> BTreeMap<u32, usize> {
        let mut counts = BTreeMap::new();
        for (&path, uses) in &self.uses {
            self.members(path)
                .into_iter()
                .for_each(|number| *counts.entry(number).or_default() += uses.routes);
        }
        counts
    }

    /// The numbers of the next hops of the prefixes that have another path too. `None` if they are as before.
    pub fn take_redundant(&mut self) -> Option<BTreeSet<u32>> {
        let has_several = |path: fib::Route| matches!(path.target(), Target::Multipath(id) if self.multipaths[id.0 as usize].len() > 1);
        let redundant = self.uses.iter().filter(|&(&path, uses)| uses.groups > 0 || has_several(path));
        let numbers = self.has_changed.then(|| redundant.flat_map(|(&path, _)| self.members(path)).collect());
        self.has_changed = false;
        numbers
    }

    fn members(&self, path: fib::Route) -> Vec<u32> {
        let number = |target| if let Target::NextHop(number) = target { Some(number) } else { None };
        match path.target() {
            Target::Multipath(id) => {
                self.multipaths[id.0 as usize].iter().filter_map(|&it| number(self.target(it))).collect()
            }
            target => Vec::from_iter(number(target)),
        }
    }

    fn count(&mut self, path: fib::Route, change: impl FnOnce(&mut Uses)) {
        if !matches!(path.target(), Target::NextHop(_) | Target::Multipath(_)) {
            return;
        }
        let uses = self.uses.entry(path).or_default();
        let in_use = |uses: &Uses| (uses.routes > 0, uses.groups > 0);
        let before = in_use(uses);
        change(uses);
        self.has_changed |= in_use(uses) != before;
        if *uses == Uses::default() {
            self.uses.remove(&path);
        }
    }

    fn acquire(&mut self, path: Path, copies: &mut Copies) {
        if let Path::Via(key) = path {
            self.numbers.acquire(key, |number| copies.apply(Edit::NextHop(number, Some(key))));
        }
    }

    fn release(&mut self, path: Path, copies: &mut Copies) {
        if let Path::Via(key) = path {
            self.numbers.release(&key, |number| copies.apply(Edit::NextHop(number, None)));
        }
    }
}

fn identity(path: Path) -> u64 {
    let mut hasher = DefaultHasher::new();
    match path {
        Path::Via(key) => (key.link.0, key.address).hash(&mut hasher),
        Path::Direct(target) => fib::Route::from(target).0.hash(&mut hasher),
    }
    hasher.finish()
}
