//! Address resolution, and the packets that wait for it (RFC 4861 §7.2.2).

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;

use sixway_dataplane::neighbors::NeighborKey;
use sixway_dataplane::pipeline::Link;
use sixway_dataplane::rate::{Budget, Rate};
use sixway_dataplane::tables::{PortId, SegmentState};
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::{Buffer, DropReason, Fate, Ticket, Time};

use super::cache::{MAX_SOLICIT, RETRANS_TIMER};
use crate::stack::LocalStack;
use crate::stack::jobs::{Entry, Job};
use crate::timers::Timers;

/// Of hosts; gateways are exempt. As each lasts three seconds, this also bounds how many there are.
const NEW_RESOLUTIONS: Rate = Rate::new(1_000, 2_000);
const MAX_WAITING_FOR_HOST: usize = 64;
const MAX_WAITING_FOR_GATEWAY: usize = 512;
/// Past this many in all, a neighbour's queue holds only its newest packet.
const MAX_WAITING: usize = 8192;

#[derive(Default)]
struct Resolution {
    solicitations: u8,
    waiting: VecDeque<Job>,
}

#[derive(Default)]
pub struct Resolutions {
    pending: BTreeMap<NeighborKey, Resolution>,
    timers: Timers<NeighborKey>,
    budget: Budget,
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
    pub(in crate::stack) fn end(&mut self, key: NeighborKey) -> VecDeque<Job> {
        self.timers.cancel(key);
        let waiting = self.pending.remove(&key).unwrap_or_default().waiting;
        self.waiting -= waiting.len();
        waiting
    }
}

impl LocalStack {
    pub(super) fn is_gateway(&self, key: NeighborKey) -> bool {
        self.tables.gateways.binary_search(&key).is_ok()
    }

    /// Returns whether `key` is being resolved. The first solicitation goes with the next tick.
    pub(super) fn resolve(&mut self, key: NeighborKey) -> bool {
        if self.resolutions.contains(key) {
            return true;
        }
        if !self.is_gateway(key) && !self.resolutions.budget.admit(NEW_RESOLUTIONS, self.now) {
            return false;
        }
        self.resolutions.pending.insert(key, Resolution::default());
        self.resolutions.timers.set(key, self.now);
        true
    }

    pub(in crate::stack) fn hold(&mut self, key: NeighborKey, job: Job) {
        let limit = if self.is_gateway(key) { MAX_WAITING_FOR_GATEWAY } else { MAX_WAITING_FOR_HOST };
        let displaced = if self.resolve(key) {
            let Resolutions { pending, waiting, .. } = &mut self.resolutions;
            let queue = &mut pending.entry(key).or_default().waiting;
            let is_full = queue.len() >= limit || *waiting >= MAX_WAITING;
            let oldest = queue.pop_front_if(|_| is_full);
            queue.push_back(job);
            *waiting += usize::from(oldest.is_none());
            oldest
        } else {
            Some(job)
        };
        if let Some(mut job) = displaced {
            self.finish(&mut job, Fate::Dropped(DropReason::NeighborQueueFull));
        }
    }

    pub(super) fn fire_resolution_timer(&mut self) -> bool {
        let Some(key) = self.resolutions.timers.pop_expired(self.now) else { return false };
        let resolution = self.resolutions.pending.entry(key).or_default();
        if resolution.solicitations == MAX_SOLICIT {
            self.resolutions.end(key).into_iter().for_each(|job| self.give_up(job));
            return true;
        }
        resolution.solicitations += 1;
        self.resolutions.timers.set(key, self.now + RETRANS_TIMER);

        let waiting = &self.resolutions.pending[&key].waiting;
        let prompter =
            waiting.front().and_then(|job| Ipv6Header::view(job.packet.bytes())).map(Ipv6Header::source);
        let ports: Vec<PortId> = match key.address {
            IpAddr::V4(_) => vec![key.link],
            IpAddr::V6(_) => {
                self.tables.segments(key.link).filter(|&port| self.could_leave_by(waiting, port)).collect()
            }
        };
        for port in ports {
            self.solicit(port, key.address, None, prompter);
        }
        true
    }

    /// RFC 4389 §4.1: what a proxy passes on is resolved on the other segments that forward.
    fn could_leave_by(&self, waiting: &VecDeque<Job>, port: PortId) -> bool {
        let forwards =
            self.tables.proxy_of(port).is_some_and(|proxy| proxy.state(port) == SegmentState::Forwarding);
        let could = |job: &Job| match job.entry {
            Entry::Routed(Link::Proxied(from)) => forwards && from != port,
            _ => true,
        };
        self.is_link_up(port) && (waiting.is_empty() || waiting.iter().any(could))
    }

    fn give_up(&mut self, mut job: Job) {
        self.finish(&mut job, Fate::Dropped(DropReason::NeighborUnreachable));
        if let Entry::Routed(link @ (Link::Port(_) | Link::Tunnel(_) | Link::Domain(_))) = job.entry {
            self.report(job.packet.bytes(), IcmpError::AddressUnreachable, link);
        }
    }
}
