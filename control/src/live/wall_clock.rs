//! Notices when the wall clock steps. No timer follows it, but the times in the log and in traces do.

use std::time::{Duration, SystemTime};

use sixway_dataplane::Time;
use sixway_dataplane::worker::poll::Clock;

use crate::throttle::Throttle;

/// A leap second is more. Slewing moves both clocks alike.
const LEAST_STEP: Duration = Duration::from_millis(500);

/// The wall clock, between two readings of the monotonic one, since the thread may be paused at any point.
#[derive(Clone, Copy)]
struct Reading {
    before: Time,
    wall: SystemTime,
    after: Time,
}

impl Reading {
    /// In seconds, negative if it went back.
    fn step_since(self, last: Reading) -> Option<f64> {
        let passed = match self.wall.duration_since(last.wall) {
            Ok(forward) => forward.as_secs_f64(),
            Err(back) => -back.duration().as_secs_f64(),
        };
        let (least, most) = (self.before - last.after, self.after - last.before);
        let step = passed - passed.clamp(least.as_secs_f64(), most.as_secs_f64());
        (step.abs() >= LEAST_STEP.as_secs_f64()).then_some(step)
    }
}

#[derive(Default)]
pub(super) struct WallClock {
    pub steps: u64,
    last: Option<Reading>,
    log: Throttle,
}

impl WallClock {
    pub fn check(&mut self, clock: Clock) {
        let reading = Reading { before: clock.now(), wall: SystemTime::now(), after: clock.now() };
        let Some(step) = self.last.replace(reading).and_then(|last| reading.step_since(last)) else { return };
        self.steps += 1;
        if let Some(skipped) = self.log.admit(reading.after) {
            tracing::info!("the wall clock stepped by {step:+.1} s, which moves no timer{skipped}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reading(before: u64, wall: u64, after: u64) -> Reading {
        let [before, wall, after] = [before, wall, after].map(Duration::from_secs);
        Reading {
            before: Time::default() + before,
            wall: SystemTime::UNIX_EPOCH + wall,
            after: Time::default() + after,
        }
    }

    #[test]
    fn a_step_is_noticed_either_way_and_a_pause_is_not() {
        let last = reading(10, 1000, 10);
        assert_eq!(reading(11, 1002, 11).step_since(last), Some(1.0));
        assert_eq!(reading(11, 901, 11).step_since(last), Some(-100.0));
        for paused in [reading(70, 1060, 70), reading(11, 1060, 70), reading(11, 1001, 70)] {
            assert_eq!(paused.step_since(last), None);
            assert_eq!(reading(71, 1061, 71).step_since(paused), None);
        }
    }
}
