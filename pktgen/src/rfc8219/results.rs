//! What a run found. This is the JSON file, and all that the page is made from.

use serde::Serialize;

use super::{Medium, Method};
use crate::{Bottleneck, Directions, Mix, Report, Throughput};

#[derive(Debug, Serialize)]
pub struct Results {
    /// The user's name for the box.
    pub title: String,
    pub setup: Vec<Fact>,
    pub medium: Medium,
    pub method: Method,
    pub mix: Mix,
    /// Every way in which this run differs from the RFC's.
    pub departures: Vec<String>,
    /// False while it is running, and if it was stopped.
    pub is_complete: bool,
    pub cases: Vec<Case>,
}

#[derive(Debug, Serialize)]
pub struct Fact {
    pub name: &'static str,
    pub value: String,
}

/// One frame size in one direction.
#[derive(Debug, Serialize)]
pub struct Case {
    pub frame_size: u16,
    pub direction: Directions,
    pub theoretical_pps: f64,
    /// Why there are no results, or why they stop short.
    pub problem: Option<String>,
    pub throughput_pps: Option<f64>,
    /// Why the box may do more than `throughput_pps`.
    pub lower_bound_because: Option<String>,
    pub delay: Option<Delay>,
    pub frame_loss: Vec<LossPoint>,
    pub search: Option<Throughput>,
    /// Whether all that came back in every trial should have, and as it did.
    pub is_correct: bool,
}

/// §7.2 and §7.3.1.
#[derive(Debug, Serialize)]
pub struct Delay {
    pub typical_latency_us: Summary,
    pub worst_case_latency_us: Summary,
    pub pdv_us: Summary,
    /// In the stream that had the fewest.
    pub timed_frames: u64,
    /// In all the streams.
    pub lost: u64,
}

/// Of the repeats (§12).
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Summary {
    pub median: f64,
    pub p1: f64,
    pub p99: f64,
}

#[derive(Debug, Serialize)]
pub struct LossPoint {
    /// What was really sent, and that as a percentage of the theoretical rate.
    pub sent_pps: f64,
    pub load_percent: f64,
    pub loss_percent: f64,
    pub bottleneck: Option<Bottleneck>,
    pub missed: u64,
}

impl Delay {
    /// `None` if no stream has a latency.
    pub fn of(streams: &[Report]) -> Option<Self> {
        let latencies = Vec::from_iter(streams.iter().filter_map(|stream| stream.latency));
        Some(Self {
            typical_latency_us: Summary::of(latencies.iter().map(|it| it.p50_us))?,
            worst_case_latency_us: Summary::of(latencies.iter().map(|it| it.p999_us))?,
            pdv_us: Summary::of(latencies.iter().map(|it| it.p999_us - it.min_us))?,
            timed_frames: streams.iter().map(|it| it.latency.map_or(0, |latency| latency.samples)).min()?,
            lost: streams.iter().map(|stream| stream.lost).sum(),
        })
    }
}

impl Summary {
    /// RFC 2330 §11.3: a percentile is the least value with that share at or below it. The median of an even
    /// number lies between the middle two.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values = Vec::from_iter(values);
        values.sort_by(f64::total_cmp);
        let count = values.len();
        let median = values[count.checked_sub(1)? / 2].midpoint(values[count / 2]);
        let percentile = |percent: usize| values[(percent * count).div_ceil(100) - 1];
        Some(Self { median, p1: percentile(1), p99: percentile(99) })
    }
}

impl Results {
    /// No case has run yet.
    pub fn new(title: String, setup: Vec<Fact>, medium: Medium, method: Method, mix: Mix) -> Self {
        let (departures, cases) = Default::default();
        let mut results = Self { title, setup, medium, method, mix, departures, is_complete: false, cases };
        results.list_departures();
        results
    }
}
