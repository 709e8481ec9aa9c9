//! Serves each client on a thread of its own, and bounds how many there are.

use std::io;
use std::net::{Shutdown, TcpStream};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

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

pub(super) struct Client<C> {
    pub connection: C,
    since: Instant,
    /// It has been hung up on, or never will be.
    is_decided: AtomicBool,
}

impl<C> Client<C> {
    /// Keeps it from being hung up on to make room. False if that has already happened.
    pub fn protect(&self) -> bool {
        !self.is_decided.swap(true, Relaxed)
    }
}

/// When there are too many clients the oldest is hung up on, so that silent ones cannot keep a new one out.
/// A new one waits while all are protected, or younger than `grace`.
pub(super) fn serve<C: Connection>(
    name: &'static str,
    grace: Duration,
    mut accept: impl FnMut() -> io::Result<C> + Send + 'static,
    serve_client: impl Fn(&Client<C>) -> io::Result<()> + Clone + Send + 'static,
) {
    let thread = move || std::thread::Builder::new().name(name.to_owned());
    let accept_clients = move || {
        let mut clients = Vec::new();
        loop {
            let Ok(connection) = accept() else {
                // Out of descriptors, most likely, and trying again at once would spin.
                std::thread::sleep(Duration::from_millis(100));
                continue;
            };
            while !make_room(&mut clients, grace) {
                std::thread::sleep(Duration::from_millis(1));
            }
            let client = Arc::new(Client { connection, since: Instant::now(), is_decided: false.into() });
            clients.push(Arc::downgrade(&client));
            let serve_client = serve_client.clone();
            // A client that goes away, or that no thread can be had for, is the client's loss alone.
            let _ = thread().spawn(move || {
                let outcome =
                    client.connection.set_timeout(CLIENT_TIMEOUT).and_then(|()| serve_client(&client));
                let has_timed_out = outcome.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock);
                CUT_OFF.fetch_add(has_timed_out.into(), Relaxed);
            });
        }
    };
    thread().spawn(accept_clients).expect("a thread can be started");
}

/// Returns whether there is room for one more. The oldest of `clients` comes first.
fn make_room<C: Connection>(clients: &mut Vec<Weak<Client<C>>>, grace: Duration) -> bool {
    clients.retain(|client| client.strong_count() > 0);
    let is_evicted = |client: &Weak<Client<C>>| {
        let old = client.upgrade().filter(|client| client.since.elapsed() >= grace);
        old.filter(|client| !client.is_decided.swap(true, Relaxed))
            .map(|client| client.connection.hang_up())
            .is_some()
    };
    if clients.len() == MAX_CLIENTS
        && let Some(position) = clients.iter().position(is_evicted)
    {
        clients.remove(position);
        CUT_OFF.fetch_add(1, Relaxed);
    }
    clients.len() < MAX_CLIENTS
}
