//! The `routes` and `neighbors` of all the files, with a log by which their changes can be undone.

use std::collections::{BTreeSet, HashMap};
use std::hash::BuildHasher;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use hashbrown::HashTable;
use ipnet::{IpNet, Ipv6Net};

use crate::error::{FileId, Location, Site};
use crate::model::{Neighbor, PortIndex, Route, Tunnel};

/// What one file has.
#[derive(Default)]
pub struct Routing {
    pub routes: Arc<[Route]>,
    pub entries: Vec<RouteEntry>,
    /// Each once.
    pub next_hops: Vec<(IpAddr, PortIndex)>,
    pub neighbors: Vec<(Neighbor, Location)>,
    pub mentions: BTreeSet<Mention>,
}

/// An item of `routes`.
pub struct RouteEntry {
    /// Its paths, in [`Routing::routes`].
    pub first: u32,
    pub paths: u32,
    pub position: u32,
    /// Of its `to`.
    pub location: Location,
}

/// Something whose meaning depends on the tunnels. The file is checked again when such a tunnel changes.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mention {
    Name(Box<str>),
    /// A next hop or a neighbour.
    Address(Ipv6Addr),
}

/// No two routes that go different ways may have the same.
pub type Claim = (IpNet, Option<Ipv6Net>, u32);

#[derive(Default)]
pub struct RouteIndex {
    files: HashMap<FileId, Arc<Routing>>,
    /// The hash of a claim, and the file and entry that has it. One for each claim of each file.
    claims: HashTable<(u64, FileId, u32)>,
    hasher: foldhash::fast::RandomState,
    /// With how many files have each.
    next_hops: HashMap<(IpAddr, PortIndex), u32>,
    neighbors: HashMap<(IpAddr, PortIndex), Location>,
    mentions: BTreeSet<(Mention, FileId)>,
    log: Vec<(FileId, Option<Arc<Routing>>)>,
}

impl Routing {
    pub fn paths(&self, entry: &RouteEntry) -> &[Route] {
        &self.routes[entry.first as usize..][..entry.paths as usize]
    }

    pub fn claim(&self, entry: &RouteEntry) -> Claim {
        let Route { to, from, metric, .. } = self.routes[entry.first as usize];
        (to, from, metric)
    }
}

impl RouteEntry {
    pub fn site(&self) -> Site {
        Site { location: self.location, key_path: format!("routes[{}].to", self.position) }
    }
}

impl RouteIndex {
    pub fn of_file(&self, file: FileId) -> Option<&Arc<Routing>> {
        self.files.get(&file)
    }

    pub fn has_routes(&self) -> bool {
        !self.claims.is_empty()
    }

    /// From each file that has the claim, its first entry with it.
    pub fn with_claim(&self, claim: Claim) -> impl Iterator<Item = (&Routing, &RouteEntry)> {
        let hash = self.hasher.hash_one(claim);
        self.claims.iter_hash(hash).filter(move |it| it.0 == hash).filter_map(move |&(_, file, entry)| {
            let routing = &*self.files[&file];
            Some((routing, &routing.entries[entry as usize]))
                .filter(|(_, entry)| routing.claim(entry) == claim)
        })
    }

    pub fn next_hop_count(&self) -> usize {
        self.next_hops.len()
    }

    pub fn has_next_hop(&self, next_hop: (IpAddr, PortIndex)) -> bool {
        self.next_hops.contains_key(&next_hop)
    }

    pub fn neighbor(&self, neighbor: (IpAddr, PortIndex)) -> Option<Location> {
        self.neighbors.get(&neighbor).copied()
    }

    /// The files that name the tunnel, or an address in one of its subnets.
    pub fn files_mentioning(&self, tunnel: &Tunnel) -> Vec<FileId> {
        if self.mentions.is_empty() {
            return Vec::new();
        }
        // A link-local address is in a tunnel only if the tunnel is named beside it.
        let subnets = tunnel.addresses.iter().filter(|net| !net.addr().is_unicast_link_local());
        let addresses = subnets.map(|net| [net.network(), net.broadcast()].map(Mention::Address));
        let ranges = addresses.chain([[(); 2].map(|()| Mention::Name(tunnel.name.clone()))]);
        let found = ranges
            .flat_map(|[first, last]| self.mentions.range((first, FileId::MAIN)..=(last, FileId::COMMAND)));
        found.map(|&(_, file)| file).collect()
    }

    pub fn set(&mut self, file: FileId, routing: Option<Arc<Routing>>) {
        if routing.is_some() || self.files.contains_key(&file) {
            let former = self.replace(file, routing);
            self.log.push((file, former));
        }
    }

    pub fn log_len(&self) -> usize {
        self.log.len()
    }

    pub fn clear_log(&mut self) {
        self.log = Vec::new();
    }

    /// Back to when the log had this length.
    pub fn undo(&mut self, log_len: usize) {
        for (file, former) in self.log.split_off(log_len).into_iter().rev() {
            self.replace(file, former);
        }
    }

    fn replace(&mut self, file: FileId, routing: Option<Arc<Routing>>) -> Option<Arc<Routing>> {
        let former = self.files.remove(&file).inspect(|former| self.remove(file, former));
        if let Some(routing) = routing {
            self.add(file, &routing);
            self.files.insert(file, routing);
        }
        former
    }

    fn add(&mut self, file: FileId, routing: &Routing) {
        for (number, entry) in (0..).zip(&routing.entries) {
            let claim = routing.claim(entry);
            let hash = self.hasher.hash_one(claim);
            let is_same = |it: &(u64, FileId, u32)| {
                (it.0, it.1) == (hash, file) && routing.claim(&routing.entries[it.2 as usize]) == claim
            };
            self.claims.entry(hash, is_same, |it| it.0).or_insert((hash, file, number));
        }
        routing.next_hops.iter().for_each(|&next_hop| *self.next_hops.entry(next_hop).or_default() += 1);
        self.neighbors
            .extend(routing.neighbors.iter().map(|&(it, location)| ((it.address, it.port), location)));
        self.mentions.extend(routing.mentions.iter().map(|mention| (mention.clone(), file)));
    }

    fn remove(&mut self, file: FileId, routing: &Routing) {
        for (number, entry) in (0..).zip(&routing.entries) {
            let hash = self.hasher.hash_one(routing.claim(entry));
            if let Ok(found) = self.claims.find_entry(hash, |&it| it == (hash, file, number)) {
                found.remove();
            }
        }
        for next_hop in &routing.next_hops {
            let files = self.next_hops.remove(next_hop).expect("it was added") - 1;
            self.next_hops.extend((files > 0).then_some((*next_hop, files)));
        }
        routing.neighbors.iter().for_each(|(it, _)| _ = self.neighbors.remove(&(it.address, it.port)));
        routing.mentions.iter().for_each(|mention| _ = self.mentions.remove(&(mention.clone(), file)));
    }
}
