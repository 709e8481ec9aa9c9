//! The generator's DPDK ports.

use std::time::{Duration, Instant};

use sixway_dataplane::Burst;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dpdk::{Dpdk, Error, Mbuf, Pool, RxQueue, Settings, TxQueue};

use crate::{Side, Wires};

struct Port {
    receive: RxQueue,
    transmit: TxQueue,
    pool: Pool,
    queued: Burst<Mbuf>,
}

pub struct Devices {
    ports: Vec<Port>,
    started: Instant,
    dpdk: Dpdk,
}

impl Devices {
    /// `settings` has one core, and the sites' port, then the native one if there is such.
    pub fn open(settings: &Settings) -> Result<Self, Error> {
        let mut dpdk = Dpdk::start(settings)?;
        let queues = |port: &mut sixway_dpdk::Port| {
            let (mut receive, mut transmit) = port.take_queues();
            Port {
                receive: receive.remove(0),
                transmit: transmit.remove(0),
                pool: port.pool().clone(),
                queued: Burst::new(),
            }
        };
        Ok(Self { ports: dpdk.ports_mut().iter_mut().map(queues).collect(), started: Instant::now(), dpdk })
    }

    fn index(&self, side: Side) -> usize {
        (side as usize).min(self.ports.len() - 1)
    }

    pub fn mac(&self, side: Side) -> Mac {
        self.dpdk.ports()[self.index(side)].mac().into()
    }

    /// Returns whether every link came up in time.
    pub fn wait_for_links(&self, patience: Duration) -> bool {
        let deadline = Instant::now() + patience;
        while !self.dpdk.ports().iter().all(|port| port.link().up) {
            if Instant::now() > deadline {
                return false;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        true
    }
}

impl Wires for Devices {
    fn now(&mut self) -> Duration {
        self.started.elapsed()
    }

    fn is_single(&self) -> bool {
        self.ports.len() == 1
    }

    #[inline]
    fn queue(&mut self, side: Side, frame: &[u8]) -> bool {
        let index = self.index(side);
        let port = &mut self.ports[index];
        port.pool.copy(frame).is_some_and(|buffer| port.queued.try_push(buffer).is_ok())
    }

    fn flush(&mut self) -> bool {
        self.ports.iter_mut().for_each(|port| port.transmit.transmit(&mut port.queued));
        self.ports.iter().all(|port| port.queued.is_empty())
    }

    fn receive(&mut self, mut each: impl FnMut(Side, &[u8], Duration)) {
        let mut burst = Burst::new();
        for (port, side) in self.ports.iter_mut().zip([Side::Sites, Side::Native]) {
            port.receive.receive(&mut burst);
            if !burst.is_empty() {
                let now = self.started.elapsed();
                burst.iter().for_each(|buffer| each(side, buffer.bytes(), now));
                Mbuf::free_all(&mut burst);
            }
        }
    }
}
