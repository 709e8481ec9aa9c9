//! The neighbour cache and its state machine (RFC 4861 §7.3), for ARP as well as Neighbor Discovery.
//! An address that is still INCOMPLETE is not here but among the resolutions.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use sixway_dataplane::fib::{Fib, MAX_NEIGHBORS, NeighborKey};
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::{PortId, Time};

use crate::timers::Timers;

/// RFC 4861 §10.
pub const RETRANS_TIMER: Duration = Duration::from_secs(1);
pub const MAX_SOLICIT: u8 = 3;
const DELAY_FIRST_PROBE_TIME: Duration = Duration::from_secs(5);
/// How long an entry that nothing is sent to is kept.
const STALE_LIFETIME: Duration = Duration::from_secs(2 * 3600);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub port: PortId,
    pub address: IpAddr,
}

impl Key {
    /// The workers' key, which is the same on every segment of a proxied link.
    pub fn on_link(self, fib: &Fib) -> NeighborKey {
        fib.neighbor_key(self.port, self.address)
    }
}

/// From the least preferred to the most (RFC 4389 §4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Stale,
    Delay,
    Probe,
    Reachable,
}

/// A full cache evicts the lowest first, and never for a new entry of lower priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// Learned from an unsolicited message, and nothing has been sent there.
    Unused,
    Idle,
    InUse,
    NextHop,
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub mac: Mac,
    pub state: State,
    /// When it was made, or last confirmed.
    pub confirmed: Time,
    /// When a solicitation last went there.
    pub solicited: Option<Time>,
    /// It was advertised without the Override flag, so by a node that may only stand in for the owner.
    pub is_stand_in: bool,
    probes: u8,
    priority: Priority,
}

/// What a timer did to its entry.
#[derive(Debug, PartialEq, Eq)]
pub enum Expiry {
    Stale,
    /// A unicast solicitation is due.
    Probe(Key),
    /// It has not answered its probes, and is removed.
    Unreachable(Key),
    /// Nothing was sent there for long.
    Removed,
}

#[derive(Default)]
pub struct Cache {
    entries: BTreeMap<Key, Entry>,
    timers: Timers<Key>,
    by_priority: BTreeSet<(Priority, Time, Key)>,
    /// Entries that the workers have not been sent yet.
    changed: Vec<Key>,
}

