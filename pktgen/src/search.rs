//! The search for the highest rate with no loss (RFC 2544 §26.1).

use serde::Serialize;

use crate::{Counts, Generator, Load, Ports, Report};

/// The search ends when its bounds are this close, as a share of the upper one.
const RESOLUTION: f64 = 0.02;
const MAX_TRIALS: usize = 16;

/// What the result is a measure of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Limit {
    /// The box lost packets at a higher rate.
    Loss,
    /// Nothing was lost at the most that was offered, so the box may do more.
    OfferedRate,
}

#[derive(Debug, Serialize)]
pub struct Throughput {
    /// `None` if every trial failed.
    pub best: Option<Report>,
    pub limited_by: Limit,
    pub trials: Vec<Report>,
}

impl Throughput {
    /// Why the result measures the generator and not the box, if it does. The trial that set it is the slowest
    /// one that failed, or else the only one.
    pub fn generator_limit(&self) -> Option<String> {
        let asked = |trial: &Report| trial.target_pps.unwrap_or(f64::INFINITY);
        let passed = self.best.as_ref().map_or(0.0, asked);
        let failed = self.trials.iter().filter(|trial| asked(trial) > passed);
        failed.min_by(|a, b| asked(a).total_cmp(&asked(b))).or(self.trials.first())?.generator_limit()
    }
}

/// The first trial is at `load`, whose rate is thus the ceiling. Each later one halves the range.
/// `progress` gets the number of the trial, from 0, and its counts so far.
pub fn search<P: Ports>(
    generator: &mut Generator<P>,
    load: Load,
    mut progress: impl FnMut(usize, Counts),
) -> Throughput {
    let first = generator.run(load, |counts| progress(0, counts));
    let is_clean = |report: &Report| report.lost == 0 && report.sent > 0 && report.is_correct();
    if is_clean(&first) {
        return Throughput { best: Some(first.clone()), limited_by: Limit::OfferedRate, trials: vec![first] };
    }
    let (mut passed, mut failed) = (0.0, first.sent_pps);
    // No rate mends a box that translates wrongly or sends nothing back.
    let is_hopeless = !first.is_correct() || first.received == 0;
    let mut result = Throughput { best: None, limited_by: Limit::Loss, trials: vec![first] };
    while !is_hopeless && failed - passed > RESOLUTION * failed && result.trials.len() < MAX_TRIALS {
        let rate = f64::midpoint(passed, failed);
        let number = result.trials.len();
        let report = generator.run(Load { rate: Some(rate), ..load }, |counts| progress(number, counts));
        if generator.is_stopped() {
            break;
        }
        if is_clean(&report) && report.bottleneck.is_none() {
            (passed, result.best) = (rate, Some(report.clone()));
        } else {
            failed = rate;
        }
        result.trials.push(report);
    }
    result
}
