//! The routes of each prefix, and what the FIB is given for them: one path, or a group of all.

use std::num::NonZeroU32;

use ipnet::{IpNet, Ipv6Net};
use sixway_dataplane::fib::{self, Edit, Fib, GroupMember, Target};
use smallvec::SmallVec;

use super::candidates::{Candidate, Candidates, List, Preference};
use super::copies::Copies;
use super::interner::Interner;
use super::next_hops::NextHops;
use super::summary::RouteCounts;
use crate::compile::{Origin, Path, Route};

type Members = SmallVec<[GroupMember; 2]>;

#[derive(Default)]
pub(super) struct Routes {
    candidates: Candidates,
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
        let candidate = self.candidate(route).expect("its source was added");
        let change = self.candidates.edit(route.to, |list| {
            let before = members(route.to, list);
            match list.binary_search_by_key(&candidate, |it| it.0) {
                Ok(index) => list[index].1 += 1,
                Err(index) => list.insert(index, (candidate, 1)),
            }
            [before, members(route.to, list)]
        });
        self.counts.add(&route, 1);
        self.update(route.to, change, copies);
    }

    /// Does nothing if there is no such route.
    pub fn remove(&mut self, route: Route, copies: &mut Copies) {
        let Some(candidate) = self.candidate(route) else { return };
        let change = self.candidates.edit(route.to, |list| {
            let (index, before) =
                (list.binary_search_by_key(&candidate, |it| it.0).ok()?, members(route.to, list));
            list[index].1 -= 1;
            list.retain(|(_, count)| *count > 0);
            Some([before, members(route.to, list)])
        });
        let Some(change) = change else { return };
        self.counts.add(&route, -1);
        self.update(route.to, change, copies);
        self.next_hops.remove_route(route.path, copies);
        route.from.inspect(|from| self.sources.release(from, drop));
    }

    /// In order from the prefix `start`, each with its path as the FIB has it.
    pub fn iter<'a>(&'a self, start: IpNet, fib: &'a Fib) -> impl Iterator<Item = (Route, fib::Route)> + 'a {
        let lists = self.candidates.starting_at(start);
        let routes = lists.flat_map(|(to, list)| {
            List::from_iter(contenders(to, &list)).into_iter().map(move |it| (to, it))
        });
        routes.flat_map(
            |(to, (Candidate { preference: Preference { source, metric, origin, .. }, path }, count))| {
                let from = source.map(|number| *self.sources.value(number.get() - 1));
                std::iter::repeat_n(
                    (Route { to, from, path: Path::of(path, fib), metric, origin }, path),
                    count as usize,
                )
            },
        )
    }

    fn candidate(&self, Route { from, path, metric, origin, .. }: Route) -> Option<Candidate> {
        let (breadth, source) = match from {
            None if metric == 0 && origin <= Origin::Reserved => (0, None),
            None => (u8::MAX, None),
            Some(from) => (129 - from.prefix_len(), NonZeroU32::new(self.sources.number(&from)? + 1)),
        };
        Some(Candidate {
            preference: Preference { breadth, source, metric, origin },
            path: self.next_hops.target(path).into(),
        })
    }

    fn update(&mut self, to: IpNet, [before, members]: [Members; 2], copies: &mut Copies) {
        let Self { groups, next_hops, .. } = self;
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

/// A learned route never competes with an address of the box, not even an anycast one.
fn contenders(to: IpNet, list: &List) -> impl Iterator<Item = (Candidate, u32)> {
    let is_own = to.prefix_len() == to.max_prefix_len()
        && list.iter().any(|(it, _)| it.preference.origin == Origin::Own);
    list.iter()
        .copied()
        .filter(move |(it, _)| !(is_own && matches!(it.preference.origin, Origin::Linux { .. })))
}

fn members(to: IpNet, list: &List) -> Members {
    let member = |(it, _): (Candidate, u32)| GroupMember { path: it.path, source: it.preference.source };
    let mut members = Members::from_iter(contenders(to, list).map(member));
    members.dedup();
    members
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
