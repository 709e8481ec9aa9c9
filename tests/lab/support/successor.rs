//! The process that `sixway restart` leaves running, which is no child of the test.

use std::process::Command;

use super::{Sixway, eventually};

/// Killed when dropped.
pub struct Successor(pub String);

impl Sixway<'_> {
    /// Commands then reach the successor, and its log goes on in `process`.
    #[track_caller]
    pub fn restart(&self) -> Successor {
        Successor(self.run("restart").split_whitespace().last().unwrap().to_owned())
    }
}

impl Successor {
    /// `signal` is such as `TERM`.
    #[track_caller]
    pub fn end(&self, signal: &str) {
        assert!(Command::new("kill").args(["-s", signal, &self.0]).status().unwrap().success());
        assert!(eventually(|| !self.is_running()));
    }

    fn is_running(&self) -> bool {
        std::fs::read_to_string(format!("/proc/{}/cmdline", self.0))
            .is_ok_and(|it| it.contains("--take-over"))
    }
}

impl Drop for Successor {
    fn drop(&mut self) {
        if self.is_running() {
            let _ = Command::new("kill").args(["-s", "KILL", &self.0]).status();
        }
    }
}
