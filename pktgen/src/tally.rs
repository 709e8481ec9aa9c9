//! Counts what a trial sent and what came back.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

use crate::traffic::{Plan, Returned};

/// A packet that is this many behind the newest is too late to tell from a duplicate, and counts as lost.
const WINDOW: u64 = 1 << 24;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Report {
    /// For which packets were sent.
    pub seconds: f64,
    /// What was asked for, in packets a second; `None` for flat out.
    pub target_pps: Option<f64>,
    pub sent_pps: f64,
    pub received_pps: f64,
    /// Of the Ethernet frames sent, without preamble and frame check sequence.
    pub sent_bits_per_second: f64,
    /// The spoofed ones included.
    pub sent: u64,
    pub spoofed: u64,
    /// Came back, and were right in every byte.
    pub received: u64,
    pub lost: u64,
    /// Came back, but not as the protocol says.
    pub wrong: u64,
    /// Spoofed, and came back all the same.
    pub leaked: u64,
    pub duplicated: u64,
    /// Came after a later packet of the same direction.
    pub reordered: u64,
    /// Frames that were not this trial's.
    pub other: u64,
    /// `None` if nothing came back.
    pub latency: Option<Latency>,
}

/// From when a packet was made to when it was taken from the receive queue.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Latency {
    pub min_us: f64,
    pub p50_us: f64,
    pub p99_us: f64,
    pub p999_us: f64,
    pub max_us: f64,
}

impl Report {
    /// Whether all that came back should have, and as it did.
    pub fn is_correct(&self) -> bool {
        self.wrong + self.leaked + self.duplicated == 0
    }
}

pub(crate) struct Tally {
    counts: Report,
    bytes: u64,
    first_sequence: u64,
    /// By the side that it was sent on.
    newest_returned: [u64; 2],
    /// A bit for each packet in the window that has yet to come back.
    awaited: Vec<u64>,
    nanoseconds: Histogram<u64>,
}

impl Tally {
    pub fn new(first_sequence: u64) -> Self {
        Self {
            counts: Report::default(),
            bytes: 0,
            first_sequence,
            newest_returned: [0; 2],
            awaited: vec![0; WINDOW as usize / 64],
            nanoseconds: Histogram::new_with_bounds(1, 60_000_000_000, 3).expect("the bounds are valid"),
        }
    }

    pub fn next_sequence(&self) -> u64 {
        self.first_sequence + self.counts.sent
    }

    pub fn sent(&self) -> u64 {
        self.counts.sent
    }

    pub fn outstanding(&self) -> u64 {
        self.counts.sent - self.counts.spoofed - self.counts.received - self.counts.wrong
    }

    fn bit(&mut self, sequence: u64) -> (&mut u64, u64) {
        (&mut self.awaited[(sequence % WINDOW / 64) as usize], 1 << (sequence % 64))
    }

    #[inline]
    pub fn count_sent(&mut self, plan: Plan, bytes: usize) {
        let (word, bit) = self.bit(self.next_sequence());
        *word |= bit;
        self.counts.sent += 1;
        self.counts.spoofed += u64::from(plan.is_spoofed);
        self.bytes += bytes as u64;
    }

    #[inline]
    pub fn count_returned(&mut self, returned: Option<Returned>, now: Duration) {
        let current =
            self.first_sequence.max(self.next_sequence().saturating_sub(WINDOW))..self.next_sequence();
        let Some(Returned { sequence, sent_at, plan, is_correct }) =
            returned.filter(|it| current.contains(&it.sequence))
        else {
            return self.counts.other += 1;
        };
        let (word, bit) = self.bit(sequence);
        let was_awaited = *word & bit != 0;
        *word &= !bit;
        match (was_awaited, plan.is_spoofed, is_correct) {
            (false, ..) => self.counts.duplicated += 1,
            (_, true, _) => self.counts.leaked += 1,
            (_, _, false) => self.counts.wrong += 1,
            _ => {
                let newest = &mut self.newest_returned[plan.from as usize];
                self.counts.reordered += u64::from(sequence < *newest);
                *newest = sequence.max(*newest);
                self.counts.received += 1;
                self.nanoseconds.saturating_record((now.as_nanos() as u64).saturating_sub(sent_at));
            }
        }
    }

    pub fn report(&self, sending_time: Duration, target_pps: Option<f64>) -> Report {
        let seconds = sending_time.as_secs_f64();
        let rate = |count: u64| if seconds > 0.0 { count as f64 / seconds } else { 0.0 };
        let at = |quantile| self.nanoseconds.value_at_quantile(quantile) as f64 / 1000.0;
        let latency = || Latency {
            min_us: at(0.0),
            p50_us: at(0.5),
            p99_us: at(0.99),
            p999_us: at(0.999),
            max_us: at(1.0),
        };
        Report {
            seconds,
            target_pps,
            sent_pps: rate(self.counts.sent),
            received_pps: rate(self.counts.received),
            sent_bits_per_second: rate(8 * self.bytes),
            lost: self.outstanding(),
            latency: (!self.nanoseconds.is_empty()).then(latency),
            ..self.counts
        }
    }
}
