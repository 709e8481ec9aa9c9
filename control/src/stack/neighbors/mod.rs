//! Who is on each link. The stack keeps the truth, and tells the workers what they need of it.

mod arp;
mod cache;
mod changes;
mod nd;
mod resolution;

use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use sixway_dataplane::neighbors::{Neighbor, NeighborKey};
use sixway_dataplane::pipeline::Note;
use sixway_dataplane::tables::{Attachment, PortId, SegmentState, Tables};
use sixway_dataplane::wire::ethernet::Mac;

use super::LocalStack;
use cache::Worth;
pub use cache::{Cache, Entry, Key, State};
pub(super) use cache::{MAX_SOLICIT, RETRANS_TIMER};
pub(super) use changes::MacChanges;
pub(super) use resolution::Resolutions;

/// RFC 4861 §6.3.2: 30 seconds, times a random factor from 0.5 to 1.5.
const REACHABLE_MILLISECONDS: std::ops::Range<u64> = 15_000..45_000;

impl LocalStack {
    pub fn neighbor_cache(&self) -> &Cache {
        &self.cache
    }

    /// The addresses that are being resolved.
    pub fn incomplete_neighbors(&self) -> impl Iterator<Item = NeighborKey> {
        self.resolutions.keys()
    }

    /// Forgets all that was learned. Static neighbours stay.
    pub fn clear_neighbors(&mut self) {
        self.cache.remove_where(|_| true);
        self.run_jobs();
    }

    fn link_key(&self, key: Key) -> NeighborKey {
        self.tables.neighbor_key(key.port, key.address)
    }

    /// The entries for an address on each segment of its link.
    fn entries(&self, key: NeighborKey) -> impl Iterator<Item = (Key, &Entry)> {
        let ports =
            self.tables.segments(key.link).filter(move |&port| key.address.is_ipv6() || port == key.link);
        let keys = ports.map(move |port| Key { port, address: key.address });
        keys.filter_map(|key| Some((key, self.cache.get(key)?)))
    }

    /// RFC 4389 §4.1: of the segments that forward, the best state wins, and then the latest confirmation.
    fn best_entry(&self, key: NeighborKey) -> Option<(Key, &Entry)> {
        let forwards = |port| {
            self.tables.proxy_of(port).is_none_or(|proxy| proxy.state(port) == SegmentState::Forwarding)
        };
        self.entries(key).max_by_key(|(key, entry)| (forwards(key.port), entry.state, entry.confirmed))
    }

    /// Whether the box has this neighbour, or is looking for it.
    fn cares_about(&self, key: Key) -> bool {
        self.cache.get(key).is_some() || self.resolutions.contains(self.link_key(key))
    }

    /// Records a link-layer address. `is_answer` if the message shows that the neighbour hears the box.
    pub(super) fn learn(&mut self, key: Key, mac: Mac, is_answer: bool) {
        let link_key = self.link_key(key);
        if self.tables.static_neighbors.contains_key(&link_key) {
            return;
        }
        let worth = match (self.is_gateway(link_key), self.resolutions.contains(link_key)) {
            (true, _) => Worth::Gateway,
            (false, true) => Worth::InUse,
            (false, false) => Worth::Unused,
        };
        self.notice_mac(key, mac, worth == Worth::Gateway);
        if is_answer {
            let reachable_time = Duration::from_millis(self.random.u64(REACHABLE_MILLISECONDS));
            self.cache.confirm(key, mac, worth, self.now, reachable_time);
        } else {
            self.cache.observe(key, mac, worth, self.now);
            self.check_for_move(key);
        }
    }

    /// An address that speaks on one segment while the proxy has it on another may have moved. Asking
    /// both at once settles that in a round trip, where the timers would take most of a minute.
    fn check_for_move(&mut self, key: Key) {
        let entries: Vec<(Key, Entry)> =
            self.entries(self.link_key(key)).map(|(key, entry)| (key, *entry)).collect();
        let is_settled =
            entries.iter().all(|(other, entry)| (*other == key) == (entry.state == State::Reachable));
        if entries.len() > 1 && !is_settled {
            entries.into_iter().for_each(|(key, _)| self.probe(key));
        }
    }

    fn probe(&mut self, key: Key) {
        if self.cache.admit_solicitation(key, self.now) {
            self.solicit(key.port, key.address, self.cache.get(key).map(|entry| entry.mac), None);
        }
    }

    /// Asks for `address`: at `mac` if that is known, and otherwise all who might have it.
    fn solicit(&mut self, port: PortId, address: IpAddr, mac: Option<Mac>, prompter: Option<Ipv6Addr>) {
        match address {
            IpAddr::V4(address) => self.send_arp_request(port, address, mac),
            IpAddr::V6(address) => self.send_solicitation(port, address, mac, prompter),
        }
    }

    pub(super) fn act_on_note(&mut self, note: Note) {
        match note {
            Note::Used(key) => match self.best_entry(key) {
                Some((best, _)) => self.cache.use_entry(best, self.now),
                None => drop(self.resolve(key)),
            },
            Note::Heard { port, address, mac } => self.learn_source(port, address, mac),
        }
    }

    /// RFC 4389 §4.1: a source that a segment has no entry for gets a STALE one.
    pub(super) fn learn_source(&mut self, port: PortId, address: Ipv6Addr, mac: Mac) {
        let key = Key { port, address: address.into() };
        if self.may_learn(port, address) && (mac.is_station() || self.tables.port(port).tunnel().is_some()) {
            self.learn(key, self.cache.get(key).map_or(mac, |known| known.mac), false);
        }
    }

    pub(super) fn fire_neighbor_timer(&mut self) -> bool {
        let fired = self.cache.fire_timer(self.now);
        if let Some((key, true)) = fired {
            self.probe(key);
        }
        fired.is_some() | self.fire_resolution_timer()
    }

    /// Tells every pipeline of the entries that changed, and lets go what waited for them.
    pub(super) fn publish_neighbors(&mut self) {
        for key in std::mem::take(&mut self.cache.changed) {
            self.publish(self.link_key(key));
        }
    }

    fn publish(&mut self, key: NeighborKey) {
        let best = self.best_entry(key);
        let neighbor = best.map(|(best, entry)| Neighbor {
            mac: entry.mac,
            port: best.port,
            stale: entry.state == State::Stale,
        });
        self.forwarder.set_neighbor(key, neighbor);
        self.neighbor_updates.push((key, neighbor));
        if neighbor.is_some() {
            self.jobs.extend(self.resolutions.end(key));
        }
    }

    /// After a reload, entries stay unless their port is gone or part of another link, or they are now static.
    pub(super) fn adopt_neighbors(&mut self, before: &Tables) {
        let tables = self.tables.clone();
        let is_outdated = |key: Key| {
            let (old, new) = (before.port(key.port), tables.port(key.port));
            let link_key = tables.neighbor_key(key.port, key.address);
            let is_same_wire =
                old.attachment == new.attachment || old.tunnel().is_some() && new.tunnel().is_some();
            new.attachment == Attachment::Unused
                || !is_same_wire
                || before.neighbor_key(key.port, key.address) != link_key
                || tables.static_neighbors.contains_key(&link_key)
        };
        self.cache.remove_where(is_outdated);
        for key in std::mem::take(&mut self.cache.changed) {
            self.publish(before.neighbor_key(key.port, key.address));
        }
        let now_static: Vec<_> =
            self.resolutions.keys().filter(|key| tables.static_neighbors.contains_key(key)).collect();
        now_static.into_iter().for_each(|key| self.jobs.extend(self.resolutions.end(key)));
    }
}
