//! The neighbours on each link. The stack has the full cache, and sends the workers each address's best entry.

mod anycast;
mod arp;
mod cache;
mod changes;
mod nd;
mod next_hops;
mod resolution;
mod segments;

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use sixway_dataplane::fib::{Attachment, Fib, Neighbor, NeighborKey, SegmentState};
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::icmp::IcmpError;
use sixway_dataplane::wire::ipv6::Ipv6Header;
use sixway_dataplane::{Buffer, DropReason, Fate, PortId, Time};

use super::context::Context;
use super::job::{self, Job};
use super::{errors, send};
use anycast::AnycastReplies;
pub use cache::{Cache, Entry, Key, State};
use cache::{Expiry, Priority};
pub(super) use cache::{MAX_SOLICIT, RETRANS_TIMER};
use changes::MacChanges;
pub(super) use nd::{link_address, may_learn};
use next_hops::{NextHops, Probe};
use resolution::{Resolutions, Timeout};

/// RFC 4861 §6.3.2: 30 seconds, times a random factor from 0.5 to 1.5.
const REACHABLE_MILLISECONDS: std::ops::Range<u64> = 15_000..45_000;

#[derive(Default)]
pub(super) struct Neighbors {
    cache: Cache,
    resolutions: Resolutions,
    pub next_hops: NextHops,
    mac_changes: MacChanges,
    anycast_replies: AnycastReplies,
    /// The neighbours on proxied links that have just failed to answer.
    failures: Vec<NeighborKey>,
}

impl Neighbors {
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    pub fn incomplete(&self) -> impl Iterator<Item = NeighborKey> {
        self.resolutions.keys()
    }

    pub fn held(&self) -> usize {
        self.resolutions.held()
    }

