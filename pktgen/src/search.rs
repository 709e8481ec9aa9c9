//! The search for the highest rate with no loss (RFC 2544 §26.1).

use serde::Serialize;

use crate::{Generator, Load, Report, Wires};

/// The search ends when its bounds are this close, as a share of the upper one.
const RESOLUTION: f64 = 0.02;
const MAX_TRIALS: usize = 16;
/// A trial that sent less than this share of its rate has not tested that rate.
const SENT_SHARE: f64 = 0.99;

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

/// The first trial is at `load`, whose rate is thus the ceiling. Each later one halves the range.
pub fn search<W: Wires>(
    generator: &mut Generator<W>,
    load: Load,
    mut progress: impl FnMut(&Report),
) -> Throughput {
    let first = generator.run(load, &mut progress);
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
        let report = generator.run(Load { rate: Some(rate), ..load }, &mut progress);
        if generator.is_stopped() {
            break;
        }
        if is_clean(&report) && report.sent_pps >= SENT_SHARE * rate {
            (passed, result.best) = (rate, Some(report.clone()));
        } else {
            failed = rate;
        }
        result.trials.push(report);
    }
    result
}
