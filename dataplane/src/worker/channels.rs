//! The bounded channels between a worker and the control thread. Neither side ever blocks on one.

use std::sync::Arc;

use crossbeam::channel::{Receiver, Sender, bounded};
use hdrhistogram::Histogram;

use super::punt::{Class, Punt};
use super::records::{Sample, TraceFilter, TraceRecord};
use crate::Fate;
use crate::event::Event;
use crate::fib::{Fib, Neighbor, NeighborKey};

/// Applied between bursts, in order.
pub enum Update {
    Fib(Arc<Fib>),
    Neighbor(NeighborKey, Option<Neighbor>),
    Trace(usize, Option<TraceFilter>),
    /// An empty histogram, in exchange for the one in use.
    BurstTimes(Box<Histogram<u64>>),
}

/// What an update replaced. It goes back so that a worker never frees memory.
pub enum Returned {
    Fib(Arc<Fib>),
    BurstTimes(Box<Histogram<u64>>),
}

pub struct WorkerEnd<B> {
    pub(super) updates: Receiver<Update>,
    pub(super) returned: Sender<Returned>,
    pub(super) punts: [Sender<Punt<B>>; Class::ALL.len()],
    pub(super) events: [Sender<Event>; Event::QUEUES],
    pub(super) samples: Sender<Sample>,
    pub(super) traces: Sender<TraceRecord>,
    pub(super) traced_fates: Sender<(u64, Fate)>,
}

pub struct ControlEnd<B> {
    pub updates: Sender<Update>,
    pub returned: Receiver<Returned>,
    /// In the order of [`Class::ALL`].
    pub punts: [Receiver<Punt<B>>; Class::ALL.len()],
    pub events: [Receiver<Event>; Event::QUEUES],
    pub samples: Receiver<Sample>,
    pub traces: Receiver<TraceRecord>,
    /// Of traced fragments that were held, by tag.
    pub traced_fates: Receiver<(u64, Fate)>,
}

pub fn channels<B>() -> (WorkerEnd<B>, ControlEnd<B>) {
    let (updates, returned, traced_fates) = (bounded(4096), bounded(16), bounded(4096));
    let punts = Class::ALL.map(|class| bounded(class.capacity()));
    let (events, samples, traces) = (std::array::from_fn(|_| bounded(1024)), bounded(4096), bounded(1024));
    let worker = WorkerEnd {
        updates: updates.1,
        returned: returned.0,
        punts: punts.each_ref().map(|(sender, _)| sender.clone()),
        events: events.each_ref().map(|(sender, _)| sender.clone()),
        samples: samples.0,
        traces: traces.0,
        traced_fates: traced_fates.0,
    };
    let control = ControlEnd {
        updates: updates.0,
        returned: returned.1,
        punts: punts.map(|(_, receiver)| receiver),
        events: events.map(|(_, receiver)| receiver),
        samples: samples.1,
        traces: traces.1,
        traced_fates: traced_fates.1,
    };
    (worker, control)
}
