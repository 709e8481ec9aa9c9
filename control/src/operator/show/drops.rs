//! `show drops`

use std::cmp::Reverse;
use std::io::{self, Write};

use serde::Serialize;
use sixway_dataplane::DropReason;

use crate::operator::Snapshot;
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, or_dash};

#[derive(Clone, Serialize)]
struct Reason {
    reason: &'static str,
    packets: u64,
    /// The box's own packets, which were never received.
    unsent: u64,
    source: Option<&'static str>,
    meaning: &'static str,
}

impl Row for Reason {
    const COLUMNS: &[Column] =
        &[Text("REASON"), Number("PACKETS"), Number("UNSENT"), Text("SOURCE"), Text("MEANING")];

    fn cells(&self) -> Vec<String> {
        cells![self.reason, self.packets, self.unsent, or_dash(self.source), self.meaning]
    }
}

pub fn write(snapshot: &Snapshot, all: bool, json: bool, out: &mut impl Write) -> io::Result<()> {
    let row = |&reason: &DropReason| Reason {
        reason: reason.name(),
        packets: snapshot.totals.drops[reason as usize],
        unsent: snapshot.stack.unsent[reason as usize],
        source: Some(reason.source()).filter(|source| !source.is_empty()),
        meaning: reason.meaning(),
    };
    let mut rows: Vec<Reason> = DropReason::ALL.iter().map(row).collect();
    rows.retain(|row| all || json || row.packets + row.unsent > 0);
    rows.sort_by_key(|row| Reverse((row.packets, row.unsent)));
    table::write(out, json, rows.into_iter())
}
