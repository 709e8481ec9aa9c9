//! A copy of Linux's routing table. Whatever in it can be used is in the RIB too.

use sixway_config::LinuxRoutes;

use super::guards::Guards;
use super::path_sets::PathSets;
use super::places::{Place, Places};
use super::resolver::Resolver;
use crate::compile::{Origin, Path, Route};
use crate::linux::{RouteKey, Tie};
use crate::rib::Rib;

/// One step of a sweep looks at so many routes, and removes at most so many.
const SWEEP_LOOKS: usize = 65_536;
const SWEEP_REMOVALS: usize = 2048;

#[derive(Clone, Copy, Default)]
struct Entry {
    set: u32,
    attributes_hash: u16,
    /// The number of the last dump at whose time Linux was known to have it.
    seen: u8,
}

#[derive(Default)]
pub(super) struct Table {
    routes: Places<Entry>,
    pub sets: PathSets,
    pub resolver: Resolver,
    policy: Policy,
    pub dump_number: u8,
}

#[derive(Default, PartialEq)]
struct Policy {
    metric: u32,
    guards: Guards,
}

impl Policy {
    /// Later ties are standbys of the first.
    fn route(&self, (RouteKey { to, from, priority }, position): Place, path: Option<Path>) -> Option<Route> {
        let origin = Origin::Linux { priority: priority.saturating_add(position.into()) };
        Some(Route { to, from, path: path.filter(|_| self.guards.allow(to))?, metric: self.metric, origin })
    }
}

impl Table {
    pub fn len(&self) -> usize {
        self.routes.len()
    }

    fn entries(&self, key: RouteKey) -> impl Iterator<Item = Entry> {
        (0..).map_while(move |position| self.routes.get((key, position)))
    }

    pub fn ties(&self, key: RouteKey) -> Vec<Tie> {
        let tie = |Entry { set, attributes_hash, .. }| Tie {
            next_hops: self.sets.next_hops(set).clone(),
            attributes_hash,
        };
        self.entries(key).map(tie).collect()
    }

    /// Puts `ties` in the place of the routes that have this key. It returns how many found no room under `limit`.
    pub fn set(&mut self, key: RouteKey, ties: &[Tie], limit: usize, rib: &mut Rib) -> usize {
        let before = self.entries(key).count();
        let count = ties.len().min(before + limit.saturating_sub(self.len()));
        for (place, &Tie { ref next_hops, attributes_hash }) in
            (0..).map(|position| (key, position)).zip(&ties[..count])
        {
            let set = self.sets.acquire(next_hops, key.to.addr().is_ipv6(), &self.resolver, rib);
            let former = self.routes.insert(place, Entry { set, attributes_hash, seen: self.dump_number });
            if former.is_some_and(|former| former.set == set) {
                self.sets.release(set, rib);
                continue;
            }
            self.policy.route(place, self.sets.path(set)).into_iter().for_each(|route| rib.add_route(route));
            former.into_iter().for_each(|former| self.withdraw(place, former, rib));
        }
        (count..before).for_each(|position| self.remove((key, position as u8), rib));
        ties.len() - count
    }

    fn remove(&mut self, place: Place, rib: &mut Rib) {
        let entry = self.routes.remove(place).expect("it was just found");
        self.withdraw(place, entry, rib);
    }

    fn withdraw(&mut self, place: Place, entry: Entry, rib: &mut Rib) {
        self.policy
            .route(place, self.sets.path(entry.set))
            .into_iter()
            .for_each(|route| rib.remove_route(route));
        self.sets.release(entry.set, rib);
    }

    /// Removes some of the routes that the last `dumps` all lacked. Returns the last that it looked at, or `None` at the end.
    pub fn sweep(&mut self, after: Option<Place>, dumps: u8, rib: &mut Rib) -> Option<Place> {
        let mut last = None;
        let looked_at = self.routes.after(after).take(SWEEP_LOOKS);
        let stale = looked_at
            .inspect(|&(place, _)| last = Some(place))
            .filter(|(_, entry)| self.dump_number.wrapping_sub(entry.seen) >= dumps);
        for (key, _) in Vec::from_iter(stale.map(|(place, _)| place).take(SWEEP_REMOVALS)) {
            self.set(key, &[], 0, rib);
        }
        last
    }

    pub fn mark_all_seen(&mut self) {
        self.routes.values_mut().for_each(|entry| entry.seen = self.dump_number);
    }

    pub fn clear(mut self, rib: &mut Rib) {
        std::mem::take(&mut self.routes)
            .after(None)
            .for_each(|(place, entry)| self.withdraw(place, entry, rib));
    }

    /// For a new configuration.
    pub fn configure(&mut self, settings: LinuxRoutes, rib: &mut Rib) {
        self.resolver.find_host_interfaces(rib);
        let policy = Policy { metric: settings.metric, guards: Guards::new(&rib.compiled) };
        let former = std::mem::replace(&mut self.policy, policy);
        self.revise(Some(&former).filter(|&former| *former != self.policy), rib);
    }

    /// For a change of a link or an object. That seldom gives a route another path, and so seldom looks at any.
    pub fn refresh(&mut self, rib: &mut Rib) {
        self.revise(None, rib);
    }

    fn revise(&mut self, former_policy: Option<&Policy>, rib: &mut Rib) {
        let moved = self.sets.refresh(&self.resolver, rib);
        if moved.is_empty() && former_policy.is_none() {
            return;
        }
        let changes = self.routes.after(None).filter_map(|(place, entry)| {
            let path = self.sets.path(entry.set);
            let former_path = moved.get(&entry.set).copied().or(former_policy.map(|_| path))?;
            let routes = [
                former_policy.unwrap_or(&self.policy).route(place, former_path),
                self.policy.route(place, path),
            ];
            (routes[0] != routes[1]).then_some(routes)
        });
        for [former, route] in changes {
            route.into_iter().for_each(|route| rib.add_route(route));
            former.into_iter().for_each(|former| rib.remove_route(former));
        }
    }
}
