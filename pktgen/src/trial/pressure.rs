//! Whether a full port has set the rate. If it has not, the generator's own speed has.

use std::ops::AddAssign;

/// A port that sets the rate is nearly full all the time. A box that only stalls now and then refuses far fewer
/// bursts than this share.
const REFUSED_SHARE: f64 = 0.1;

#[derive(Clone, Copy, Default)]
pub(super) struct BackPressure {
    bursts: u64,
    /// Those of which the port did not take all at once.
    refused: u64,
    /// For how long a full port kept packets from being built.
    held_nanoseconds: u64,
    is_held: bool,
}

impl BackPressure {
    pub fn note_burst(&mut self, is_refused: bool) {
        self.bursts += 1;
        self.refused += u64::from(is_refused);
    }

    /// Gets the length of the last step, and whether this one is held.
    pub fn note_step(&mut self, nanoseconds: u64, is_held: bool) {
        self.held_nanoseconds += if std::mem::replace(&mut self.is_held, is_held) { nanoseconds } else { 0 };
    }

    /// Stalls count as well, if they make up half of the time that the unsent packets stand for.
    pub fn is_the_limit(&self, missing_nanoseconds: f64) -> bool {
        self.refused as f64 > REFUSED_SHARE * self.bursts as f64
            || self.held_nanoseconds as f64 > missing_nanoseconds / 2.0
    }
}

impl AddAssign for BackPressure {
    fn add_assign(&mut self, more: Self) {
        self.bursts += more.bursts;
        self.refused += more.refused;
        self.held_nanoseconds += more.held_nanoseconds;
    }
}
