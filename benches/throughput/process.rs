//! A forwarder's process, and the rate of a counter that it keeps.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use tempfile::NamedTempFile;

const PATIENCE: Duration = Duration::from_secs(300);
const SAMPLES: usize = 5;
const SAMPLE_TIME: Duration = Duration::from_millis(300);

/// Killed when dropped.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> anyhow::Result<Self> {
        let log = NamedTempFile::new()?;
        // testpmd ends when its input does.
        command.stdin(Stdio::piped()).stdout(log.as_file().try_clone()?).stderr(log.as_file().try_clone()?);
        Ok(Self {
            child: command.spawn().with_context(|| format!("cannot start {:?}", command.get_program()))?,
            log,
        })
    }

    /// Polls `look` with the output so far, until it finds something.
    pub fn wait_for<T>(&mut self, mut look: impl FnMut(&str) -> Option<T>) -> anyhow::Result<T> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let output = String::from_utf8_lossy(&std::fs::read(self.log.path())?).into_owned();
            if let Some(found) = look(&output) {
                return Ok(found);
            }
            ensure!(
                self.child.try_wait()?.is_none() && Instant::now() < deadline,
                "it forwarded nothing:\n{output}"
            );
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Waits for traffic, then takes the median of a few samples.
    pub fn rate(&mut self, count: impl Fn() -> anyhow::Result<f64>) -> anyhow::Result<f64> {
        self.wait_for(|_| count().ok().filter(|&packets| packets > 1e6))?;
        let read = |_| {
            std::thread::sleep(SAMPLE_TIME);
            let before = Instant::now();
            count().map(|packets| (packets, before + before.elapsed() / 2))
        };
        let readings = (0..=SAMPLES).map(read).collect::<anyhow::Result<Vec<_>>>()?;
        Ok(median(
            readings
                .windows(2)
                .map(|pair| (pair[1].0 - pair[0].0) / (pair[1].1 - pair[0].1).as_secs_f64())
                .collect(),
        ))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    f64::midpoint(values[(values.len() - 1) / 2], values[values.len() / 2])
}
