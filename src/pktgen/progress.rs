//! The line that shows how far a run has come.

use std::io::{self, IsTerminal};
use std::time::Duration;

use sixway_pktgen::rfc8219::Progress;
use sixway_pktgen::{Counts, Directions, units};

const BAR_WIDTH: usize = 16;

/// Redrawn in place on standard error, if that is a terminal.
pub struct ProgressLine {
    is_terminal: bool,
    case: Option<(u16, Directions)>,
}

impl ProgressLine {
    pub fn new() -> Self {
        Self { is_terminal: io::stderr().is_terminal(), case: None }
    }

    /// `duration` is that of the sending, which the rates are over.
    pub fn show_trial(
        &self,
        Counts { elapsed, sent, received, wrong, not_back }: Counts,
        duration: Duration,
    ) {
        let seconds = elapsed.min(duration).as_secs_f64();
        let [sent, received] = [sent, received].map(|count| units::rate(count as f64 / seconds.max(1e-3)));
        self.draw(&format!(
            "{seconds:5.1} s   sent {sent}   received {received}   not back {not_back}   wrong {wrong}"
        ));
    }

    /// A log gets a line for each case.
    pub fn show_report(&mut self, Progress { frame_size, direction, test, done, time_left }: Progress) {
        let bar = "#".repeat((done * BAR_WIDTH as f64) as usize);
        let (percent, left, what) = (100.0 * done, units::time(time_left), direction.describe());
        let line = format!("[{bar:.<BAR_WIDTH$}] {percent:2.0}%  {left} left  {frame_size} bytes, {what}");
        if self.is_terminal {
            self.draw(&format!("{line}: {}", test.describe()));
        } else if self.case.replace((frame_size, direction)) != self.case {
            eprintln!("{line}");
        }
    }

    /// The terminal is told not to wrap the line, or it could not be drawn over.
    fn draw(&self, line: &str) {
        if self.is_terminal {
            eprint!("\r\x1b[K\x1b[?7l{line}\x1b[?7h");
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.draw("");
    }
}
