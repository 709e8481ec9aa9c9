//! The result of a trial.

use std::collections::BTreeMap;

use hdrhistogram::Histogram;
use serde::Serialize;

use super::pressure::BackPressure;
use super::{Core, Other};
use crate::{Field, units};

/// A trial that sent less than this share of its rate has not tested that rate.
const SENT_SHARE: f64 = 0.99;
/// Of one variant of [`Other`], which a stranger could otherwise multiply.
const MAX_ALIKE: usize = 4;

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
    pub wrong_fields: BTreeMap<Field, u64>,
    pub other_frames: BTreeMap<Other, u64>,
    /// Frames that the generator's own ports dropped. They are among the lost, through no fault of the box.
    pub missed: u64,
    /// Fell due while the generator was paused, and so left in a burst above the rate.
    pub late: u64,
    /// What kept the rate down; `None` if the trial sent all that was asked.
    pub bottleneck: Option<Bottleneck>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Bottleneck {
    /// Its cores could do no more.
    Generator,
    /// The port took no more: the link was full, or the box held the generator back.
    Port,
}

/// From when a packet was made to when it was taken from the receive queue.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Latency {
    pub min_us: f64,
    pub p50_us: f64,
    pub p99_us: f64,
    pub p999_us: f64,
    pub max_us: f64,
    pub samples: u64,
}

impl Report {
    pub(super) fn of<B>(cores: &[Core<'_, B>], target_pps: Option<f64>, missed: u64) -> Self {
        let mut report = Report { target_pps, missed, ..Report::default() };
        let (mut nanoseconds, mut bytes) = (Histogram::new_from(&cores[0].tally.nanoseconds), 0);
        let (mut sending_time, mut pressure) = (0, BackPressure::default());
        for core in cores {
            report.sent += core.sender.sent;
            report.spoofed += core.sender.spoofed;
            report.late += core.late;
            report.add_returned(&core.tally.counts);
            nanoseconds.add(&core.tally.nanoseconds).expect("the bounds are the same");
            bytes += core.sender.bytes;
            sending_time = sending_time.max(core.sending_time.unwrap_or(0));
            pressure += core.pressure;
        }
        // More can come back than was sent only if copies of a packet reached different cores.
        let (genuine, returned) = (report.sent - report.spoofed, report.received + report.wrong);
        report.lost = genuine.saturating_sub(returned);
        report.duplicated += returned.saturating_sub(genuine);

        let seconds = sending_time as f64 / 1e9;
        let rate = |count: u64| if seconds > 0.0 { count as f64 / seconds } else { 0.0 };
        (report.seconds, report.sent_bits_per_second) = (seconds, rate(8 * bytes));
        (report.sent_pps, report.received_pps) = (rate(report.sent), rate(report.received));
        report.latency = Latency::of(&nanoseconds);
        let sent_share = target_pps.map_or(0.0, |target| report.sent_pps / target);
        let is_held = pressure.is_the_limit((1.0 - sent_share) * sending_time as f64 * cores.len() as f64);
        report.bottleneck = (sent_share < SENT_SHARE).then_some(if is_held {
            Bottleneck::Port
        } else {
            Bottleneck::Generator
        });
        report
    }

    pub(super) fn add_returned(&mut self, more: &Report) {
        self.received += more.received;
        self.leaked += more.leaked;
        self.duplicated += more.duplicated;
        self.reordered += more.reordered;
        more.wrong_fields.iter().for_each(|(&field, &count)| self.add_wrong(field, count));
        more.other_frames.iter().for_each(|(&other, &count)| self.add_other(other, count));
    }

    pub(super) fn add_wrong(&mut self, field: Field, count: u64) {
        self.wrong += count;
        *self.wrong_fields.entry(field).or_default() += count;
    }

    pub(super) fn add_other(&mut self, other: Other, count: u64) {
        let is_alike = |known: &&Other| std::mem::discriminant(*known) == std::mem::discriminant(&other);
        let has_room = self.other_frames.contains_key(&other)
            || self.other_frames.keys().filter(is_alike).count() < MAX_ALIKE;
        self.other += count;
        *self.other_frames.entry(if has_room { other } else { Other::Unrelated }).or_default() += count;
    }

    /// Whether all that came back should have, and as it did.
    pub fn is_correct(&self) -> bool {
        self.wrong + self.leaked + self.duplicated == 0
    }

    pub fn lost_percent(&self) -> f64 {
        100.0 * self.lost as f64 / (self.sent - self.spoofed).max(1) as f64
    }

    /// Of a warm-up: too many to be chance. A size that is too big for one direction still returns in the other.
    pub fn has_lost_many(&self) -> bool {
        4 * self.lost > self.sent
    }

    /// The frames that best explain why packets are missing, and what to do about it.
    pub fn likely_cause(&self) -> Option<(Other, String)> {
        self.other_frames.keys().find_map(|&other| Some((other, other.advice()?)))
    }

    /// Why this trial measured the generator and not the box, if it did.
    pub fn generator_limit(&self) -> Option<String> {
        let rate = units::rate(self.sent_pps);
        if self.missed > 0 && self.lost > 0 {
            Some(format!("its own ports dropped {} frames at {rate}", self.missed))
        } else if (1..=self.late).contains(&self.lost) {
            Some(format!("it was interrupted at {rate}, and sent {} packets late and in bursts", self.late))
        } else {
            (self.bottleneck == Some(Bottleneck::Generator) && self.lost == 0)
                .then(|| format!("it could send no more than {rate}"))
        }
    }
}

impl Latency {
    fn of(nanoseconds: &Histogram<u64>) -> Option<Self> {
        let at = |quantile| nanoseconds.value_at_quantile(quantile) as f64 / 1000.0;
        (!nanoseconds.is_empty()).then(|| Self {
            min_us: at(0.0),
            p50_us: at(0.5),
            p99_us: at(0.99),
            p999_us: at(0.999),
            max_us: at(1.0),
            samples: nanoseconds.len(),
        })
    }
}
