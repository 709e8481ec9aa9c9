//! A worker: takes a burst through the pipeline, and sees each packet to its fate.

mod channels;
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
use crate::pipeline::{Exit, Forwarder, Lane, Note, Pipeline};
use crate::tables::{Port, PortId, Tables};
use crate::wire::Header;
use crate::wire::ethernet::EthernetHeader;
use crate::{Buffer, Burst, DropReason, Fate, Ticket, Time};
use dispatch::Dispatcher;
use observe::Observer;

/// So that a flood of updates cannot keep a worker from its queues.
const UPDATES_PER_TURN: usize = 64;

pub struct Worker<D: Devices> {
    forwarder: Forwarder,
    dispatcher: Dispatcher<D>,
    observer: Observer,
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

    #[inline]
    pub fn record_burst_time(&mut self, time: Duration) {
        self.burst_times.saturating_record(time.as_nanos() as u64);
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
        let mut pipeline = self.forwarder.pipeline(now);
        let (tables, counters, dispatcher) = (pipeline.tables, pipeline.counters, &mut self.dispatcher);
        let port = tables.port(id);

        let mut bytes = 0;
        for buffer in burst.iter() {
            buffer.prefetch();
            bytes += buffer.bytes().len();
        }
        counters.rx(id).add(packets, bytes);
        pipeline.warm(burst);

        if self.observer.wants(packets, now) {
            watch(&mut pipeline, dispatcher, &mut self.observer, id, burst);
        } else {
            for buffer in burst.drain(..) {
                handle(&mut pipeline, dispatcher, buffer, (id, port), None);
            }
            dispatcher.output.flush(tables, counters);
        }
        dispatcher.full = Default::default();

        let (channels, mut lost) = (&dispatcher.channels, 0);
        self.forwarder.drain_notes(|note| {
            let channel = if matches!(note, Note::Used(_)) { &channels.used } else { &channels.heard };
            channel.try_send(note).inspect_err(|_| lost += 1).is_ok()
        });
        self.forwarder.counters().events_lost.add(lost);
    }
}

/// One packet, run to completion. A forwarded one is counted when its device has taken it.
#[inline(always)]
fn handle<D: Devices>(
    pipeline: &mut Pipeline<'_>,
    dispatcher: &mut Dispatcher<D>,
    mut buffer: D::Buffer,
    (id, port): (PortId, &Port),
    tag: Option<u64>,
) -> Handled {
    let (verdict, shift, len) = match buffer.frame() {
        Some(mut frame) => (pipeline.receive(&mut frame, id, port), frame.shift(), frame.size()),
        None => (Err(DropReason::Truncated.into()), 0, 0),
    };
    let fate = match verdict {
        Ok(out) => {
            buffer.reframe(shift, len);
            dispatcher.output.stage(out, buffer);
            return Handled::Staged(out);
        }
        Err(Exit::Drop(reason)) => {
            dispatcher.output.discard(buffer);
            Fate::Dropped(reason)
        }
        Err(exit) => {
            let ethernet = EthernetHeader::view(buffer.bytes()).copied().unwrap_or_default();
            buffer.reframe(shift, len);
            dispatcher.dispatch(
                pipeline,
                buffer,
                exit,
                Arrival { port: id, ethernet, ticket: Ticket::Open { tag } },
            )
        }
    };
    pipeline.counters.count(fate);
    Handled::Counted(fate)
}

enum Handled {
    Staged(PortId),
    Counted(Fate),
}

/// The same as the plain loop, with the observer looking on.
#[cold]
fn watch<D: Devices>(
    pipeline: &mut Pipeline<'_>,
    dispatcher: &mut Dispatcher<D>,
    observer: &mut Observer,
    id: PortId,
    burst: &mut Burst<D::Buffer>,
) {
    let (tables, packets) = (pipeline.tables, burst.len());
    for (place, buffer) in burst.drain(..).enumerate() {
        let tag = observer.before(place, tables, id, buffer.bytes(), pipeline.now);
        match handle(pipeline, dispatcher, buffer, (id, tables.port(id)), tag) {
            Handled::Staged(out) => {
                dispatcher.output.note_place(out, place);
                observer.after(place, Fate::Forwarded(out));
            }
            Handled::Counted(fate) => observer.after(place, fate),
        }
    }
    let refused = dispatcher.output.flush(tables, pipeline.counters);
    observer.report(packets, refused, &dispatcher.channels, pipeline.counters);
}
