//! Address resolution, and the packets that wait for it (RFC 4861 §7.2.2).

use std::collections::{BTreeMap, VecDeque};

use sixway_dataplane::fib::NeighborKey;
use sixway_dataplane::rate::{Rate, TokenBucket};
use sixway_dataplane::{Ticket, Time};

use super::cache::{MAX_SOLICIT, RETRANS_TIMER};
use crate::stack::job::Job;
use crate::timers::Timers;

/// Of hosts; next hops are exempt. As each lasts three seconds, this also bounds how many there are.
const NEW_RESOLUTIONS: Rate = Rate::new(1_000, 2_000);
const MAX_WAITING_FOR_HOST: usize = 64;
const MAX_WAITING_FOR_NEXT_HOP: usize = 512;
/// Past this many in all, a neighbour's queue holds only its newest packet.
const MAX_WAITING: usize = 8192;

#[derive(Default)]
struct Resolution {
    solicitations: u8,
    waiting: VecDeque<Job>,
}

pub enum Timeout {
    Solicit(NeighborKey),
    /// No solicitation drew a reply. These are the packets that waited.
    Failed(NeighborKey, VecDeque<Job>),
}

#[derive(Default)]
pub struct Resolutions {
    pending: BTreeMap<NeighborKey, Resolution>,
    timers: Timers<NeighborKey>,
    budget: TokenBucket,
    waiting: usize,
}

impl Resolutions {
    pub fn contains(&self, key: NeighborKey) -> bool {
        self.pending.contains_key(&key)
    }

    pub fn keys(&self) -> impl Iterator<Item = NeighborKey> {
        self.pending.keys().copied()
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    pub fn held(&self) -> usize {
        let jobs = self.pending.values().flat_map(|resolution| &resolution.waiting);
        jobs.filter(|job| job.arrival.ticket != Ticket::Settled).count()
    }

    /// Ends the resolution, and gives the packets that waited for it.
    pub fn end(&mut self, key: NeighborKey) -> VecDeque<Job> {
        self.timers.cancel(key);
        let waiting = self.pending.remove(&key).unwrap_or_default().waiting;
        self.waiting -= waiting.len();
        waiting
    }

    /// Oldest first.
    pub fn waiting(&self, key: NeighborKey) -> &VecDeque<Job> {
        &self.pending[&key].waiting
    }

    /// Returns whether `key` is being resolved. The first solicitation goes with the next tick.
    pub fn start(&mut self, key: NeighborKey, is_next_hop: bool, now: Time) -> bool {
        if self.contains(key) {
            return true;
        }
        if !is_next_hop && !self.budget.admit(NEW_RESOLUTIONS, now) {
            return false;
        }
        self.pending.insert(key, Resolution::default());
        self.timers.set(key, now);
        true
    }

    /// Queues `job` until `key` is resolved. Returns the packet to drop, if there is no room for all.
    pub fn hold(&mut self, key: NeighborKey, job: Job, is_next_hop: bool, now: Time) -> Option<Job> {
        if !self.start(key, is_next_hop, now) {
            return Some(job);
        }
        let limit = if is_next_hop { MAX_WAITING_FOR_NEXT_HOP } else { MAX_WAITING_FOR_HOST };
        let queue = &mut self.pending.entry(key).or_default().waiting;
        let is_full = queue.len() >= limit || self.waiting >= MAX_WAITING;
        let oldest = queue.pop_front_if(|_| is_full);
        queue.push_back(job);
        self.waiting += usize::from(oldest.is_none());
        oldest
    }

    pub fn fire_timer(&mut self, now: Time) -> Option<Timeout> {
        let key = self.timers.pop_expired(now)?;
        let resolution = self.pending.entry(key).or_default();
        if resolution.solicitations == MAX_SOLICIT {
            return Some(Timeout::Failed(key, self.end(key)));
        }
        resolution.solicitations += 1;
        self.timers.set(key, now + RETRANS_TIMER);
        Some(Timeout::Solicit(key))
    }
}

#[cfg(test)]
mod tests {
    use std::net::{IpAddr, Ipv6Addr};
    use std::time::Duration;

    use sixway_dataplane::PortId;
    use sixway_dataplane::worker::Arrival;
    use sixway_dataplane::{Buffer, HeapBuffer};

    use super::*;
    use crate::stack::job::Entry;

    const KEY: NeighborKey = NeighborKey { link: PortId(0), address: IpAddr::V6(Ipv6Addr::LOCALHOST) };

    fn job(number: u8) -> Job {
        let arrival = Arrival { port: PortId(0), ethernet: Default::default(), ticket: Ticket::Settled };
        Job { packet: HeapBuffer::new(&[number]), entry: Entry::OWN, arrival }
    }

    /// RFC 4861 §7.2.2, with the constants of §10.
    #[test]
    fn resolution_fails_after_three_solicitations_a_second_apart() {
        let at = |seconds| Time::default() + Duration::from_secs(seconds);
        let mut resolutions = Resolutions::default();
        resolutions.hold(KEY, job(0), false, at(0));
        for second in 0..3 {
            assert_eq!(resolutions.next_deadline(), Some(at(second)));
            assert!(matches!(resolutions.fire_timer(at(second)), Some(Timeout::Solicit(KEY))));
        }
        assert!(matches!(resolutions.fire_timer(at(3)), Some(Timeout::Failed(KEY, jobs)) if jobs.len() == 1));
        assert!(!resolutions.contains(KEY));
    }

    /// RFC 4861 §7.2.2.
    #[test]
    fn a_new_packet_replaces_the_oldest_in_a_full_queue() {
        let mut resolutions = Resolutions::default();
        let mut hold = |number| resolutions.hold(KEY, job(number), false, Time::default());
        assert!((0..MAX_WAITING_FOR_HOST as u8).all(|number| hold(number).is_none()));
        assert_eq!(hold(255).unwrap().packet.bytes(), [0]);
    }
}
