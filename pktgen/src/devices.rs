//! The generator's DPDK ports, and a thread for each core.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use sixway_dataplane::Burst;
use sixway_dpdk::{Dpdk, Mbuf, Pool, Port, RxQueue, Settings, TxQueue, cpu};

use crate::{Core, Ports, Queues, Side};

const TICK: Duration = Duration::from_millis(250);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Dpdk(#[from] sixway_dpdk::Error),
    #[error("{port} has too few queues for {cores} cores\n  help: list at most {queues} in --cores")]
    TooFewQueues { port: String, cores: usize, queues: usize },
}

pub struct CoreQueues {
    cpu: usize,
    /// One pair for each port.
    pairs: Vec<(RxQueue, TxQueue)>,
    pool: Pool,
    started: Instant,
}

pub struct Devices {
    cores: Vec<CoreQueues>,
    dpdk: Dpdk,
}

impl Devices {
    /// `settings` has the sites' port, then the native one if there is such.
    pub fn open(settings: &Settings) -> Result<Self, Error> {
        let mut dpdk = Dpdk::start(settings)?;
        let (pool, started) = (dpdk.ports()[0].pool(), Instant::now());
        let core = |&cpu| CoreQueues { cpu, pairs: Vec::new(), pool: pool.clone(), started };
        let mut cores = Vec::from_iter(settings.cores.iter().map(core));
        for (port, named) in dpdk.ports_mut().iter_mut().zip(&settings.ports) {
            let (receive, transmit) = port.take_queues();
            let queues = receive.len().min(transmit.len());
            if queues < cores.len() {
                return Err(Error::TooFewQueues { port: named.to_string(), cores: cores.len(), queues });
            }
            for (core, pair) in cores.iter_mut().zip(receive.into_iter().zip(transmit)) {
                core.pairs.push(pair);
            }
        }
        Ok(Self { cores, dpdk })
    }

    pub fn port(&self, side: Side) -> &Port {
        &self.dpdk.ports()[side as usize % self.count()]
    }

    /// Returns whether every link came up in time.
    pub fn wait_for_links(&self, patience: Duration) -> bool {
        let deadline = Instant::now() + patience;
        while !self.dpdk.ports().iter().all(|port| port.link().up) {
            if Instant::now() > deadline {
                return false;
            }
            thread::sleep(Duration::from_millis(20));
        }
        true
    }
}

impl Ports for Devices {
    type Queues = CoreQueues;

    fn count(&self) -> usize {
        self.dpdk.ports().len()
    }

    fn queues(&mut self) -> &mut [CoreQueues] {
        &mut self.cores
    }

    /// The calling thread does the ticking, so that a slow terminal holds up no packet.
    fn drive(&mut self, cores: &mut [Core<'_, Mbuf>], tick: &mut dyn FnMut()) {
        let (running, all_done) = mpsc::channel::<()>();
        thread::scope(|scope| {
            for (core, queues) in cores.iter_mut().zip(&mut self.cores) {
                let running = running.clone();
                scope.spawn(move || {
                    cpu::confine(&[queues.cpu]).expect("DPDK has checked the CPU");
                    // A thread that cannot register has no buffer cache, and is only slower.
                    let _held = (running, sixway_dpdk::register_thread());
                    while core.step(queues) {}
                });
            }
            drop(running);
            while all_done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                tick();
            }
        });
    }

    fn missed(&self) -> u64 {
        self.dpdk.ports().iter().map(|port| port.stats().rx_missed).sum()
    }
}

impl Queues for CoreQueues {
    type Buffer = Mbuf;

    #[inline]
    fn nanoseconds(&mut self) -> u64 {
        self.started.elapsed().as_nanos() as u64
    }

    #[inline]
    fn copy(&mut self, frame: &[u8]) -> Option<Mbuf> {
        self.pool.copy(frame)
    }

    #[inline]
    fn transmit(&mut self, port: usize, burst: &mut Burst<Mbuf>) {
        self.pairs[port].1.transmit(burst);
    }

    #[inline]
    fn receive(&mut self, port: usize, burst: &mut Burst<Mbuf>) {
        self.pairs[port].0.receive(burst);
    }
}