    pub fn next_deadline(&self) -> Option<Time> {
        let deadlines = [
            self.cache.next_deadline(),
            self.resolutions.next_deadline(),
            self.anycast_replies.next_deadline(),
            self.next_hops.next_deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }

    pub fn owes_replies(&self) -> bool {
        self.anycast_replies.next_deadline().is_some()
    }

    pub fn forget(&mut self, condition: impl Fn(Key) -> bool) {
        self.cache.remove_where(condition);
    }

    /// Has the best entry chosen again for each address on `port`.
    pub fn republish(&mut self, port: PortId) {
        self.cache.mark_changed(port);
    }

    /// The entries for an address on each segment of its link.
    fn entries(&self, cx: &Context, key: NeighborKey) -> impl Iterator<Item = (Key, Entry)> {
        let ports = cx.fib.segments(key.link).filter(move |&port| key.address.is_ipv6() || port == key.link);
        let keys = ports.map(move |port| Key { port, address: key.address });
        keys.filter_map(|key| Some((key, *self.cache.get(key)?)))
    }

    /// RFC 4389 §4.1: of the segments that forward, the best state wins, and then the latest confirmation.
    fn best_entry(&self, cx: &Context, key: NeighborKey) -> Option<(Key, Entry)> {
        let forwards = |port| cx.segment_state(port).is_none_or(|state| state == SegmentState::Forwarding);
        self.entries(cx, key).max_by_key(|(key, entry)| (forwards(key.port), entry.state, entry.confirmed))
    }

    /// Whether the neighbour is in the cache, is being resolved, or is probed.
    fn is_tracked(&self, cx: &Context, key: Key) -> bool {
        let link_key = key.on_link(&cx.fib);
        self.cache.get(key).is_some()
            || self.resolutions.contains(link_key)
            || self.next_hops.is_probed(link_key)
    }

    /// Records a link-layer address. A solicited reply also confirms reachability (RFC 4861 §7.3.1).
    pub fn learn(&mut self, cx: &mut Context, key: Key, mac: Mac, is_solicited: bool) {
        let link_key = key.on_link(&cx.fib);
        if cx.fib.static_neighbors.contains_key(&link_key) {
            return;
        }
        let priority = match (cx.is_next_hop(link_key), self.resolutions.contains(link_key)) {
            (true, _) => Priority::NextHop,
            (false, true) => Priority::InUse,
            (false, false) => Priority::Unused,
        };
        self.mac_changes.notice(cx, key, mac, self.cache.get(key).map(|entry| entry.mac));
        if is_solicited {
            let reachable_time = Duration::from_millis(cx.random.u64(REACHABLE_MILLISECONDS));
            self.cache.confirm(key, mac, priority, cx.now, reachable_time);
            self.next_hops.confirm(cx, link_key);
        } else {
            self.cache.observe(key, mac, priority, cx.now);
            self.check_for_move(cx, key);
            self.next_hops.note_heard(cx, link_key);
        }
    }

    fn probe(&mut self, cx: &mut Context, key: Key) {
        if self.cache.admit_solicitation(key, cx.now) {
            send::solicitation(cx, key.port, key.address, self.cache.get(key).map(|entry| entry.mac), None);
        }
    }

    /// A packet has gone to a stale neighbour, or was lost for want of one.
    pub fn use_neighbor(&mut self, cx: &mut Context, key: NeighborKey) {
        match self.best_entry(cx, key) {
            Some((best, _)) => self.cache.use_entry(best, cx.now),
            None => drop(self.resolutions.start(key, cx.is_next_hop(key), cx.now)),
        }
    }

    /// Keeps `job` until `key` is resolved.
    pub fn hold(&mut self, cx: &mut Context, key: NeighborKey, job: Job) {
        if let Some(mut dropped) = self.resolutions.hold(key, job, cx.is_next_hop(key), cx.now) {
            cx.finish(&mut dropped, Fate::Dropped(DropReason::NeighborQueueFull));
        }
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let expiry = self.cache.fire_timer(cx.now);
        match expiry {
            Some(Expiry::Probe(key)) => self.probe(cx, key),
            Some(Expiry::Unreachable(key)) => self.note_failure(cx, key.on_link(&cx.fib)),
            _ => {}
        }
        match self.resolutions.fire_timer(cx.now) {
            Some(Timeout::Solicit(key)) => solicit(cx, key, self.resolutions.waiting(key)),
            Some(Timeout::Failed(key, waiting)) => {
                self.next_hops.note_failure(cx, key);
                self.note_failure(cx, key);
                waiting.into_iter().for_each(|job| drop_unreachable(cx, job));
            }
            None => return self.anycast_replies.fire_timer(cx) | self.probe_next_hop(cx) || expiry.is_some(),
        }
        true
    }

    /// Returns whether a timer was due.
    fn probe_next_hop(&mut self, cx: &mut Context) -> bool {
        let Some(due) = self.next_hops.fire_timer(cx) else { return false };
        if let Some(Probe { key, is_repeat }) = due {
            match self.best_entry(cx, key).filter(|_| !is_repeat) {
                Some((best, entry)) => send::solicitation(cx, best.port, best.address, Some(entry.mac), None),
                None => solicit(cx, key, &VecDeque::new()),
            }
        }
        true
    }

    /// Tells every pipeline of the entries that changed, and queues the packets that waited for them.
    pub fn publish_changes(&mut self, cx: &mut Context) {
        for key in self.cache.take_changed() {
            self.publish(cx, key.on_link(&cx.fib));
        }
    }

    fn publish(&mut self, cx: &mut Context, key: NeighborKey) {
        let neighbor = self.best_entry(cx, key).map(|(best, entry)| Neighbor {
            mac: entry.mac,
            port: best.port,
            stale: entry.state == State::Stale,
        });
        cx.forwarder.set_neighbor(key, neighbor);
        cx.neighbor_updates.push((key, neighbor));
        if neighbor.is_some() {
            cx.jobs.extend(self.resolutions.end(key));
        }
    }

    /// After a reload, entries stay unless their port is gone or part of another link, or they are now static.
    pub fn adopt(&mut self, cx: &mut Context, before: &Fib) {
        self.cache.remove_where(|key| {
            let (old, new) = (before.port(key.port), cx.fib.port(key.port));
            let link_key = key.on_link(&cx.fib);
            let is_same_wire =
                old.attachment == new.attachment || old.tunnel().is_some() && new.tunnel().is_some();
            new.attachment == Attachment::Unused
                || !is_same_wire
                || key.on_link(before) != link_key
                || cx.fib.static_neighbors.contains_key(&link_key)
        });
        for key in self.cache.take_changed() {
            self.publish(cx, key.on_link(before));
        }
        let now_static: Vec<_> =
            self.resolutions.keys().filter(|key| cx.fib.static_neighbors.contains_key(key)).collect();
        now_static.into_iter().for_each(|key| cx.jobs.extend(self.resolutions.end(key)));
    }

    pub fn forget_former_next_hops(&mut self, cx: &Context) {
        self.mac_changes.forget_former_next_hops(cx);
    }
}

/// Solicits an INCOMPLETE address on each port that the waiting packets could leave by.
fn solicit(cx: &mut Context, key: NeighborKey, waiting: &VecDeque<Job>) {
    let prompter =
        waiting.front().and_then(|job| Ipv6Header::view(job.packet.bytes())).map(Ipv6Header::source);
    let ports: Vec<PortId> = match key.address {
        IpAddr::V4(_) => Vec::from_iter(cx.is_link_up(key.link).then_some(key.link)),
        IpAddr::V6(_) => {
            cx.fib.segments(key.link).filter(|&port| could_leave_by(cx, waiting, port)).collect()
        }
    };
    ports.into_iter().for_each(|port| send::solicitation(cx, port, key.address, None, prompter));
}

/// RFC 4389 §4.1: what a proxy passes on is resolved on the other segments that forward.
fn could_leave_by(cx: &Context, waiting: &VecDeque<Job>, port: PortId) -> bool {
    let forwards = cx.segment_state(port) == Some(SegmentState::Forwarding);
    let could = |job: &Job| match job.entry {
        job::Entry::Routed(Link::Proxied(from)) => forwards && from != port,
        _ => true,
    };
    cx.is_link_up(port) && (waiting.is_empty() || waiting.iter().any(could))
}

fn drop_unreachable(cx: &mut Context, mut job: Job) {
    cx.finish(&mut job, Fate::Dropped(DropReason::NeighborUnreachable));
    if let job::Entry::Routed(link @ (Link::Port(_) | Link::Tunnel(_) | Link::Domain(_))) = job.entry {
        errors::report(cx, job.packet.bytes(), IcmpError::AddressUnreachable, link);
    }
}