impl Cache {
    pub fn get(&self, key: Key) -> Option<&Entry> {
        self.entries.get(&key)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Key, &Entry)> {
        self.entries.iter().map(|(&key, entry)| (key, entry))
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    /// §7.2.3: a new link-layer address makes the entry STALE, and the known one changes nothing.
    pub fn observe(&mut self, key: Key, mac: Mac, priority: Priority, now: Time) {
        let known = self.get(key).copied();
        if known.is_none_or(|known| known.mac != mac) {
            self.put(key, Entry::new(mac, State::Stale, priority, known, now), now + STALE_LIFETIME);
        }
    }

    /// §7.3.1: the neighbour has replied to a solicitation.
    pub fn confirm(&mut self, key: Key, mac: Mac, priority: Priority, now: Time, reachable_time: Duration) {
        let known = self.get(key).copied();
        let entry = Entry::new(mac, State::Reachable, priority.max(Priority::Idle), known, now);
        self.put(key, entry, now + reachable_time);
    }

    /// §7.2.5 I: another link-layer address was claimed, without the Override flag.
    pub fn mark_stale(&mut self, key: Key, now: Time) {
        if let Some(&entry) = self.get(key).filter(|entry| entry.state == State::Reachable) {
            let priority = if entry.priority == Priority::InUse { Priority::Idle } else { entry.priority };
            self.put(key, Entry { state: State::Stale, priority, ..entry }, now + STALE_LIFETIME);
        }
    }

    pub fn set_stand_in(&mut self, key: Key, is_stand_in: bool) {
        self.entries.entry(key).and_modify(|entry| entry.is_stand_in = is_stand_in);
    }

    /// §7.3.3: a packet was sent there.
    pub fn use_entry(&mut self, key: Key, now: Time) {
        if let Some(&entry) = self.get(key).filter(|entry| entry.state == State::Stale) {
            let priority = entry.priority.max(Priority::InUse);
            self.put(key, Entry { state: State::Delay, priority, ..entry }, now + DELAY_FIRST_PROBE_TIME);
        }
    }

    /// §7.3.3: whether a solicitation may go there now, which is then recorded as sent.
    pub fn admit_solicitation(&mut self, key: Key, now: Time) -> bool {
        let is_due = |entry: &&mut Entry| entry.solicited.is_none_or(|last| now - last >= RETRANS_TIMER);
        self.entries.get_mut(&key).filter(is_due).map(|entry| entry.solicited = Some(now)).is_some()
    }

    /// Runs one timer if any is due.
    pub fn fire_timer(&mut self, now: Time) -> Option<Expiry> {
        let key = self.timers.pop_expired(now)?;
        let entry = *self.get(key)?;
        Some(match entry.state {
            State::Reachable => {
                self.mark_stale(key, now);
                Expiry::Stale
            }
            State::Delay | State::Probe if entry.probes < MAX_SOLICIT => {
                let entry = Entry { state: State::Probe, probes: entry.probes + 1, ..entry };
                self.put(key, entry, now + RETRANS_TIMER);
                Expiry::Probe(key)
            }
            state => {
                self.remove(key);
                if state == State::Stale { Expiry::Removed } else { Expiry::Unreachable(key) }
            }
        })
    }

    pub fn take_changed(&mut self) -> Vec<Key> {
        std::mem::take(&mut self.changed)
    }

    pub fn mark_changed(&mut self, port: PortId) {
        self.changed.extend(self.entries.keys().filter(|key| key.port == port));
    }

    pub fn remove_where(&mut self, condition: impl Fn(Key) -> bool) {
        let doomed: Vec<Key> = self.entries.keys().copied().filter(|&key| condition(key)).collect();
        doomed.into_iter().for_each(|key| self.remove(key));
    }

    pub fn remove(&mut self, key: Key) {
        if let Some(entry) = self.entries.remove(&key) {
            self.by_priority.remove(&(entry.priority, entry.confirmed, key));
            self.timers.cancel(key);
            self.changed.push(key);
        }
    }

    fn put(&mut self, key: Key, entry: Entry, deadline: Time) {
        if let Some(old) = self.entries.get(&key) {
            self.by_priority.remove(&(old.priority, old.confirmed, key));
        } else if self.entries.len() == MAX_NEIGHBORS {
            match self.by_priority.first() {
                Some(&(priority, _, victim)) if priority <= entry.priority => self.remove(victim),
                _ => return,
            }
        }
        self.entries.insert(key, entry);
        self.by_priority.insert((entry.priority, entry.confirmed, key));
        self.timers.set(key, deadline);
        self.changed.push(key);
    }
}

impl Entry {
    fn new(mac: Mac, state: State, priority: Priority, before: Option<Entry>, now: Time) -> Self {
        let priority = before.map_or(priority, |before| before.priority.max(priority));
        let solicited = before.and_then(|before| before.solicited);
        let is_stand_in = before.is_some_and(|before| before.is_stand_in && before.mac == mac);
        Self { mac, state, confirmed: now, solicited, is_stand_in, probes: 0, priority }
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv6Addr;

    use super::*;

    const KEY: Key = Key { port: PortId(0), address: IpAddr::V6(Ipv6Addr::LOCALHOST) };
    const MAC: Mac = Mac { octets: [2, 0, 0, 0, 0, 1] };

    fn at(seconds: u64) -> Time {
        Time::default() + Duration::from_secs(seconds)
    }

    /// RFC 4861 §7.3.3, with the constants of §10.
    #[test]
    fn a_silent_neighbor_is_probed_three_times_and_removed() {
        let mut cache = Cache::default();
        cache.confirm(KEY, MAC, Priority::InUse, at(0), Duration::from_secs(30));
        assert_eq!(cache.fire_timer(at(30)), Some(Expiry::Stale));
        cache.use_entry(KEY, at(40));
        for second in [45, 46, 47] {
            assert_eq!(cache.next_deadline(), Some(at(second)));
            assert_eq!(cache.fire_timer(at(second)), Some(Expiry::Probe(KEY)));
        }
        assert_eq!(cache.fire_timer(at(48)), Some(Expiry::Unreachable(KEY)));
        assert!(cache.get(KEY).is_none());
    }

    /// RFC 4861 §7.2.3.
    #[test]
    fn only_a_new_link_layer_address_makes_an_entry_stale() {
        let mut cache = Cache::default();
        cache.confirm(KEY, MAC, Priority::InUse, at(0), Duration::from_secs(30));
        for (mac, state) in [(MAC, State::Reachable), (Mac { octets: [2; 6] }, State::Stale)] {
            cache.observe(KEY, mac, Priority::Unused, at(1));
            assert_eq!(cache.get(KEY).map(|entry| (entry.mac, entry.state)), Some((mac, state)));
        }
    }
}
