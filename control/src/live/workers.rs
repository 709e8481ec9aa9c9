//! The workers' threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use core_affinity::CoreId;
use crossbeam::channel::bounded;
use sixway_config::{Config, Idle};
use sixway_dataplane::counters::Counters;
use sixway_dataplane::fib::Fib;
use sixway_dataplane::worker::poll::{self, Clock};
use sixway_dataplane::worker::{Peers, Worker};
use sixway_dpdk::{Mbuf, ThreadRegistration, cpu};

use super::Error;
use super::devices::Share;
use crate::compile::Compiled;
use crate::supervisor::WorkerHandle;

/// Counted in checks and not in time, so that a process that was paused whole is not taken for stuck.
const CHECKS_UNTIL_STUCK: u32 = 50;

pub(super) fn cores(config: &Config) -> Vec<usize> {
    match config.dataplane.cores.as_slice() {
        [] => cpu::allowed().pop().into_iter().collect(),
        cores => cores.to_vec(),
    }
}

/// Keeps this thread, and those it starts, off the workers' cores, if that leaves it any.
pub(super) fn leave_cores_to_workers(cores: &[usize]) {
    let spare: Vec<usize> = cpu::allowed().into_iter().filter(|core| !cores.contains(core)).collect();
    if let Some(Err(error)) = (!spare.is_empty()).then(|| cpu::confine(&spare)) {
        tracing::warn!("the control thread shares the workers' cores: {error}");
    }
}

struct Thread {
    core: usize,
    handle: JoinHandle<()>,
    counters: Arc<Counters>,
    turns: u64,
    checks_without_progress: u32,
}

/// Stops the threads when dropped.
#[derive(Default)]
pub(super) struct Workers {
    threads: Vec<Thread>,
    stop: Arc<AtomicBool>,
}

impl Workers {
    pub fn start(
        compiled: &Compiled,
        fib: &Arc<Fib>,
        cores: &[usize],
        shares: Vec<Share>,
        clock: Clock,
    ) -> Result<(Self, Vec<WorkerHandle<Mbuf>>), Error> {
        let (mut workers, mut handles) = (Self::default(), Vec::new());
        let spin = compiled.config.dataplane.idle == Idle::Spin;
        let peers = Peers::connect(cores.len(), fastrand::u64(..));
        for (index, ((&core, mut share), peers)) in cores.iter().zip(shares).zip(peers).enumerate() {
            let (fib, stop) = (fib.clone(), workers.stop.clone());
            let (started, outcome) = bounded(1);
            let body = move || {
                let _registration = match settle_on(core) {
                    Ok(registration) => registration,
                    Err(error) => return drop(started.send(Err(error))),
                };
                // Made here, so that its memory is on this core's NUMA node.
                let (mut worker, channels) = Worker::new(fib, peers, share.transmit);
                if started.send(Ok(WorkerHandle::new(channels, worker.counters().clone()))).is_ok() {
                    poll::run(&mut worker, &mut share.receive, clock, spin, &stop);
                }
            };
            let cannot_start = |cause: &dyn std::fmt::Display| {
                Error::new(
                    format!("cannot start the worker for core {core}: {cause}"),
                    "check the limits on threads and memory",
                )
            };
            let thread = std::thread::Builder::new()
                .name(format!("worker-{index}"))
                .spawn(body)
                .map_err(|cause| cannot_start(&cause))?;
            let handle = outcome.recv().map_err(|cause| cannot_start(&cause))??;
            let counters = handle.counters.clone();
            workers.threads.push(Thread {
                core,
                handle: thread,
                counters,
                turns: 0,
                checks_without_progress: 0,
            });
            handles.push(handle);
        }
        Ok((workers, handles))
    }

    pub fn cores(&self) -> impl Iterator<Item = usize> {
        self.threads.iter().map(|thread| thread.core)
    }

    /// A box whose worker has stopped must not stay up and attract traffic.
    pub fn check_progress(&mut self) -> Result<(), Error> {
        for thread in &mut self.threads {
            let before = std::mem::replace(&mut thread.turns, thread.counters.turns.get());
            thread.checks_without_progress =
                if thread.turns == before { thread.checks_without_progress + 1 } else { 0 };
            if thread.handle.is_finished() || thread.checks_without_progress >= CHECKS_UNTIL_STUCK {
                let what = format!("the worker on core {} has stopped polling", thread.core);
                return Err(Error::new(
                    what,
                    "look for a real-time task on that core, or a driver that blocks",
                ));
            }
        }
        Ok(())
    }
}

fn settle_on(core: usize) -> Result<ThreadRegistration, Error> {
    if !core_affinity::set_for_current(CoreId { id: core }) {
        return Err(Error::new(
            format!("cannot pin a worker to core {core}"),
            "list other cores in `dataplane.cores`",
        ));
    }
    Ok(sixway_dpdk::register_thread()?)
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        // One that is stuck would never be joined.
        for thread in
            self.threads.drain(..).filter(|thread| thread.checks_without_progress < CHECKS_UNTIL_STUCK)
        {
            let _ = thread.handle.join();
        }
    }
}
