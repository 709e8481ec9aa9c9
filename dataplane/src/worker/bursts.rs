//! A worker's state, and one burst's way from its queue to its fates.

use std::sync::Arc;
use std::time::Duration;

use hdrhistogram::Histogram;

use super::channels::{self, ControlEnd, Returned, Update};
use super::decide::Decider;
use super::dispatch::Dispatcher;
use super::fragments::{Fragments, Progress, outer_header};
use super::handoff::{Handoff, Peers};
use super::observe::Observer;
use super::output::Devices;
use super::punt::Arrival;
use super::trunk;
use crate::counters::Counters;
use crate::fib::Fib;
use crate::forwarder::Forwarder;
use crate::rules::encapsulation::Endpoints;
use crate::slow::SlowPath;
use crate::vector::Vectors;
use crate::{BURST, Buffer, Burst, DropReason, Fate, PacketMask, PortId, Ticket, Time};

/// So that a flood of updates cannot keep a worker from its queues.
const UPDATES_PER_TURN: usize = 64;

/// For each packet of a burst, how a trace knows it.
type TraceTags = [Option<u64>; BURST];
const UNTRACED: TraceTags = [None; _];

pub struct Worker<D: Devices> {
    forwarder: Forwarder,
    decider: Decider,
    dispatcher: Dispatcher<D>,
    fragments: Fragments,
    peers: Peers<D::Buffer>,
    observer: Observer,
    burst_times: Box<Histogram<u64>>,
}

/// For burst times: nanoseconds, up to a second, to within one per cent.
pub fn burst_histogram() -> Box<Histogram<u64>> {
    Box::new(Histogram::new_with_bounds(1, 1_000_000_000, 2).expect("the bounds are valid"))
}

impl<D: Devices> Worker<D> {
    pub fn new(fib: Arc<Fib>, peers: Peers<D::Buffer>, devices: D) -> (Self, ControlEnd<D::Buffer>) {
        let (own_end, control_end) = channels::channels();
        let worker = Self {
            forwarder: Forwarder::new(fib, peers.thread()),
            decider: Decider::new(),
            dispatcher: Dispatcher::new(devices, own_end),
            fragments: Fragments::new(peers.workers()),
            observer: Observer::new(peers.thread().index),
            peers,
            burst_times: burst_histogram(),
        };
        (worker, control_end)
    }

    pub fn counters(&self) -> &Arc<Counters> {
        self.forwarder.counters()
    }

    pub fn devices(&mut self) -> &mut D {
        &mut self.dispatcher.output.devices
    }

    /// In place of the fastest, so that tests and benchmarks can compare them. `None` sends every packet
    /// down the slow path.
    pub fn use_vectors(&mut self, vectors: Option<Vectors>) {
        self.decider.vectors = vectors;
    }

    /// What is to be done between bursts: updates, other workers' fragments, and timers. Returns whether
    /// there was anything.
    #[inline]
    pub fn maintain(&mut self, now: Time) -> bool {
        let has_updates = !self.dispatcher.channels.updates.is_empty();
        if has_updates {
            self.apply_updates();
        }
        let is_due = self.next_deadline().is_some_and(|deadline| deadline <= now);
        if is_due {
            self.fragments.expire(now, self.dispatcher.ledger(self.forwarder.counters()));
        }
        let has_fragments = self.peers.has_fragments();
        if has_fragments {
            self.receive_from_peers(now);
        }
        has_updates | is_due | has_fragments
    }

    #[inline]
    pub fn next_deadline(&self) -> Option<Time> {
        self.fragments.next_deadline()
    }

    #[cold]
    fn apply_updates(&mut self) {
        let channels = &self.dispatcher.channels;
        for update in channels.updates.try_iter().take(UPDATES_PER_TURN) {
            let replaced = match update {
                Update::Fib(fib) => Returned::Fib(self.forwarder.replace_fib(fib)),
                Update::BurstTimes(empty) => {
                    Returned::BurstTimes(std::mem::replace(&mut self.burst_times, empty))
                }
                Update::Neighbor(key, neighbor) => {
                    self.forwarder.set_neighbor(key, neighbor);
                    continue;
                }
                Update::Trace(number, filter) => {
                    self.observer.set_trace(number, filter);
                    continue;
                }
            };
            // The control thread has one of each kind under way at most, so this fails only once it is gone.
            let _ = channels.returned.try_send(replaced);
        }
    }

    /// `time` is that of them all.
    #[inline]
    pub fn record_bursts(&mut self, count: u64, time: Duration) {
        self.burst_times.saturating_record_n(time.as_nanos() as u64 / count, count);
        self.forwarder.counters().busy_nanos.add(time.as_nanos() as u64);
    }

    /// Empties `burst`, which came from `device`.
    #[inline(never)]
    pub fn receive(&mut self, device: PortId, burst: &mut Burst<D::Buffer>, now: Time) {
        let Self { forwarder, decider, observer, .. } = self;
        let packets = PacketMask::first(burst.len());
        trunk::receive((forwarder.fib(), forwarder.counters()), device, burst, &mut decider.ports);
        let is_watched = observer.wants(burst.len(), now);
        if is_watched {
            observer.before(forwarder.fib(), burst, &decider.ports, now);
        }
        decider.verdicts.clear();
        decider.decide(forwarder, burst, packets, now);

        let (fib, counters) = (&**forwarder.fib(), &**forwarder.counters());
        if is_watched {
            let (tags, count) = (std::array::from_fn(|index| observer.tag(index)), burst.len());
            let fates = self.finish(burst, &tags, now);
            self.observer.report(&fates[..count], &self.dispatcher.channels, self.forwarder.counters());
        } else if let Some(port) = decider.common_egress(packets).filter(|&port| fib.port(port).is_device()) {
            self.dispatcher.output.send_all(port, burst, decider.verdicts.bytes, counters);
        } else if decider.verdicts.dropped == packets {
            decider.verdicts.reasons[..burst.len()].iter().for_each(|&reason| counters.drops(reason).add(1));
            Buffer::free_all(burst);
        } else {
            self.finish(burst, &UNTRACED, now);
        }
        self.send_events();
    }

