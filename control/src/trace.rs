//! Joins a worker's record of a packet with the fate that the node gives it later.

use std::collections::BTreeMap;

use sixway_dataplane::Fate;
use sixway_dataplane::worker::TraceRecord;

/// Of each half that waits for the other: more than the node can hold. Past it, a record is given up as held.
const MAX_WAITING: usize = 1 << 16;

/// The two halves come by different channels, so either may be first.
#[derive(Default)]
pub struct Tracer {
    records: BTreeMap<u64, TraceRecord>,
    fates: BTreeMap<u64, Fate>,
    /// For whoever reads the trace to take.
    pub finished: Vec<TraceRecord>,
}

impl Tracer {
    pub fn add_record(&mut self, mut record: TraceRecord) {
        record.fate = self.fates.remove(&record.tag).unwrap_or(record.fate);
        if record.fate != Fate::Held {
            return self.finished.push(record);
        }
        self.records.insert(record.tag, record);
        if self.records.len() > MAX_WAITING {
            self.finished.extend(self.records.pop_first().map(|(_, oldest)| oldest));
        }
    }

    pub fn add_fate(&mut self, tag: u64, fate: Fate) {
        match self.records.remove(&tag) {
            Some(record) => self.finished.push(TraceRecord { fate, ..record }),
            None => drop(self.fates.insert(tag, fate)),
        }
        if self.fates.len() > MAX_WAITING {
            self.fates.pop_first();
        }
    }
}
