//! Child processes that end with the test, and waiting with a deadline.

use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

/// Only a test that fails waits this long. A busy virtual machine has been seen to stall for a minute.
const PATIENCE: Duration = Duration::from_secs(150);

/// Returns whether the condition came true.
pub fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    true
}

/// Killed when dropped. Its output is shown if the test is failing.
pub struct Process {
    child: Child,
    output: NamedTempFile,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let output = NamedTempFile::new().unwrap();
        let file = || output.as_file().try_clone().unwrap();
        let child = command.stdin(Stdio::null()).stdout(file()).stderr(file()).spawn().unwrap();
        Self { child, output }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Standard output and standard error, so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.output.path()).unwrap()).into_owned()
    }

    #[track_caller]
    pub fn wait_for_output(&mut self, text: &str) {
        eventually(|| self.child.try_wait().unwrap().is_some() || self.output().contains(text));
        assert!(self.output().contains(text), "no {text:?} in the output");
    }

    /// `name` is such as `TERM`.
    pub fn signal(&self, name: &str) {
        assert!(Command::new("kill").args(["-s", name, &self.id().to_string()]).status().unwrap().success());
    }

    /// Returns once every thread has stopped. The signal `CONT` ends the pause.
    pub fn pause(&self) {
        self.signal("STOP");
        let states = || Command::new("ps").args(["-L", "-o", "s=", "-p", &self.id().to_string()]).output();
        assert!(eventually(|| states().unwrap().stdout.chunks(2).all(|state| state == b"T\n")));
    }

    #[track_caller]
    pub fn wait_for_exit(&mut self) -> ExitStatus {
        assert!(eventually(|| self.child.try_wait().unwrap().is_some()), "it is still running");
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("output of process {}:\n{}", self.id(), self.output());
        }
    }
}
