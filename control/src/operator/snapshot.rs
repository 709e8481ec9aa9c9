//! The box at one moment, cheap to take: large things in it are shared, not copied.

use std::sync::Arc;

use sixway_dataplane::fib::{Interfaces, LinkStates, SegmentState};
use sixway_dataplane::{Buffer, PortId, Time};

use super::appliance::Appliance;
use super::process::{DeviceFacts, Process};
use crate::compile::{Advertisements, Compiled};
use crate::load::Load;
use crate::rib::Summary;
use crate::stack::proxy::{RouteStatus, SegmentStatus};
use crate::stack::{Duplicate, NextHopStatus, StackCounters};
use crate::stopping::Stopping;
use crate::supervisor::Supervisor;
use crate::totals::{Baseline, Totals};

pub struct Segment {
    pub proxy: usize,
    pub port: PortId,
    pub state: SegmentState,
    pub status: SegmentStatus,
}

pub struct Snapshot {
    pub now: Time,
    pub process: Process,
    pub compiled: Arc<Compiled>,
    pub interfaces: Arc<Interfaces>,
    links: Arc<LinkStates>,
    pub advertised: Advertisements,
    /// By proxy.
    pub proxy_routes: Vec<Vec<RouteStatus>>,
    pub rib: Summary,
    pub tunnels: usize,
    pub tunnels_down: usize,
    pub totals: Totals,
    pub held: usize,
    pub stack: StackCounters,
    pub neighbors: usize,
    pub incomplete_neighbors: usize,
    pub next_hops: Vec<NextHopStatus>,
    pub duplicates: Vec<Duplicate>,
    pub segments: Vec<Segment>,
    pub workers: Vec<Load>,
    pub cleared: Option<Arc<Baseline>>,
}

impl Snapshot {
    /// With the counters since the start.
    pub fn take(appliance: &impl Appliance) -> Result<Self, Stopping> {
        let snapshot = appliance.ask(|supervisor| Self::of(supervisor))?;
        Ok(Self { process: appliance.process()?, ..snapshot })
    }

    fn of(supervisor: &Supervisor<impl Buffer>) -> Self {
        let stack = &supervisor.stack;
        let segments = stack.fib().proxies.iter().enumerate().flat_map(|(proxy, link)| {
            link.segments.iter().map(move |segment| Segment {
                proxy,
                port: segment.port,
                state: segment.state(),
                status: stack.segment_status(segment.port).unwrap_or_default(),
            })
        });
        Self {
            now: stack.now(),
            process: Process::default(),
            compiled: stack.compiled().clone(),
            interfaces: stack.fib().interfaces.clone(),
            links: stack.fib().links.clone(),
            advertised: stack.advertised(),
            proxy_routes: stack.fib().proxies.iter().map(|it| stack.proxy_routes(it.upstream())).collect(),
            rib: supervisor.rib_summary,
            tunnels: stack.fib().tunnels.count(),
            tunnels_down: stack.tunnels_down(),
            totals: supervisor.totals(),
            held: supervisor.held(),
            stack: stack.counters().clone(),
            neighbors: stack.neighbor_cache().iter().count(),
            incomplete_neighbors: stack.incomplete_neighbors().count(),
            next_hops: stack.next_hops().collect(),
            duplicates: stack.duplicates().collect(),
            segments: segments.collect(),
            workers: supervisor.workers.iter().map(|worker| worker.load.clone()).collect(),
            cleared: supervisor.cleared.clone(),
        }
    }

    /// With the counters since `clear counters`.
    pub fn since_clear(mut self) -> Self {
        let Some(baseline) = self.cleared.clone() else { return self };
        self.totals = self.totals.since(&baseline.totals);
        self.stack.errors_sent -= baseline.stack.errors_sent;
        self.stack.tunnel_errors -= baseline.stack.tunnel_errors;
        self.stack.unsent.iter_mut().zip(baseline.stack.unsent).for_each(|(count, before)| *count -= before);
        for (DeviceFacts { stats, .. }, before) in self.process.devices.iter_mut().zip(&baseline.devices) {
            stats.rx_missed = stats.rx_missed.saturating_sub(before.rx_missed);
            stats.rx_errors = stats.rx_errors.saturating_sub(before.rx_errors);
            stats.rx_no_buffer = stats.rx_no_buffer.saturating_sub(before.rx_no_buffer);
            stats.tx_errors = stats.tx_errors.saturating_sub(before.tx_errors);
        }
        self
    }

    /// The ports of the file, in its order.
    pub fn ports(&self) -> impl Iterator<Item = (PortId, &sixway_config::Port)> + Clone {
        let ports = self.compiled.config.ports.iter().enumerate();
        ports.map(|(index, port)| (self.compiled.port_ids.of_port(index), port))
    }

    pub fn is_link_up(&self, port: PortId) -> bool {
        self.links.is_up(self.interfaces.device_of(port))
    }

    /// Every worker polls, and some link is up.
    pub fn is_forwarding(&self) -> bool {
        self.workers.iter().all(|worker| worker.is_polling(self.now))
            && self.ports().any(|(id, _)| self.is_link_up(id))
    }
}
