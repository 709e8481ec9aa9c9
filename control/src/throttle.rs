//! Limits how often one kind of event is logged.

use std::fmt;

use sixway_dataplane::Time;
use sixway_dataplane::rate::{Rate, TokenBucket};

const LINES: Rate = Rate::new(1, 10);

#[derive(Default)]
pub struct Throttle {
    budget: TokenBucket,
    skipped: u64,
}

/// The end of a log line: how many like it were left out before it, if any were.
pub struct Skipped(u64);

impl Throttle {
    pub fn admit(&mut self, now: Time) -> Option<Skipped> {
        if self.budget.admit(LINES, now) {
            return Some(Skipped(std::mem::take(&mut self.skipped)));
        }
        self.skipped += 1;
        None
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0 { Ok(()) } else { write!(out, " ({} similar lines left out)", self.0) }
    }
}
