//! A worker: takes a burst through the pipeline, and sees each packet to its fate.

mod channels;
mod classify;
mod dispatch;
mod observe;
mod output;
pub mod poll;
mod punt;
mod trunk;

use std::sync::Arc;
use std::time::Duration;

use hdrhistogram::Histogram;

pub use channels::{ControlEnd, Returned, Update};
pub use observe::{Layers, SNAP_LEN, Sighting, TraceFilter, TraceRecord};
pub use output::{Devices, Output};
pub use punt::{Arrival, Class, Punt};

use crate::counters::Counters;
use crate::pipeline::{Decisions, Forwarder, Lane, Note, Outcome, Workbench};
use crate::tables::{PortId, Tables};
use crate::vector::Vectors;
use crate::{Buffer, Burst, Fate, Ticket, Time};
use dispatch::Dispatcher;
use observe::Observer;

/// So that a flood of updates cannot keep a worker from its queues.
const UPDATES_PER_TURN: usize = 64;

pub struct Worker<D: Devices> {
    forwarder: Forwarder,
    dispatcher: Dispatcher<D>,
    observer: Observer,
    workbench: Box<Workbench>,
    decisions: Decisions,
    burst_times: Box<Histogram<u64>>,
}

/// For burst times: nanoseconds, up to a second, to within one per cent.
pub fn burst_histogram() -> Box<Histogram<u64>> {
    Box::new(Histogram::new_with_bounds(1, 1_000_000_000, 2).expect("the bounds are valid"))
}

impl<D: Devices> Worker<D> {
    pub fn new(tables: Arc<Tables>, lane: Lane, devices: D) -> (Self, ControlEnd<D::Buffer>) {
        let (own_end, control_end) = channels::channels();
        let worker = Self {
            forwarder: Forwarder::new(tables, lane),
            dispatcher: Dispatcher::new(devices, own_end),
            observer: Observer::new(lane.index),
            workbench: Workbench::new(),
            decisions: Decisions::default(),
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

    /// In place of the fastest, so that tests and benchmarks can compare them.
    pub fn use_vectors(&mut self, vectors: Vectors) {
        self.forwarder.use_vectors(vectors);
    }

    /// Returns whether there were any.
    #[inline]
    pub fn apply_updates(&mut self) -> bool {
        let has_updates = !self.dispatcher.channels.updates.is_empty();
        if has_updates {
            self.apply_waiting_updates();
        }
        has_updates
    }

    #[cold]
    fn apply_waiting_updates(&mut self) {
        let channels = &self.dispatcher.channels;
        for update in channels.updates.try_iter().take(UPDATES_PER_TURN) {
            let replaced = match update {
                Update::Tables(tables) => Returned::Tables(self.forwarder.replace_tables(tables)),
                Update::BurstTimes(empty) => {
                    Returned::BurstTimes(std::mem::replace(&mut self.burst_times, empty))
                }
                Update::Neighbor(key, neighbor) => {
                    self.forwarder.set_neighbor(key, neighbor);
                    continue;
                }
                Update::Trace(filter) => {
                    self.observer.trace = filter;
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
    #[inline]
    pub fn receive(&mut self, device: PortId, burst: &mut Burst<D::Buffer>, now: Time) {
        if self.forwarder.tables().port(device).vlans.is_empty() {
            self.receive_on_port(device, burst, now);
        } else {
            self.receive_on_trunk(device, burst, now);
        }
    }

    #[inline(never)]
    fn receive_on_port(&mut self, id: PortId, burst: &mut Burst<D::Buffer>, now: Time) {
        let packets = burst.len();
        let is_watched = self.observer.wants(packets, now);
        if is_watched {
            self.observer.before(self.forwarder.tables(), id, burst, now);
        }
        let mut pipeline = self.forwarder.pipeline(now);
        pipeline.decide(id, burst, &mut self.workbench, &mut self.decisions);
        match self.decisions.unanimous().filter(|_| !is_watched) {
            Some(Outcome::Send(port)) => self.dispatcher.output.send_all(
                port,
                (burst, self.decisions.bytes),
                pipeline.tables,
                pipeline.counters,
            ),
            Some(Outcome::Drop(reason)) => {
                pipeline.counters.drops(reason).add(packets as u64);
                Buffer::free_all(burst);
            }
            _ => self.carry_out(id, burst, is_watched, now),
        }

        let (channels, mut lost) = (&self.dispatcher.channels, 0);
        self.forwarder.drain_notes(|note| {
            let channel = if matches!(note, Note::Used(_)) { &channels.used } else { &channels.heard };
            channel.try_send(note).inspect_err(|_| lost += 1).is_ok()
        });
        self.forwarder.counters().events_lost.add(lost);
    }

    /// Sees each packet to its fate. A forwarded one is counted when its device has taken it.
    #[inline(always)]
    fn carry_out(&mut self, port: PortId, burst: &mut Burst<D::Buffer>, is_watched: bool, now: Time) {
        let Self { forwarder, dispatcher, observer, decisions, .. } = self;
        let (mut pipeline, packets, mut exits) =
            (forwarder.pipeline(now), burst.len(), decisions.exits.iter());
        for (place, buffer) in burst.drain(..).enumerate() {
            let fate = match decisions.outcome(place) {
                Outcome::Send(out) => {
                    dispatcher.output.stage(out, buffer, is_watched.then_some(place));
                    Fate::Forwarded(out)
                }
                Outcome::Drop(reason) => {
                    dispatcher.output.discard(buffer);
                    pipeline.counters.drops(reason).add(1);
                    Fate::Dropped(reason)
                }
                Outcome::Exit => {
                    let &(exit, ethernet) = exits.next().expect("each such outcome has its exit");
                    let ticket = Ticket::Open { tag: observer.tag(place).filter(|_| is_watched) };
                    let fate =
                        dispatcher.dispatch(&mut pipeline, buffer, exit, Arrival { port, ethernet, ticket });
                    pipeline.counters.count(fate);
                    fate
                }
            };
            if is_watched {
                observer.after(place, fate);
            }
        }
        let refused = dispatcher.output.flush(pipeline.tables, pipeline.counters);
        dispatcher.full = Default::default();
        if is_watched {
            observer.report(packets, refused, &dispatcher.channels, pipeline.counters);
        }
    }
}
