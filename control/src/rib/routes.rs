//! The routes of each prefix, and what the FIB is given for them: one path, or a group of all.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use ipnet::IpNet;
use sixway_dataplane::fib::{self, Edit, Fib, NeighborKey, Target};

use super::copies::Copies;
use super::interner::Interner;
use crate::compile::{Origin, Path, Route};

/// By prefix, and within a prefix from the most preferred.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    to: IpNet,
    metric: u32,
    origin: Origin,
    path: fib::Route,
}

#[derive(Default)]
pub(super) struct Routes {
    /// With how many times each is stated.
    routes: BTreeMap<Key, u32>,
    next_hops: Interner<NeighborKey>,
    groups: Interner<Box<[fib::Route]>>,
}

impl Routes {
    pub fn add(&mut self, route: Route, copies: &mut Copies) {
        if let Path::Via(key) = route.path {
            self.next_hops.acquire(key, |number| copies.apply(Edit::NextHop(number, Some(key))));
        }
        let (key, before) = (self.key(route), self.paths(route.to));
        *self.routes.entry(key).or_default() += 1;
        self.update(route.to, before, copies);
    }

    /// Does nothing if there is no such route.
    pub fn remove(&mut self, route: Route, copies: &mut Copies) {
        let before = self.paths(route.to);
        let Entry::Occupied(mut count) = self.routes.entry(self.key(route)) else { return };
        *count.get_mut() -= 1;
        if *count.get() == 0 {
            count.remove();
        }
        self.update(route.to, before, copies);
        if let Path::Via(key) = route.path {
            self.next_hops.release(&key, |number| copies.apply(Edit::NextHop(number, None)));
        }
    }

    /// A next hop that no route names leads nowhere.
    pub fn target(&self, path: Path) -> Target {
        match path {
            Path::Via(key) => self.next_hops.number(&key).map_or(Target::NoRoute, Target::NextHop),
            Path::Direct(target) => target,
        }
    }

    /// In order, each with its path as the FIB has it.
    pub fn iter<'a>(&'a self, fib: &'a Fib) -> impl Iterator<Item = (Route, fib::Route)> + 'a {
        self.routes.iter().flat_map(|(&Key { to, metric, origin, path }, &count)| {
            let stated = match path.target() {
                Target::NextHop(number) => Path::Via(fib.next_hop(number)),
                target => Path::Direct(target),
            };
            std::iter::repeat_n((Route { to, path: stated, metric, origin }, path), count as usize)
        })
    }

    fn key(&self, Route { to, path, metric, origin }: Route) -> Key {
        Key { to, metric, origin, path: self.target(path).into() }
    }

    fn paths(&self, to: IpNet) -> Vec<fib::Route> {
        let from =
            self.routes.range(Key { to, metric: 0, origin: Origin::Own, path: Target::NoRoute.into() }..);
        let mut paths = Vec::from_iter(from.take_while(|(key, _)| key.to == to).map(|(key, _)| key.path));
        paths.dedup();
        paths
    }

    fn update(&mut self, to: IpNet, before: Vec<fib::Route>, copies: &mut Copies) {
        let paths = self.paths(to);
        if paths == before {
            return;
        }
        let route = match *paths {
            [] => Target::NoRoute.into(),
            [only] => only,
            _ => {
                let define = |number| copies.apply(Edit::Group(number, paths[..].into()));
                Target::Group(self.groups.acquire(paths[..].into(), define)).into()
            }
        };
        copies.apply(Edit::Route(to, route));
        if before.len() > 1 {
            self.groups.release(&before.into(), drop);
        }
    }
}
