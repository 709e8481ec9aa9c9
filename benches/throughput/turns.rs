//! Forwarders that take short turns on one core.
//!
//! A machine's speed drifts from second to second. So all are started first and stopped by a signal, and
//! then each runs alone for a moment. A ratio is that of turns which followed each other.

use std::time::{Duration, Instant};

use crate::process::Process;

/// For the caches to fill again.
const WARM_UP: Duration = Duration::from_millis(50);
const TURN: Duration = Duration::from_millis(300);
const PACKETS_TO_SETTLE: f64 = 1e6;

type Count = Box<dyn FnMut(&mut Process) -> anyhow::Result<f64>>;

pub struct Forwarder {
    process: Process,
    count: Count,
}

impl Forwarder {
    /// `process` has begun to forward, and `count` gives its packets so far.
    pub fn new(mut process: Process, mut count: Count) -> anyhow::Result<Self> {
        let mut so_far = 0.0;
        while so_far < PACKETS_TO_SETTLE {
            std::thread::sleep(TURN);
            let before = std::mem::replace(&mut so_far, count(&mut process)?);
            anyhow::ensure!(so_far > before, "it has stopped forwarding");
        }
        process.signal("STOP")?;
        Ok(Self { process, count })
    }

    /// Returns the rate, in millions of packets a second.
    pub fn take_turn(&mut self) -> anyhow::Result<f64> {
        self.process.signal("CONT")?;
        let (before, start) = self.read_after(WARM_UP)?;
        let (after, end) = self.read_after(TURN)?;
        self.process.signal("STOP")?;
        Ok((after - before) / (end - start).as_secs_f64() / 1e6)
    }

    fn read_after(&mut self, pause: Duration) -> anyhow::Result<(f64, Instant)> {
        std::thread::sleep(pause);
        let asked = Instant::now();
        let packets = (self.count)(&mut self.process)?;
        Ok((packets, asked + asked.elapsed() / 2))
    }
}
