//! A reload, on the thread that asked for it. The control thread only swaps the copies of the FIB.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use signal_hook::consts::SIGHUP;
use signal_hook::iterator::Signals;
use sixway_config::{Config, Loader};

use crate::operator::Appliance;
use crate::reload::{self, History, Refusal, Reloaded};

/// After a reload that took this long, there is freed memory that is worth the time to give back.
const LARGE_RELOAD: Duration = Duration::from_millis(150);

pub(super) struct Reloader {
    pub path: PathBuf,
    /// Held throughout: a reload or a command builds on the one before.
    loader: Mutex<Loader>,
    history: Mutex<History>,
}

impl Reloader {
    pub fn new(path: &Path, loader: Loader) -> Self {
        Self { path: path.to_owned(), loader: Mutex::new(loader), history: Mutex::default() }
    }

    pub fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().expect("a panic ends the process")
    }

    /// No reload or tunnel command begins until it is dropped.
    pub fn take_turn(&self) -> MutexGuard<'_, Loader> {
        self.loader.lock().expect("a panic ends the process")
    }

    /// `apply` gets the file once it has been loaded.
    pub fn reload(
        &self,
        dry_run: bool,
        apply: impl FnOnce(Config) -> Result<(), Refusal>,
    ) -> Result<Reloaded, Refusal> {
        let (mut loader, start) = (self.take_turn(), Instant::now());
        let attempt = || reload::reload(&mut loader, dry_run, apply);
        let outcome = if dry_run { attempt() } else { super::notify::while_reloading(attempt) };
        if start.elapsed() > LARGE_RELOAD {
            sixway_dpdk::memory::release_freed();
        }
        if outcome.is_ok() && !dry_run {
            prepare_tunnel_dir(&loader);
        }
        if !dry_run {
            self.record(&outcome, start);
        }
        outcome
    }

    fn record(&self, outcome: &Result<Reloaded, Refusal>, start: Instant) {
        let mut history = self.history();
        history.last_error = outcome.as_ref().err().map(ToString::to_string);
        match outcome {
            Ok(Reloaded { changes, warnings }) => {
                warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
                (history.ok, history.last_duration) = (history.ok + 1, start.elapsed());
                let (number, seconds) = (history.ok, history.last_duration.as_secs_f64());
                tracing::info!("reloaded: {} (reload {number}, {seconds:.3} s)", changes.summary());
            }
            Err(refusal) => {
                history.rejected += 1;
                tracing::error!("reload rejected: {refusal}");
            }
        }
    }
}

/// The box forwards without it, and only the commands fail.
pub(super) fn prepare_tunnel_dir(loader: &Loader) {
    if let Err(error) = loader.prepare_tunnel_dir() {
        error.diagnostics.iter().for_each(|diagnostic| tracing::warn!("{diagnostic}"));
    }
}

/// From now on SIGHUP does not end the process. Those that come during a reload make one more.
pub(super) fn catch_hangups() -> Signals {
    Signals::new([SIGHUP]).expect("this signal can be handled")
}

pub(super) fn reload_on(mut hangups: Signals, remote: impl Appliance + Send + 'static) {
    // The outcome is in the log.
    let reload = move || hangups.forever().for_each(|_| drop(remote.reload(false)));
    std::thread::Builder::new().name("reload".to_owned()).spawn(reload).expect("a thread can be started");
}
