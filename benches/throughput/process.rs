//! A forwarder's process, and its output.

use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use tempfile::NamedTempFile;

const PATIENCE: Duration = Duration::from_secs(300);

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
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    pub fn type_line(&mut self, line: &str) -> anyhow::Result<()> {
        Ok(writeln!(self.child.stdin.as_ref().expect("it is piped"), "{line}")?)
    }

    pub fn signal(&self, name: &str) -> anyhow::Result<()> {
        let status = Command::new("kill").args(["-s", name, &self.child.id().to_string()]).status()?;
        ensure!(status.success(), "cannot send {name} to a forwarder");
        Ok(())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
