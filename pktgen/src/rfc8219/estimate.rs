//! How far a run has come, and how long the rest will take.

use std::time::Duration;

use super::{Case, Results};
use crate::{Directions, Load};

/// Until a case has finished, a search and a frame loss test are taken to need this many trials.
const USUAL_SEARCH_TRIALS: f64 = 7.0;
const USUAL_LOSS_TRIALS: f64 = 5.0;

/// In the order in which they run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    Throughput,
    Latency,
    FrameLoss,
}

impl Test {
    pub fn describe(self) -> &'static str {
        match self {
            Test::Throughput => "throughput",
            Test::Latency => "latency",
            Test::FrameLoss => "frame loss",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub frame_size: u16,
    pub direction: Directions,
    pub test: Test,
    /// From 0 to 1. It never goes back.
    pub done: f64,
    pub time_left: Duration,
}

/// For one case, from those before it.
pub(super) struct Estimate {
    /// By [`Test`].
    times: [Duration; 3],
    finished: usize,
    total: usize,
}

impl Estimate {
    /// Of `total` cases that will send traffic, `finished` have done so.
    pub fn new(results: &Results, finished: usize, total: usize) -> Self {
        let whole = Vec::from_iter(results.cases.iter().filter(|case| case.problem.is_none()));
        let mean = |trials: fn(&Case) -> usize, usual| match whole.len() {
            0 => usual,
            cases => whole.iter().map(|case| trials(case)).sum::<usize>() as f64 / cases as f64,
        };
        let search = mean(|case| case.search.as_ref().map_or(0, |it| it.trials.len()), USUAL_SEARCH_TRIALS);
        let loss = mean(|case| case.frame_loss.len(), USUAL_LOSS_TRIALS);
        let method = &results.method;
        let (trial, stream) = (time_of(method.trial_at(0.0)), time_of(method.stream_at(0.0)));
        Self { times: [trial.mul_f64(search), method.repeats * stream, trial.mul_f64(loss)], finished, total }
    }

    /// The share of the run that is done, and the time left, when `test` has run for `spent`.
    pub fn at(&self, test: Test, spent: Duration) -> (f64, Duration) {
        let (earlier, rest) = self.times.split_at(test as usize);
        let case_time: Duration = self.times.iter().sum();
        let in_case = earlier.iter().sum::<Duration>() + spent.min(rest[0]);
        let (all, done) = (self.total as u32 * case_time, self.finished as u32 * case_time + in_case);
        (done.div_duration_f64(all), all - done)
    }
}

pub(super) fn time_of(load: Load) -> Duration {
    load.duration + load.rest
}
