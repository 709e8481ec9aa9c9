//! The control thread's side of the workers' channels: feeds the stack, and hands out what it decides.

mod installation;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use sixway_dataplane::counters::Counters;
use sixway_dataplane::worker::{ControlEnd, Returned, TraceFilter, Update, burst_histogram};
use sixway_dataplane::{Buffer, Time};
use sixway_dpdk::PortStats;

use crate::compile::Learned;
use crate::load::Load;
use crate::sites::Sites;
use crate::stack::LocalStack;
use crate::totals::{Baseline, Totals, TunnelTotals};
use crate::trace::Tracer;
use installation::Installation;
pub use installation::{Prepared, Retired};

/// From one channel in one turn, so that each gets its share.
const BATCH: usize = 64;
/// While a worker is this far behind, the stack gets no input that could add to it.
const MAX_BACKLOG: usize = 1 << 16;

pub struct WorkerHandle<B> {
    channels: ControlEnd<B>,
    /// Updates that found their channel full.
    backlog: VecDeque<Update>,
    pub counters: Arc<Counters>,
    pub load: Load,
}

impl<B> WorkerHandle<B> {
    pub fn new(channels: ControlEnd<B>, counters: Arc<Counters>) -> Self {
        Self { channels, backlog: VecDeque::new(), counters, load: Load::default() }
    }

    fn flush(&mut self) {
        while let Some(update) = self.backlog.pop_front() {
            if let Err(refusal) = self.channels.updates.try_send(update) {
                return self.backlog.push_front(refusal.into_inner());
            }
        }
    }
}

pub struct Supervisor<B> {
    pub stack: LocalStack,
    pub workers: Vec<WorkerHandle<B>>,
    pub sites: Sites,
    pub tracer: Tracer,
    /// Switches to a new blueprint only once every worker has, so that no total ever goes back.
    pub tunnel_totals: TunnelTotals,
    pub cleared: Option<Arc<Baseline>>,
    compiled_with: Learned,
    installation: Option<Installation>,
}

impl<B: Buffer> Supervisor<B> {
    /// The stack's and the workers' tables were compiled with nothing learned.
    pub fn new(stack: LocalStack, workers: Vec<WorkerHandle<B>>) -> Self {
        Self {
            tunnel_totals: TunnelTotals::new(stack.blueprint().clone()),
            stack,
            workers,
            sites: Sites::default(),
            tracer: Tracer::default(),
            cleared: None,
            compiled_with: Learned::default(),
            installation: None,
        }
    }

    pub fn totals(&self) -> Totals {
        let workers = self.workers.iter().map(|worker| worker.counters.clone());
        let totals = Totals::read(&Vec::from_iter(workers.chain([self.stack.packet_counters().clone()])));
        Totals { traces_lost: self.traces_lost(), ..totals }
    }

    /// One turn: timers, then a batch from every channel. Returns whether any had something.
    pub fn turn(&mut self, now: Time) -> bool {
        self.stack.tick(now);
        let mut events = 0;
        let is_behind = self.workers.iter().any(|worker| worker.backlog.len() > MAX_BACKLOG);
        for worker in &mut self.workers {
            let channels = &worker.channels;
            if !is_behind {
                let notes = channels.notes.iter().flat_map(|channel| channel.try_iter().take(BATCH));
                events += notes.map(|note| self.stack.take_note(note)).count();
                let punts = channels.punts.iter().flat_map(|channel| channel.try_iter().take(BATCH));
                events += punts.map(|punt| self.stack.receive(punt)).count();
            }
            events += channels
                .traces
                .try_iter()
                .take(4 * BATCH)
                .map(|record| self.tracer.add_record(record))
                .count();
            // These come all the time, and are no reason to hurry.
            channels.sightings.try_iter().take(16 * BATCH).for_each(|sighting| self.sites.record(sighting));
            for returned in channels.returned.try_iter() {
                match returned {
                    Returned::Tables(_) => {
                        self.installation.iter_mut().for_each(|it| it.workers_pending -= 1)
                    }
                    Returned::BurstTimes(times) => worker.load.report(
                        &times,
                        Duration::from_nanos(worker.counters.busy_nanos.get()),
                        now,
                    ),
                }
            }
        }
        // What just came may have set a timer for this very moment.
        self.stack.tick(now);
        self.hand_out();
        events > 0
    }

    fn hand_out(&mut self) {
        self.stack.traced_fates().drain(..).for_each(|(tag, fate)| self.tracer.add_fate(tag, fate));
        for worker in &mut self.workers {
            worker.backlog.extend(
                self.stack.neighbor_updates().iter().map(|&(key, neighbor)| Update::Neighbor(key, neighbor)),
            );
            worker.flush();
        }
        self.stack.neighbor_updates().clear();
    }

    fn tell_workers(&mut self, update: impl Fn() -> Update) {
        self.workers.iter_mut().for_each(|worker| worker.backlog.push_back(update()));
        self.hand_out();
    }

    /// Whether they have taken all that they were told.
    pub fn are_workers_current(&self) -> bool {
        self.workers.iter().all(|worker| worker.backlog.is_empty() && worker.channels.updates.is_empty())
    }

    pub fn set_trace(&mut self, filter: Option<TraceFilter>) {
        self.tracer.restart(filter, false);
        self.tell_workers(|| Update::Trace(filter));
    }

    /// For a reader on another thread, until the next [`Self::set_trace`]. Returns false if there is one already.
    pub fn begin_reading_trace(&mut self, filter: TraceFilter) -> bool {
        let is_free = !self.tracer.has_reader();
        if is_free {
            self.tracer.restart(Some(filter), true);
            self.tell_workers(|| Update::Trace(Some(filter)));
        }
        is_free
    }

    pub fn traces_lost(&self) -> u64 {
        self.tracer.missed()
            + self.workers.iter().map(|worker| worker.counters.traces_lost.get()).sum::<u64>()
    }

    /// Has each worker hand in its burst times and start afresh.
    pub fn close_burst_window(&mut self) {
        for worker in &mut self.workers {
            if worker.load.expect_report(self.stack.now()) {
                worker.backlog.push_back(Update::BurstTimes(burst_histogram()));
            }
        }
    }

    /// No counter goes back: `show` subtracts what they stood at. The caller is to settle what it returns.
    pub fn clear_counters(&mut self, devices: Vec<PortStats>) -> TunnelTotals {
        let (time, stack) = (self.stack.now(), self.stack.counters().clone());
        self.cleared = Some(Arc::new(Baseline { time, totals: self.totals(), stack, devices }));
        self.sites = Sites::default();
        self.tunnel_totals.clear();
        self.tunnel_totals.clone()
    }
}
