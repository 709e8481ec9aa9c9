//! How hard a worker works. It hands in its burst times each second, which also shows that it polls.

use std::time::Duration;

use hdrhistogram::Histogram;
use sixway_dataplane::Time;
use sixway_dataplane::worker::burst_histogram;

/// Quantiles are of the last one to two of these.
const WINDOW: Duration = Duration::from_secs(30);
const STALLED_AFTER: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Load {
    /// Since the start, and the time that they took.
    pub bursts: u64,
    pub busy: Duration,
    /// Between the last two reports, from 0 to 1.
    pub busy_share: f64,
    /// In nanoseconds: the window before, and the one that is open.
    windows: [Box<Histogram<u64>>; 2],
    window_ends: Time,
    last_report: Time,
    asked: Option<Time>,
}

impl Default for Load {
    fn default() -> Self {
        Self {
            bursts: 0,
            busy: Duration::ZERO,
            busy_share: 0.0,
            windows: [burst_histogram(), burst_histogram()],
            window_ends: Time::default(),
            last_report: Time::default(),
            asked: None,
        }
    }
}

impl Load {
    /// Returns false if the last report has yet to come.
    pub(crate) fn expect_report(&mut self, now: Time) -> bool {
        let is_new = self.asked.is_none();
        self.asked.get_or_insert(now);
        is_new
    }

    pub(crate) fn report(&mut self, times: &Histogram<u64>, busy: Duration, now: Time) {
        if now >= self.window_ends {
            self.windows.swap(0, 1);
            self.windows[1].reset();
            self.window_ends = now + WINDOW;
        }
        self.windows[1].add(times).expect("all have the same bounds");
        self.bursts += times.len();
        let elapsed = (now - self.last_report).max(Duration::from_nanos(1));
        self.busy_share = busy.saturating_sub(self.busy).div_duration_f64(elapsed).min(1.0);
        (self.busy, self.last_report, self.asked) = (busy, now, None);
    }

    pub fn is_polling(&self, now: Time) -> bool {
        self.asked.is_none_or(|asked| now - asked < STALLED_AFTER)
    }

    /// In seconds, or NaN if there have been no bursts of late, as Prometheus has it.
    pub fn burst_time(&self, quantile: f64) -> f64 {
        let mut times = self.windows[0].clone();
        times.add(&*self.windows[1]).expect("all have the same bounds");
        if times.is_empty() { f64::NAN } else { times.value_at_quantile(quantile) as f64 / 1e9 }
    }
}
