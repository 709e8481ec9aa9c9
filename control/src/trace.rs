//! Joins a worker's record of a packet with the fate that the stack gives it later.

use std::collections::BTreeMap;

use sixway_dataplane::worker::{TraceFilter, TraceRecord};
use sixway_dataplane::{Fate, PortId, Time};

/// Of each half that waits for the other: more than the stack can hold. Past it, a record is given up as held.
const MAX_WAITING: usize = 1 << 16;
/// For a reader that has fallen behind. What comes after these is missed.
const MAX_UNREAD: usize = 4096;

/// A [`TraceRecord`] that is no larger than its frame, so that those which wait take about as much memory
/// as the stack allows the packets themselves.
#[derive(Clone, Debug)]
pub struct Traced {
    pub tag: u64,
    pub time: Time,
    pub port: PortId,
    pub fate: Fate,
    pub len: usize,
    pub frame: Vec<u8>,
}

/// The two halves come by different channels, so either may be first.
#[derive(Default)]
pub struct Tracer {
    /// `None` while tracing is off.
    filter: Option<TraceFilter>,
    /// It is on another thread, and may be slow.
    has_reader: bool,
    records: BTreeMap<u64, Traced>,
    fates: BTreeMap<u64, Fate>,
    /// For whoever reads the trace to take.
    pub finished: Vec<Traced>,
    /// Over all traces.
    missed: u64,
}

impl Tracer {
    pub(crate) fn restart(&mut self, filter: Option<TraceFilter>, has_reader: bool) {
        *self = Self { filter, has_reader, missed: self.missed, ..Self::default() };
    }

    pub fn is_on(&self) -> bool {
        self.filter.is_some()
    }

    pub fn has_reader(&self) -> bool {
        self.has_reader
    }

    pub fn missed(&self) -> u64 {
        self.missed
    }

    pub fn add_record(&mut self, TraceRecord { tag, time, port, fate, len, frame }: TraceRecord) {
        if self.filter.is_none() {
            return;
        }
        let fate = self.fates.remove(&tag).unwrap_or(fate);
        let record = Traced { tag, time, port, fate, len, frame: frame.to_vec() };
        if fate != Fate::Held {
            return self.finish(record);
        }
        self.records.insert(tag, record);
        if self.records.len() > MAX_WAITING {
            self.records.pop_first().into_iter().for_each(|(_, oldest)| self.finish(oldest));
        }
    }

    pub fn add_fate(&mut self, tag: u64, fate: Fate) {
        match self.records.remove(&tag) {
            Some(record) => self.finish(Traced { fate, ..record }),
            None if self.filter.is_some() => drop(self.fates.insert(tag, fate)),
            None => {}
        }
        if self.fates.len() > MAX_WAITING {
            self.fates.pop_first();
        }
    }

    fn finish(&mut self, record: Traced) {
        if self.filter.is_some_and(|filter| filter.drops_only) && record.fate.drop_reason().is_none() {
            return;
        }
        if self.has_reader && self.finished.len() >= MAX_UNREAD {
            self.missed += 1;
        } else {
            self.finished.push(record);
        }
    }
}
