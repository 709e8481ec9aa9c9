//! Joins a worker's record of a packet with the fate that the stack gives it later.

use std::collections::BTreeMap;

use sixway_dataplane::worker::{MAX_TRACES, TraceFilter, TraceRecord};
use sixway_dataplane::{Fate, PortId, Time};

/// Of each half that waits for the other: more than the stack can hold. Past it, a record is given up as held.
const MAX_WAITING: usize = 1 << 16;
/// For a reader that has fallen behind. What comes after these is missed.
const MAX_UNREAD: usize = 4096;

/// A [`TraceRecord`] that is no larger than its frame, so that those which wait take about as much memory
/// as the stack allows the packets themselves.
#[derive(Clone, Debug)]
pub struct Traced {
    /// A bit for each trace that wants it.
    traces: u8,
    pub tag: u64,
    pub time: Time,
    pub port: PortId,
    pub fate: Fate,
    pub len: usize,
    pub frame: Vec<u8>,
}

/// The trace of a simulation, whose reader is never behind. The others are operators'.
pub const OWN_TRACE: usize = 0;

/// What a trace has for its reader, who is on another thread and may be slow.
#[derive(Default)]
pub struct Unread {
    pub records: Vec<Traced>,
    /// Since the trace began.
    pub missed: u64,
}

/// The two halves come by different channels, so either may be first.
#[derive(Default)]
pub struct Tracer {
    filters: [Option<TraceFilter>; MAX_TRACES],
    records: BTreeMap<u64, Traced>,
    fates: BTreeMap<u64, Fate>,
    /// Those of [`OWN_TRACE`], for its reader to take.
    pub finished: Vec<Traced>,
    unread: [Unread; MAX_TRACES],
    /// Over all traces.
    missed: u64,
}

impl Tracer {
    pub(crate) fn set(&mut self, number: usize, filter: Option<TraceFilter>) {
        (self.filters[number], self.unread[number]) = (filter, Unread::default());
        self.records.retain(|_, record| {
            record.traces &= !(1 << number);
            record.traces != 0
        });
        if !self.is_on() {
            (self.fates, self.finished) = Default::default();
        }
    }

    fn is_on(&self) -> bool {
        self.filters.iter().any(Option::is_some)
    }

    /// The number of a trace that an operator can have.
    pub(crate) fn vacancy(&self) -> Option<usize> {
        (OWN_TRACE + 1..MAX_TRACES).find(|&number| self.filters[number].is_none())
    }

    pub fn take_unread(&mut self, number: usize) -> Unread {
        let unread = &mut self.unread[number];
        Unread { records: std::mem::take(&mut unread.records), missed: unread.missed }
    }

    pub fn missed(&self) -> u64 {
        self.missed
    }

    pub fn add_record(&mut self, TraceRecord { traces, tag, time, port, fate, len, frame }: TraceRecord) {
        if !self.is_on() {
            return;
        }
        let fate = self.fates.remove(&tag).unwrap_or(fate);
        let record = Traced { traces, tag, time, port, fate, len, frame: frame.to_vec() };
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
            None if self.is_on() => drop(self.fates.insert(tag, fate)),
            None => {}
        }
        if self.fates.len() > MAX_WAITING {
            self.fates.pop_first();
        }
    }

    fn finish(&mut self, record: Traced) {
        for (number, (filter, unread)) in self.filters.iter().zip(&mut self.unread).enumerate() {
            let is_wanted =
                filter.is_some_and(|filter| !filter.drops_only || record.fate.drop_reason().is_some());
            match number {
                _ if !is_wanted || record.traces >> number & 1 == 0 => {}
                OWN_TRACE => self.finished.push(record.clone()),
                _ if unread.records.len() < MAX_UNREAD => unread.records.push(record.clone()),
                _ => (unread.missed, self.missed) = (unread.missed + 1, self.missed + 1),
            }
        }
    }
}