    #[cold]
    fn receive_from_peers(&mut self, now: Time) {
        let (mut burst, mut tags) = (Burst::new(), UNTRACED);
        self.decider.verdicts.clear();
        for (index, Handoff { buffer, port, sender, trace_tag }) in self.peers.fragments(BURST).enumerate() {
            (self.decider.ports[index], tags[index]) = (port, trace_tag);
            self.decider.verdicts.reassemble(index, sender);
            burst.push(buffer);
        }
        self.dispatcher.ledger(self.forwarder.counters()).release(burst.len());
        let fates = self.finish(&mut burst, &tags, now);
        let ledger = self.dispatcher.ledger(self.forwarder.counters());
        let settled = tags.into_iter().zip(fates).filter(|&(_, fate)| fate != Fate::Held);
        settled.for_each(|(tag, fate)| ledger.trace(tag, fate));
        self.send_events();
    }

    /// Sees each packet to its fate, in their order. A forwarded one is counted when its device has taken it.
    #[inline(never)]
    fn finish(&mut self, burst: &mut Burst<D::Buffer>, tags: &TraceTags, now: Time) -> [Fate; BURST] {
        let (held, joined) = self.reassemble(burst, tags, now);
        let Self { forwarder, decider, dispatcher, peers, .. } = self;
        let (mut path, mut fates) = (SlowPath::new(forwarder, now), [Fate::Held; BURST]);
        let (fib, counters, verdicts) = (path.fib, path.counters, &decider.verdicts);
        counters.fragments_held.add(held.size() as u64);
        for ((index, buffer), fate) in burst.drain(..).enumerate().zip(&mut fates) {
            if verdicts.sent.has(index) {
                *fate = Fate::Forwarded(decider.egress(index));
                dispatcher.output.stage(fib, decider.egress(index), (index, buffer));
                continue;
            }
            let port = decider.ports[index];
            if verdicts.fragments.has(index) {
                let owner = peers.other_owner(Endpoints::of_received(outer_header(&buffer)));
                let handoff =
                    Handoff { buffer, port, sender: verdicts.senders[index], trace_tag: tags[index] };
                match peers.hand_off(owner.expect("an owner never changes"), handoff) {
                    Ok(()) => counters.fragments_held.add(1),
                    Err(reason) => *fate = Fate::Dropped(reason),
                }
            } else if let Some((exit, ethernet)) = decider.exits[index].take() {
                let arrival = Arrival { port, ethernet, ticket: Ticket::Open { tag: tags[index] } };
                *fate = dispatcher.dispatch(&mut path, buffer, exit, arrival);
            } else {
                dispatcher.output.discard(buffer);
                *fate = match (held.has(index), joined.has(index)) {
                    (true, _) => Fate::Held,
                    (_, true) => Fate::Consumed,
                    _ => Fate::Dropped(verdicts.reasons[index]),
                };
            }
            counters.count(*fate);
        }
        for index in dispatcher.output.flush(counters) {
            fates[index] = Fate::Dropped(DropReason::TransmitQueueFull);
        }
        dispatcher.full = Default::default();
        fates
    }

    /// Takes in the fragments that this worker owns, and decides the datagrams that they complete. Returns
    /// those that now wait, and those that were joined to the next. Other workers' fragments keep their verdict.
    #[inline(always)]
    fn reassemble(
        &mut self,
        burst: &mut [D::Buffer],
        tags: &TraceTags,
        now: Time,
    ) -> (PacketMask, PacketMask) {
        let Self {
            forwarder, decider: Decider { verdicts, ports, .. }, dispatcher, fragments, peers, ..
        } = self;
        let (ledger, limit) = (dispatcher.ledger(forwarder.counters()), forwarder.fib().tunnel_mru.into());
        let [mut held, mut joined, mut complete] = [PacketMask::NONE; _];
        let mut own = verdicts
            .fragments
            .retain(|index| peers.other_owner(Endpoints::of_received(outer_header(&burst[index]))).is_none());
        verdicts.fragments -= own;
        while let Some(index) = own.next() {
            if let Some(next) = own.clone().next().filter(|&next| ports[next] == ports[index])
                && let Ok(pair) = burst.get_disjoint_mut([index, next])
                && fragments.join_pair(pair, limit).is_some()
            {
                joined |= PacketMask::only(index);
                complete |= PacketMask::only(next);
                own.next();
                continue;
            }
            match fragments.add(
                &mut burst[index],
                (verdicts.senders[index], tags[index]),
                (limit, now),
                ledger,
            ) {
                Ok(Progress::Held) => held |= PacketMask::only(index),
                Ok(Progress::Complete) => complete |= PacketMask::only(index),
                Err(reason) => verdicts.drop(index, reason),
            }
        }
        if !complete.is_empty() {
            self.decider.decide(&mut self.forwarder, burst, complete, now);
        }
        (held, joined)
    }

    #[inline(always)]
    fn send_events(&mut self) {
        let (channels, mut lost) = (&self.dispatcher.channels, 0);
        self.forwarder.drain_events(|event| {
            channels.events[event.queue()].try_send(event).inspect_err(|_| lost += 1).is_ok()
        });
        self.forwarder.counters().events_lost.add(lost);
    }
}
