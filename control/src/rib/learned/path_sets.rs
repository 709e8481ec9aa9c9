//! The different next hops that Linux's routes have, each with the path that the RIB is given for it.
//! Very many routes share a few of these.

use std::collections::{BTreeMap, HashMap};

use sixway_config::MAX_NEXT_HOPS;
use sixway_dataplane::fib::{NeighborKey, Target};
use slab::Slab;

use super::resolver::Resolver;
use crate::compile::Path;
use crate::linux::NextHops;
use crate::rib::Rib;

/// Multipath lists and next-hop objects that are in use.
const MAX_MULTIPATHS: usize = 8192;

#[derive(Default)]
pub(super) struct PathSets {
    /// For IPv4 routes, and for IPv6 routes.
    numbers: [HashMap<NextHops, u32>; 2],
    sets: Slab<PathSet>,
    usage: Usage,
    /// Routes whose set is cut short.
    pub refused: usize,
    /// Whether a set that is cut short might now get more.
    pub has_new_room: bool,
}

struct PathSet {
    next_hops: NextHops,
    is_ipv6: bool,
    routes: usize,
    members: Vec<(Path, u16)>,
    /// The only member, or a multipath of them.
    path: Option<Path>,
    /// Whether a limit keeps a member out.
    is_cut_short: bool,
}

#[derive(Default)]
struct Usage {
    /// With how many members name each.
    gateways: BTreeMap<NeighborKey, usize>,
    multipaths: usize,
}

impl PathSets {
    pub fn next_hops(&self, number: u32) -> &NextHops {
        &self.sets[number as usize].next_hops
    }

    pub fn path(&self, number: u32) -> Option<Path> {
        self.sets[number as usize].path
    }

    pub fn has_route_through(&self, interface: u32) -> bool {
        self.sets.iter().any(|(_, set)| set.next_hops.hops().iter().any(|hop| hop.interface == interface))
    }

    /// For one more route.
    pub fn acquire(
        &mut self,
        next_hops: &NextHops,
        is_ipv6: bool,
        resolver: &Resolver,
        rib: &mut Rib,
    ) -> u32 {
        let numbers = &mut self.numbers[usize::from(is_ipv6)];
        let number = numbers.get(next_hops).copied().unwrap_or_else(|| {
            let (members, next_hops) = (Vec::new(), next_hops.clone());
            let mut set = PathSet { next_hops, is_ipv6, routes: 0, members, path: None, is_cut_short: false };
            set.resolve(resolver, &mut self.usage, rib);
            *numbers.entry(set.next_hops.clone()).or_insert(self.sets.insert(set) as u32)
        });
        let set = &mut self.sets[number as usize];
        set.routes += 1;
        self.refused += usize::from(set.is_cut_short);
        number
    }

    /// The route has left the RIB.
    pub fn release(&mut self, number: u32, rib: &mut Rib) {
        let set = &mut self.sets[number as usize];
        set.routes -= 1;
        self.refused -= usize::from(set.is_cut_short);
        if set.routes > 0 {
            return;
        }
        let set = self.sets.remove(number as usize);
        let numbers = &mut self.numbers[usize::from(set.is_ipv6)];
        if numbers.get(&set.next_hops) == Some(&number) {
            numbers.remove(&set.next_hops);
        }
        self.usage.release(&set.members);
        if let Some(Path::Direct(Target::Multipath(id))) = set.path {
            rib.remove_multipath(id);
            self.usage.multipaths -= 1;
        }
        self.has_new_room |= self.refused > 0;
    }

    /// An object's routes go with it, and do not return with another that has its ID. Returns whether it had any.
    pub fn forget_object(&mut self, id: u32) -> bool {
        let numbers = self.numbers.each_mut().map(|numbers| numbers.remove(&NextHops::Object(id)));
        numbers
            .into_iter()
            .flatten()
            .for_each(|number| self.sets[number as usize].next_hops = NextHops::Ignored);
        numbers != [None; 2]
    }

    /// Resolves every set again. Returns the former path of each whose routes must be given another.
    pub fn refresh(&mut self, resolver: &Resolver, rib: &mut Rib) -> BTreeMap<u32, Option<Path>> {
        let (mut moved, gateways) = (BTreeMap::new(), self.usage.gateways.len());
        self.refused = 0;
        for (number, set) in &mut self.sets {
            let before = set.path;
            set.resolve(resolver, &mut self.usage, rib);
            moved.extend((set.path != before).then_some((number as u32, before)));
            self.refused += if set.is_cut_short { set.routes } else { 0 };
        }
        self.has_new_room = self.refused > 0 && self.usage.gateways.len() < gateways;
        moved
    }
}

impl PathSet {
    /// A multipath is edited in place, and stays one even if it has no members.
    fn resolve(&mut self, resolver: &Resolver, usage: &mut Usage, rib: &mut Rib) {
        let mut members = resolver.paths(&self.next_hops, self.is_ipv6, rib);
        if members == self.members {
            self.is_cut_short = false;
            return;
        }
        let is_multipath = matches!(self.next_hops, NextHops::Object(_)) || self.next_hops.hops().len() > 1;
        let has_room = !is_multipath || self.path.is_some() || usage.multipaths < MAX_MULTIPATHS;
        let wanted = members.len();
        usage.release(&self.members);
        members.retain(|&(path, _)| has_room && usage.acquire(path));
        self.is_cut_short = members.len() < wanted;
        match self.path {
            _ if members == self.members => {}
            Some(Path::Direct(Target::Multipath(id))) => rib.set_multipath(id, &members),
            _ if is_multipath => {
                usage.multipaths += 1;
                self.path = Some(Path::Direct(Target::Multipath(rib.add_multipath(&members))));
            }
            _ => self.path = members.first().map(|&(path, _)| path),
        }
        self.members = members;
    }
}

impl Usage {
    /// False if there is no room for its next hop.
    fn acquire(&mut self, path: Path) -> bool {
        let Path::Via(gateway) = path else { return true };
        let has_room = self.gateways.len() < MAX_NEXT_HOPS || self.gateways.contains_key(&gateway);
        if has_room {
            *self.gateways.entry(gateway).or_default() += 1;
        }
        has_room
    }

    fn release(&mut self, members: &[(Path, u16)]) {
        for (path, _) in members {
            let Path::Via(gateway) = path else { continue };
            let users = self.gateways.get_mut(gateway).expect("it was acquired");
            *users -= 1;
            if *users == 0 {
                self.gateways.remove(gateway);
            }
        }
    }
}
