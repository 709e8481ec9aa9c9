//! The configured tunnels by name, each with a number that it keeps.

use std::hash::BuildHasher;
use std::net::Ipv6Addr;
use std::sync::Arc;

use hashbrown::HashTable;
use sixway_config::Tunnel;
use sixway_dataplane::PortId;
use sixway_dataplane::fib::{Edit, Profile, TunnelId};

use super::copies::Copies;
use super::interner::Interner;
use super::routes::Routes;
use crate::compile;

#[derive(Clone, PartialEq)]
pub(super) struct Record {
    pub settings: Arc<Tunnel>,
    /// The port that stands for it, if it is a proxy's upstream.
    pub upstream: Option<PortId>,
}

impl Record {
    fn profile(&self) -> Profile {
        compile::profile(&self.settings, self.upstream)
    }

    fn link_locals(&self) -> Box<[Ipv6Addr]> {
        self.settings.addresses.iter().map(|net| net.addr()).filter(Ipv6Addr::is_unicast_link_local).collect()
    }
}

#[derive(Default)]
pub(super) struct Tunnels {
    /// With the hash of each one's name, which is in its record.
    ids: HashTable<(u32, TunnelId)>,
    hasher: foldhash::quality::RandomState,
    /// By number.
    records: Vec<Option<Record>>,
    free: Vec<TunnelId>,
    /// Their numbers are free once no worker has the copy of the FIB that names them.
    removed: Vec<TunnelId>,
    profiles: Interner<Profile>,
    /// Since the last commit. `None` for one that was removed.
    pub changes: Vec<(TunnelId, Option<Arc<Tunnel>>)>,
}

impl Tunnels {
    pub fn id(&self, name: &str) -> Option<TunnelId> {
        let hash = self.hash(name);
        let is_it = |&(other, id): &(u32, TunnelId)| other == hash && *self.get(id).settings.name == *name;
        self.ids.find(spread(hash), is_it).map(|&(_, id)| id)
    }

    fn hash(&self, name: &str) -> u32 {
        self.hasher.hash_one(name) as u32
    }

    pub fn get(&self, id: TunnelId) -> &Record {
        self.records[id.index()].as_ref().expect("the number is in use")
    }

    pub fn ids(&self) -> impl Iterator<Item = TunnelId> {
        (0..).zip(&self.records).filter_map(|(id, record)| record.as_ref().map(|_| TunnelId(id)))
    }

    /// Adds the tunnel, or changes the one that has its name.
    pub fn set(&mut self, record: Record, routes: &mut Routes, copies: &mut Copies) -> TunnelId {
        let id = self.id(&record.settings.name).unwrap_or_else(|| {
            let id = self.allocate(copies);
            let hash = self.hash(&record.settings.name);
            self.ids.insert_unique(spread(hash), (hash, id), |&(hash, _)| spread(hash));
            id
        });
        if self.records[id.index()].as_ref() != Some(&record) {
            self.replace(id, Some(record), routes, copies);
        }
        id
    }

    pub fn remove(&mut self, name: &str, routes: &mut Routes, copies: &mut Copies) {
        if let Some(id) = self.id(name) {
            self.ids
                .find_entry(spread(self.hash(name)), |it| it.1 == id)
                .expect("it was just found")
                .remove();
            self.replace(id, None, routes, copies);
            self.removed.push(id);
        }
    }

    pub fn free_removed(&mut self) {
        self.free.append(&mut self.removed);
    }

    fn allocate(&mut self, copies: &mut Copies) -> TunnelId {
        let states = &copies.spare().tunnel_states;
        if let Some(id) = self.free.pop() {
            states.reset(id);
            return id;
        }
        let id = TunnelId(self.records.len() as u32);
        if !states.has_room_for(id) {
            let mut states = Box::new(states.clone());
            states.grow();
            copies.apply(Edit::TunnelStates(states));
        }
        self.records.push(None);
        id
    }

    /// What is new is added first, so that whatever both have causes no edit.
    fn replace(&mut self, id: TunnelId, new: Option<Record>, routes: &mut Routes, copies: &mut Copies) {
        let old = self.records[id.index()].take();
        let entry = new.as_ref().map(|new| {
            compile::tunnel_routes(&new.settings, id).for_each(|route| routes.add(route, copies));
            let define = |number| copies.apply(Edit::Profile(number, Box::new(new.profile())));
            (compile::endpoints(&new.settings), self.profiles.acquire(new.profile(), define))
        });
        copies.apply(Edit::Tunnel(id, entry));
        let [old_link_locals, link_locals] =
            [&old, &new].map(|it| it.as_ref().map(Record::link_locals).unwrap_or_default());
        if link_locals != old_link_locals {
            copies.apply(Edit::TunnelLinkLocals(id, link_locals));
        }
        if let Some(old) = old {
            compile::tunnel_routes(&old.settings, id).for_each(|route| routes.remove(route, copies));
            self.profiles.release(&old.profile(), drop);
        }
        self.changes.push((id, new.as_ref().map(|new| new.settings.clone())));
        self.records[id.index()] = new;
    }
}

/// The table reads both ends of a 64-bit hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
