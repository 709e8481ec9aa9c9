//! The log: one line an event, repeats limited, and written by a thread of its own so that a reader of
//! standard error that has stopped cannot stop the control thread.

use std::collections::HashMap;
use std::fmt::{Debug, Write as _};
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crossbeam::channel::{Sender, bounded};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

const MAX_QUEUED: usize = 1024;
/// The same message is logged this often in one window.
const MAX_REPEATS: u64 = 10;
const REPEAT_WINDOW: Duration = Duration::from_secs(30);
const MAX_REMEMBERED: usize = 1024;

/// A line, and a channel that closes once it is written.
#[derive(Clone)]
struct Queue(Sender<(String, Sender<()>)>);

impl Queue {
    /// Returns whether there was room.
    fn write(&self, line: String, patience: Duration) -> bool {
        let (on_written, written) = bounded(0);
        self.0.try_send((line, on_written)).map(|()| written.recv_timeout(patience)).is_ok()
    }
}

/// When dropped, waits a little for the last lines.
pub struct Log(Queue);

impl Drop for Log {
    fn drop(&mut self) {
        self.0.write(String::new(), Duration::from_secs(2));
    }
}

pub fn start() -> io::Result<Log> {
    let (sender, lines) = bounded::<(String, Sender<()>)>(MAX_QUEUED);
    let write =
        move || lines.iter().for_each(|(line, _written)| drop(io::stderr().write_all(line.as_bytes())));
    std::thread::Builder::new().name("log".to_owned()).spawn(write)?;
    let layer = Lines { queue: Queue(sender.clone()), repeats: Mutex::default(), lost: AtomicU64::new(0) };
    tracing_subscriber::registry().with(LevelFilter::INFO).with(layer).init();
    Ok(Log(Queue(sender)))
}

struct Lines {
    queue: Queue,
    repeats: Mutex<Repeats>,
    lost: AtomicU64,
}

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let (mut message, mut line, level) = (String::new(), String::new(), *event.metadata().level());
        event.record(&mut |_: &Field, value: &dyn Debug| _ = write!(message, "{value:?}"));
        let admitted = self.repeats.lock().expect("a panic ends the process").admit(&message, Instant::now());
        let Some(repeats) = admitted else { return };
        let _ = SystemTime.format_time(&mut Writer::new(&mut line));
        line += &format!(" {level:>5} {}", on_one_line(&message));
        let lost = self.lost.swap(0, Relaxed);
        for (count, what) in [(repeats, "repeats left out"), (lost, "earlier lines lost")] {
            line.extend((count > 0).then(|| format!(" ({count} {what})")));
        }
        // An error may be the last thing that the process says.
        let patience = if level == Level::ERROR { Duration::from_secs(1) } else { Duration::ZERO };
        if !self.queue.write(line + "\n", patience) {
            self.lost.fetch_add(lost + 1, Relaxed);
        }
    }
}

fn on_one_line(message: &str) -> String {
    Vec::from_iter(message.lines().map(str::trim)).join(" | ").replace(char::is_control, "\u{fffd}")
}

/// For each recent message, when its window began and how often it has come since.
#[derive(Default)]
struct Repeats(HashMap<String, (Instant, u64)>);

impl Repeats {
    /// If the message is to be logged, how many like it were not.
    fn admit(&mut self, message: &str, now: Instant) -> Option<u64> {
        if self.0.len() == MAX_REMEMBERED {
            self.0.clear();
        }
        let (start, count) = self.0.entry(message.to_owned()).or_insert((now, 0));
        if now - *start >= REPEAT_WINDOW {
            *start = now;
            return Some(std::mem::replace(count, 1).saturating_sub(MAX_REPEATS));
        }
        *count += 1;
        (*count <= MAX_REPEATS).then_some(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_left_out_and_then_counted() {
        let (mut repeats, start) = (Repeats::default(), Instant::now());
        assert_eq!((0..25).filter_map(|_| repeats.admit("down", start)).count(), 10);
        assert_eq!(repeats.admit("up", start), Some(0));
        assert_eq!(repeats.admit("down", start + REPEAT_WINDOW), Some(15));
        assert_eq!(repeats.admit("down", start + REPEAT_WINDOW), Some(0));
    }

    #[test]
    fn a_message_cannot_make_a_second_line_or_steer_a_terminal() {
        assert_eq!(on_one_line("error: a\r\n  help: \x1b[2Jb"), "error: a | help: \u{fffd}[2Jb");
    }
}
