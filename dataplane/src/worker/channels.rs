//! The bounded channels between a worker and the control thread. Neither side ever blocks on one.

use std::sync::Arc;

use crossbeam::channel::{Receiver, Sender, bounded};
use hdrhistogram::Histogram;

use super::observe::{Sighting, TraceFilter, TraceRecord};
use super::punt::{Class, Punt};
use crate::neighbors::{Neighbor, NeighborKey};
use crate::pipeline::Note;
use crate::tables::Tables;

/// Applied between bursts, in order.
pub enum Update {
    Tables(Arc<Tables>),
    Neighbor(NeighborKey, Option<Neighbor>),
    Trace(Option<TraceFilter>),
    /// An empty histogram, in exchange for the one in use.
    BurstTimes(Box<Histogram<u64>>),
}

/// What an update replaced. It goes back so that a worker never frees memory.
pub enum Returned {
    Tables(Arc<Tables>),
    BurstTimes(Box<Histogram<u64>>),
}

pub struct WorkerEnd<B> {
    pub(super) updates: Receiver<Update>,
    pub(super) returned: Sender<Returned>,
    pub(super) punts: [Sender<Punt<B>>; Class::ALL.len()],
    pub(super) used: Sender<Note>,
    pub(super) heard: Sender<Note>,
    pub(super) sightings: Sender<Sighting>,
    pub(super) traces: Sender<TraceRecord>,
}

pub struct ControlEnd<B> {
    pub updates: Sender<Update>,
    pub returned: Receiver<Returned>,
    /// In the order of [`Class::ALL`].
    pub punts: [Receiver<Punt<B>>; Class::ALL.len()],
    pub notes: [Receiver<Note>; 2],
    pub sightings: Receiver<Sighting>,
    pub traces: Receiver<TraceRecord>,
}

pub fn channels<B>() -> (WorkerEnd<B>, ControlEnd<B>) {
    let (updates, returned) = (bounded(4096), bounded(16));
    let punts = Class::ALL.map(|class| bounded(class.capacity()));
    let (used, heard, sightings, traces) = (bounded(1024), bounded(1024), bounded(4096), bounded(1024));
    let worker = WorkerEnd {
        updates: updates.1,
        returned: returned.0,
        punts: punts.each_ref().map(|(sender, _)| sender.clone()),
        used: used.0,
        heard: heard.0,
        sightings: sightings.0,
        traces: traces.0,
    };
    let control = ControlEnd {
        updates: updates.0,
        returned: returned.1,
        punts: punts.map(|(_, receiver)| receiver),
        notes: [used.1, heard.1],
        sightings: sightings.1,
        traces: traces.1,
    };
    (worker, control)
}
