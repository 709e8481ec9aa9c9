//! A Linux interface as a port's device: packet sockets, with no driver of DPDK's.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, Once};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam::channel::{RecvTimeoutError, bounded};

use super::claim::Request;
use super::packet_queue::{self, Faults, Receiver, Sender};
use super::packet_ring::Geometry;
use super::shut_out::ShutOut;
use super::watcher::{Status, Watcher, lock};
use crate::{Error, Pool, PortSettings, PortStats};

/// Short, since traffic is lost until a link that has failed is noticed.
const WATCH_INTERVAL: Duration = Duration::from_millis(20);

pub(crate) struct LinuxDevice {
    name: String,
    port: PortSettings,
    watcher: Arc<Mutex<Watcher>>,
    status: Arc<Mutex<Status>>,
    faults: Arc<Faults>,
    /// It ends when the channel closes.
    thread: Option<(crossbeam::channel::Sender<()>, JoinHandle<()>)>,
    checksum_warning: Once,
    length_warning: Once,
}

impl LinuxDevice {
    pub(crate) fn open(name: &str, port: &PortSettings, queues: usize) -> Result<Self, Error> {
        // At random, so that two boxes on one link get different link-local addresses.
        let [a, b, c, d, e, ..] = RandomState::new().hash_one(name).to_ne_bytes();
        let made_up_mac = port.mac.unwrap_or([6, a, b, c, d, e]);
        let watcher =
            Watcher::new(Request { name: name.to_owned(), port: port.clone(), queues, made_up_mac })?;
        Ok(Self {
            name: name.to_owned(),
            port: port.clone(),
            status: watcher.status.clone(),
            watcher: Arc::new(watcher.into()),
            faults: Arc::default(),
            thread: None,
            checksum_warning: Once::new(),
            length_warning: Once::new(),
        })
    }

    /// No frame that it receives is longer.
    pub(crate) fn frame_room(&self) -> usize {
        Geometry::for_mtu(self.port.mtu).frame_size
    }

    /// The thread that it starts has the caller's CPUs.
    pub(crate) fn start(&mut self, pool: &Pool) -> (Vec<Receiver>, Vec<Sender>) {
        let mut watcher = lock(&self.watcher);
        let (receivers, senders);
        (receivers, senders, watcher.mailboxes) =
            (0..watcher.request.queues).map(|_| packet_queue::pair(pool, &self.faults)).collect();
        watcher.hand_out();
        watcher.look();

        let ((stop, stopped), watcher) = (bounded(0), self.watcher.clone());
        let watch = move || {
            while stopped.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                lock(&watcher).look();
            }
        };
        let thread = std::thread::Builder::new().name("link".to_owned()).spawn(watch);
        self.thread = Some((stop, thread.expect("a thread can be started")));
        (receivers, senders)
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn status(&self) -> MutexGuard<'_, Status> {
        lock(&self.status)
    }

    pub(crate) fn shut_out_kernel(&self) {
        if !self.port.device.is_shared() {
            lock(&self.watcher).shut_out_kernel();
        }
    }

    pub(crate) fn with_shut_out(&self, work: impl FnOnce(&mut ShutOut)) {
        lock(&self.watcher).shut_out.as_mut().map(work);
    }

    pub(crate) fn stats(&self) -> PortStats {
        let mut status = self.status();
        status.count_missed();
        PortStats {
            rx_missed: status.missed,
            rx_errors: 0,
            rx_no_buffer: self.faults.no_buffer.load(Relaxed),
            tx_errors: self.faults.unsent.load(Relaxed),
        }
    }

    pub(crate) fn warn_of_offloads(&self) {
        let Self { port, name, faults, .. } = self;
        if faults.missing_checksum.load(Relaxed) {
            self.checksum_warning.call_once(|| {
                tracing::warn!(
                    "{port}: frames arrive without a checksum, so their TCP and UDP will fail; \
                     run `ethtool -K INTERFACE tx off` on the sender, such as the other end of a veth"
                );
            });
        }
        if faults.cut_frame.load(Relaxed) {
            self.length_warning.call_once(|| {
                tracing::warn!(
                    "{port}: frames arrive merged or far over the MTU, and are lost; run \
                     `ethtool -K {name} gro off lro off rx-gro-hw off`, and \
                     `ethtool -K INTERFACE tx off` on the other end of a veth"
                );
            });
        }
    }
}

impl Drop for LinuxDevice {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.thread.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
