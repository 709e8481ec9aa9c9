//! The control thread's side of the workers' channels: feeds the stack, and hands out what it decides.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use sixway_dataplane::counters::Counters;
use sixway_dataplane::fib::Fib;
use sixway_dataplane::worker::{ControlEnd, Returned, TraceFilter, Update, burst_histogram};
use sixway_dataplane::{Buffer, Time};
use sixway_dpdk::PortStats;

use crate::compile::Advertisements;
use crate::load::Load;
use crate::rib::{Commit, Summary};
use crate::sites::Sites;
use crate::stack::LocalStack;
use crate::totals::{Baseline, Totals};
use crate::trace::{OWN_TRACE, Tracer};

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
    pub cleared: Option<Arc<Baseline>>,
    pub rib_summary: Summary,
    /// As of the last commit.
    advertised: Advertisements,
    /// The copy of the FIB that the last commit replaced, and how many workers have yet to return it.
    replaced: Option<(Arc<Fib>, usize)>,
}

impl<B: Buffer> Supervisor<B> {
    pub fn new(stack: LocalStack, workers: Vec<WorkerHandle<B>>, rib_summary: Summary) -> Self {
        let (sites, tracer, advertised) = Default::default();
        Self { stack, workers, sites, tracer, cleared: None, rib_summary, advertised, replaced: None }
    }

    /// Whether the proxies have learned something that the RIB lacks.
    pub fn has_new_advertisements(&self) -> bool {
        self.replaced.is_none() && self.stack.has_learned_other_than(&self.advertised)
    }

    /// Sends a copy of the FIB to the workers. The one before must have been taken back.
    pub fn install(&mut self, mut commit: Commit) {
        assert!(self.replaced.is_none(), "there is one commit at a time");
        self.hand_out();
        self.replaced = Some((self.stack.fib().clone(), self.workers.len()));
        self.advertised = std::mem::take(&mut commit.advertised);
        self.rib_summary = commit.summary;
        let fib = commit.fib.clone();
        self.stack.install(commit);
        self.tell_workers(|| Update::Fib(fib.clone()));
    }

    /// `Some` once every worker has the new copy.
    pub fn take_replaced(&mut self) -> Option<Arc<Fib>> {
        self.replaced.take_if(|(_, pending)| *pending == 0).map(|(fib, _)| fib)
    }

    /// Received packets that wait for a neighbour or for other fragments.
    pub fn held(&self) -> usize {
        let fragments = self.workers.iter().map(|worker| worker.counters.fragments_held.get() as i64);
        // The workers are not read at one instant, so the sum may be below zero for a moment.
        self.stack.held() + fragments.sum::<i64>().max(0) as usize
    }

    pub fn totals(&self) -> Totals {
        let workers = self.workers.iter().map(|worker| worker.counters.clone());
        let totals = Totals::read(&Vec::from_iter(workers.chain([self.stack.packet_counters().clone()])));
        Totals { traces_lost: self.tracer.missed() + self.traces_lost_by_workers(), ..totals }
    }

    /// One turn: timers, then a batch from every channel. Returns whether any had something.
    pub fn turn(&mut self, now: Time) -> bool {
        self.stack.tick(now);
        let mut events = 0;
        let is_behind = self.workers.iter().any(|worker| worker.backlog.len() > MAX_BACKLOG);
        for worker in &mut self.workers {
            let channels = &worker.channels;
            if !is_behind {
                let received = channels.events.iter().flat_map(|channel| channel.try_iter().take(BATCH));
                events += received.map(|event| self.stack.take_event(event)).count();
                let punts = channels.punts.iter().flat_map(|channel| channel.try_iter().take(BATCH));
                events += punts.map(|punt| self.stack.receive(punt)).count();
            }
            events += channels
                .traces
                .try_iter()
                .take(4 * BATCH)
                .map(|record| self.tracer.add_record(record))
                .count();
            events +=
                channels.traced_fates.try_iter().map(|(tag, fate)| self.tracer.add_fate(tag, fate)).count();
            // These come all the time, and are no reason to hurry.
            channels.samples.try_iter().take(16 * BATCH).for_each(|sample| self.sites.record(sample));
            for returned in channels.returned.try_iter() {
                match returned {
                    Returned::Fib(_) => self.replaced.iter_mut().for_each(|(_, pending)| *pending -= 1),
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

    /// For a simulation, which reads [`Tracer::finished`].
    pub fn set_trace(&mut self, filter: Option<TraceFilter>) {
        self.switch_trace(OWN_TRACE, filter);
    }

    /// For a reader on another thread. Returns its number, or `None` if there are too many.
    pub fn begin_trace(&mut self, filter: TraceFilter) -> Option<usize> {
        self.tracer.vacancy().inspect(|&number| self.switch_trace(number, Some(filter)))
    }

    pub fn end_trace(&mut self, number: usize) {
        self.switch_trace(number, None);
    }

    fn switch_trace(&mut self, number: usize, filter: Option<TraceFilter>) {
        self.tracer.set(number, filter);
        self.tell_workers(|| Update::Trace(number, filter));
    }

    /// Records that found no room in a worker's channel, whichever trace they were for.
    pub fn traces_lost_by_workers(&self) -> u64 {
        self.workers.iter().map(|worker| worker.counters.traces_lost.get()).sum()
    }

    /// Has each worker hand in its burst times and start afresh.
    pub fn close_burst_window(&mut self) {
        for worker in &mut self.workers {
            if worker.load.expect_report(self.stack.now()) {
                worker.backlog.push_back(Update::BurstTimes(burst_histogram()));
            }
        }
    }

    /// No counter goes back: `show` subtracts what they stood at.
    pub fn clear_counters(&mut self, devices: Vec<PortStats>) {
        let (time, stack) = (self.stack.now(), self.stack.counters().clone());
        self.cleared = Some(Arc::new(Baseline { time, totals: self.totals(), stack, devices }));
        self.sites = Sites::default();
    }
}
