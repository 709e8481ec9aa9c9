//! The routes of each prefix, and what the FIB is given for them: one path, or a group of all.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::num::NonZeroU32;

use ipnet::{IpNet, Ipv6Net};
use sixway_dataplane::fib::{self, Edit, Fib, GroupMember, Target};

use super::copies::Copies;
use super::interner::Interner;
use super::next_hops::NextHops;
use super::summary::RouteCounts;
use crate::compile::{Origin, Path, Route};

/// By prefix, and within a prefix from the most preferred.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    to: IpNet,
    /// Lower for a longer source prefix, which goes before any metric. Only the box's own addresses go before that.
    breadth: u8,
    /// As in [`GroupMember`].
    source: Option<NonZeroU32>,
    metric: u32,
    origin: Origin,
    path: fib::Route,
}

impl Key {
    fn first(to: IpNet) -> Self {
        Self { to, breadth: 0, source: None, metric: 0, origin: Origin::Own, path: Target::NoRoute.into() }
    }
}

#[derive(Default)]
pub(super) struct Routes {
    /// With how many times each is stated.
    routes: BTreeMap<Key, u32>,
    pub counts: RouteCounts,
    pub next_hops: NextHops,
    sources: Interner<Ipv6Net>,
    groups: Interner<Box<[GroupMember]>>,
}

impl Routes {
    pub fn add(&mut self, route: Route, copies: &mut Copies) {
        self.next_hops.add_route(route.path, copies);
        if let Some(from) = route.from {
            self.sources.acquire(from, |number| copies.apply(Edit::Source(number, from)));
        }
        let (key, before) = (self.key(route).expect("its source was added"), self.members(route.to));
        *self.routes.entry(key).or_default() += 1;
        self.counts.add(&route, 1);
        self.update(route.to, before, copies);
    }

    /// Does nothing if there is no such route.
    pub fn remove(&mut self, route: Route, copies: &mut Copies) {
        let before = self.members(route.to);
        let Some(Entry::Occupied(mut count)) = self.key(route).map(|key| self.routes.entry(key)) else {
            return;
        };
        *count.get_mut() -= 1;
        if *count.get() == 0 {
            count.remove();
        }
        self.counts.add(&route, -1);
        self.update(route.to, before, copies);
        self.next_hops.remove_route(route.path, copies);
        route.from.inspect(|from| self.sources.release(from, drop));
    }

    /// In order from the prefix `start`, each with its path as the FIB has it.
    pub fn iter<'a>(&'a self, start: IpNet, fib: &'a Fib) -> impl Iterator<Item = (Route, fib::Route)> + 'a {
        let routes = self.routes.range(Key::first(start)..).filter(|(key, _)| !self.is_overridden(key));
        routes.flat_map(|(&Key { to, source, metric, origin, path, .. }, &count)| {
            let from = source.map(|number| *self.sources.value(number.get() - 1));
            std::iter::repeat_n(
                (Route { to, from, path: Path::of(path, fib), metric, origin }, path),
                count as usize,
            )
        })
    }

    fn key(&self, Route { to, from, path, metric, origin }: Route) -> Option<Key> {
        let (breadth, source) = match from {
            None if metric == 0 && origin <= Origin::Reserved => (0, None),
            None => (u8::MAX, None),
            Some(from) => (129 - from.prefix_len(), NonZeroU32::new(self.sources.number(&from)? + 1)),
        };
        Some(Key { to, breadth, source, metric, origin, path: self.next_hops.target(path).into() })
    }

    fn keys(&self, to: IpNet) -> impl Iterator<Item = &Key> {
        self.routes.range(Key::first(to)..).map(|(key, _)| key).take_while(move |key| key.to == to)
    }

    /// A learned route never competes with an address of the box, not even an anycast one.
    fn is_overridden(&self, key: &Key) -> bool {
        matches!(key.origin, Origin::Linux { .. })
            && key.to.prefix_len() == key.to.max_prefix_len()
            && self.keys(key.to).any(|other| other.origin == Origin::Own)
    }

    fn members(&self, to: IpNet) -> Vec<GroupMember> {
        let keys = self.keys(to).filter(|key| !self.is_overridden(key));
        let mut members = Vec::from_iter(keys.map(|key| GroupMember { path: key.path, source: key.source }));
        members.dedup();
        members
    }

    fn update(&mut self, to: IpNet, before: Vec<GroupMember>, copies: &mut Copies) {
        let (members, Self { groups, next_hops, .. }) = (self.members(to), self);
        if members == before {
            return;
        }
        let route = single_path(&members).unwrap_or_else(|| {
            let define = |number| {
                copies.apply(Edit::Group(number, members[..].into()));
                next_hops.add_group(alternatives(&members));
            };
            Target::Group(groups.acquire(members[..].into(), define)).into()
        });
        copies.apply(Edit::Route(to, route));
        if single_path(&before).is_none() {
            groups.release(&before[..].into(), |_| next_hops.remove_group(alternatives(&before)));
        }
    }
}

/// `None` if it takes a group.
fn single_path(members: &[GroupMember]) -> Option<fib::Route> {
    match *members {
        [] => Some(Target::NoRoute.into()),
        [GroupMember { path, source: None }] => Some(path),
        _ => None,
    }
}

/// A lone route with a source prefix makes a group too, but has no other path.
fn alternatives(members: &[GroupMember]) -> &[GroupMember] {
    if members.len() > 1 { members } else { &[] }
}
