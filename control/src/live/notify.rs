//! What systemd is told. Without a service manager, none of this does anything.

use std::time::Duration;

use sd_notify::NotifyState;
use sixway_dataplane::Time;
use sixway_dpdk::Mbuf;

use crate::supervisor::WorkerHandle;

/// So that a late notice or two does no harm.
const NOTICES_PER_TIMEOUT: u32 = 4;

pub(super) fn ready() {
    send(&[NotifyState::Ready]);
}

/// Ready again afterwards, whether the new file was taken or the old one stays.
pub(super) fn while_reloading<T>(reload: impl FnOnce() -> T) -> T {
    let began = NotifyState::monotonic_usec_now().ok();
    send(&Vec::from_iter([NotifyState::Reloading].into_iter().chain(began)));
    let outcome = reload();
    ready();
    outcome
}

pub(super) fn stopping() {
    send(&[NotifyState::Stopping]);
}

/// So that the end of this process is not taken for the end of the service.
pub(super) fn succeeded_by(process: u32) {
    send(&[NotifyState::MainPid(process)]);
}

/// For systemd's watchdog.
pub(super) struct Heartbeat {
    interval: Option<Duration>,
    next: Time,
    /// Each worker's count at the last notice.
    turns: Vec<u64>,
}

impl Heartbeat {
    pub fn from_environment() -> Self {
        let interval = sd_notify::watchdog_enabled().map(|timeout| timeout / NOTICES_PER_TIMEOUT);
        Self { interval, next: Time::default(), turns: Vec::new() }
    }

    /// Sends a notice if one is due, and every worker has turned since the last.
    pub fn beat(&mut self, now: Time, workers: &[WorkerHandle<Mbuf>]) {
        let Some(interval) = self.interval.filter(|_| now >= self.next) else { return };
        let turns = Vec::from_iter(workers.iter().map(|worker| worker.counters.turns.get()));
        self.turns.resize(turns.len(), 0);
        if turns.iter().zip(&self.turns).all(|(turns, before)| turns != before) {
            (self.next, self.turns) = (now + interval, turns);
            send(&[NotifyState::Watchdog]);
        }
    }
}

fn send(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}
