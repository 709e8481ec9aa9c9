//! The neighbour cache and its state machine (RFC 4861 §7.3), for ARP as well as Neighbor Discovery.
//! An address that is still INCOMPLETE is not here but among the resolutions.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use sixway_dataplane::Time;
use sixway_dataplane::neighbors::MAX_NEIGHBORS;
use sixway_dataplane::tables::PortId;
use sixway_dataplane::wire::ethernet::Mac;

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

/// From the least preferred to the most (RFC 4389 §4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Stale,
    Delay,
    Probe,
    Reachable,
}

/// What a full cache gives up first. A newcomer never displaces an entry of greater worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Worth {
    /// A stranger made it, and nothing has been sent there.
    Unused,
    Idle,
    InUse,
    Gateway,
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub mac: Mac,
    pub state: State,
    /// When it was made, or last confirmed.
    pub confirmed: Time,
    /// When a solicitation last went there.
    pub solicited: Option<Time>,
    probes: u8,
    worth: Worth,
}

#[derive(Default)]
pub struct Cache {
    entries: BTreeMap<Key, Entry>,
    timers: Timers<Key>,
    by_worth: BTreeSet<(Worth, Time, Key)>,
    /// Entries that the workers have yet to hear about.
    pub changed: Vec<Key>,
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

    /// §7.2.3: an address that is news makes the entry STALE, and one that is not changes nothing.
    pub fn observe(&mut self, key: Key, mac: Mac, worth: Worth, now: Time) {
        let known = self.get(key).copied();
        if known.is_none_or(|known| known.mac != mac) {
            self.put(key, Entry::new(mac, State::Stale, worth, known, now), now + STALE_LIFETIME);
        }
    }

    /// §7.3.1: the neighbour has answered.
    pub fn confirm(&mut self, key: Key, mac: Mac, worth: Worth, now: Time, reachable_time: Duration) {
        let known = self.get(key).copied();
        self.put(
            key,
            Entry::new(mac, State::Reachable, worth.max(Worth::Idle), known, now),
            now + reachable_time,
        );
    }

    /// §7.2.5 I: another link-layer address was claimed, without the Override flag.
    pub fn doubt(&mut self, key: Key, now: Time) {
        if let Some(&entry) = self.get(key).filter(|entry| entry.state == State::Reachable) {
            let worth = if entry.worth == Worth::InUse { Worth::Idle } else { entry.worth };
            self.put(key, Entry { state: State::Stale, worth, ..entry }, now + STALE_LIFETIME);
        }
    }

    /// §7.3.3: a packet was sent there.
    pub fn use_entry(&mut self, key: Key, now: Time) {
        if let Some(&entry) = self.get(key).filter(|entry| entry.state == State::Stale) {
            let worth = entry.worth.max(Worth::InUse);
            self.put(key, Entry { state: State::Delay, worth, ..entry }, now + DELAY_FIRST_PROBE_TIME);
        }
    }

    /// §7.3.3: whether a solicitation may go there now, which is then taken as done.
    pub fn admit_solicitation(&mut self, key: Key, now: Time) -> bool {
        let is_due = |entry: &&mut Entry| entry.solicited.is_none_or(|last| now - last >= RETRANS_TIMER);
        self.entries.get_mut(&key).filter(is_due).map(|entry| entry.solicited = Some(now)).is_some()
    }

    /// Runs one timer if any is due. Gives the entry's key, and whether it is now to be probed.
    pub fn fire_timer(&mut self, now: Time) -> Option<(Key, bool)> {
        let key = self.timers.pop_expired(now)?;
        let entry = *self.get(key)?;
        let is_probed = matches!(entry.state, State::Delay | State::Probe) && entry.probes < MAX_SOLICIT;
        match entry.state {
            State::Reachable => self.doubt(key, now),
            _ if is_probed => self.put(
                key,
                Entry { state: State::Probe, probes: entry.probes + 1, ..entry },
                now + RETRANS_TIMER,
            ),
            _ => self.remove(key),
        }
        Some((key, is_probed))
    }

    pub fn remove_where(&mut self, condition: impl Fn(Key) -> bool) {
        let doomed: Vec<Key> = self.entries.keys().copied().filter(|&key| condition(key)).collect();
        doomed.into_iter().for_each(|key| self.remove(key));
    }

    fn remove(&mut self, key: Key) {
        if let Some(entry) = self.entries.remove(&key) {
            self.by_worth.remove(&(entry.worth, entry.confirmed, key));
            self.timers.cancel(key);
            self.changed.push(key);
        }
    }

    fn put(&mut self, key: Key, entry: Entry, deadline: Time) {
        if let Some(old) = self.entries.get(&key) {
            self.by_worth.remove(&(old.worth, old.confirmed, key));
        } else if self.entries.len() == MAX_NEIGHBORS {
            match self.by_worth.first() {
                Some(&(worth, _, victim)) if worth <= entry.worth => self.remove(victim),
                _ => return,
            }
        }
        self.entries.insert(key, entry);
        self.by_worth.insert((entry.worth, entry.confirmed, key));
        self.timers.set(key, deadline);
        self.changed.push(key);
    }
}

impl Entry {
    fn new(mac: Mac, state: State, worth: Worth, before: Option<Entry>, now: Time) -> Self {
        let worth = before.map_or(worth, |before| before.worth.max(worth));
        Self {
            mac,
            state,
            confirmed: now,
            solicited: before.and_then(|before| before.solicited),
            probes: 0,
            worth,
        }
    }
}
