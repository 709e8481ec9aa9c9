//! Serves each client on a thread of its own, and bounds how many there are.

use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, TcpStream};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

const MAX_CLIENTS: usize = 32;
/// For each read and write.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);

static CUT_OFF: AtomicU64 = AtomicU64::new(0);

/// Clients of any listener that timed out, or had to make room.
pub(super) fn clients_cut_off() -> u64 {
    CUT_OFF.load(Relaxed)
}

pub(super) trait Connection: Send + Sync + 'static {
    fn set_timeout(&self, timeout: Duration) -> io::Result<()>;
    fn hang_up(&self);
}

impl Connection for TcpStream {
    fn set_timeout(&self, timeout: Duration) -> io::Result<()> {
        self.set_read_timeout(Some(timeout)).and(self.set_write_timeout(Some(timeout)))
    }

    fn hang_up(&self) {
        let _ = self.shutdown(Shutdown::Both);
    }
}

impl Connection for UnixStream {
    /// Only those who may run the box get here, and may take their time over a reply, as with a pager.
    fn set_timeout(&self, timeout: Duration) -> io::Result<()> {
        self.set_read_timeout(Some(timeout))
    }

    fn hang_up(&self) {
        let _ = self.shutdown(Shutdown::Both);
    }
}

/// When there are too many clients the oldest is hung up on, so that silent ones cannot keep a new one out.
pub(super) fn serve<C: Connection>(
    name: &'static str,
    mut accept: impl FnMut() -> io::Result<C> + Send + 'static,
    serve_client: impl Fn(&C) -> io::Result<()> + Clone + Send + 'static,
) {
    let thread = move || std::thread::Builder::new().name(name.to_owned());
    let accept_clients = move || {
        let mut clients: VecDeque<Weak<C>> = VecDeque::new();
        loop {
            let Ok(connection) = accept().map(Arc::new) else {
                // Out of descriptors, most likely, and trying again at once would spin.
                std::thread::sleep(Duration::from_millis(100));
                continue;
            };
            clients.retain(|client| client.strong_count() > 0);
            if clients.len() == MAX_CLIENTS {
                clients.pop_front().and_then(|oldest| oldest.upgrade()).inspect(|oldest| oldest.hang_up());
                CUT_OFF.fetch_add(1, Relaxed);
            }
            clients.push_back(Arc::downgrade(&connection));
            let serve_client = serve_client.clone();
            // A client that goes away, or that no thread can be had for, is the client's loss alone.
            let _ = thread().spawn(move || {
                let outcome = connection.set_timeout(CLIENT_TIMEOUT).and_then(|()| serve_client(&connection));
                let has_timed_out = outcome.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock);
                CUT_OFF.fetch_add(has_timed_out.into(), Relaxed);
            });
        }
    };
    thread().spawn(accept_clients).expect("a thread can be started");
}
