//! What the box logs, kept apart for each test's thread.

use std::cell::RefCell;
use std::io;
use std::sync::Once;

thread_local!(static LINES: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });

struct Writer;

impl io::Write for Writer {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        LINES.with_borrow_mut(|lines| lines.push(String::from_utf8_lossy(line).trim().to_owned()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// One subscriber serves all threads, since `tracing` remembers for all whether a line is wanted.
pub(super) fn listen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        tracing_subscriber::fmt().with_writer(|| Writer).without_time().with_target(false).init()
    });
}

/// Takes the lines logged since the last call.
pub fn logged() -> Vec<String> {
    LINES.take()
}
