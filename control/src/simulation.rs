//! The whole box with no devices and no clock: the same workers and stack, on one thread, given frames and
//! the time. `replay`, the tests and the fuzzers all drive this.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use sixway_config::{Attachment, Config};
use sixway_dataplane::counters::Counters;
use sixway_dataplane::fib::Fib;
use sixway_dataplane::vector::Vectors;
use sixway_dataplane::worker::{Devices, Output, Peers, TraceFilter, Worker};
use sixway_dataplane::{Buffer, Burst, DropReason, HeapBuffer, PortId, Time};

use crate::compile::{Compiled, Nic};
use crate::rib::Rib;
use crate::stack::{LocalStack, Outlet};
use crate::supervisor::{Supervisor, WorkerHandle};

/// The same input must give the same bytes.
const SEED: u64 = 41;

/// A frame that the box sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sent {
    pub time: Time,
    /// A device; a VLAN's frames appear on its parent, tagged. For a host interface, its port.
    pub port: PortId,
    pub frame: Vec<u8>,
}

/// The far side of every device.
#[derive(Default)]
pub struct World {
    now: Time,
    pub sent: Vec<Sent>,
    pub passed_to_host: Vec<Sent>,
    /// IPv6 packets, each with the name of its interface.
    pub passed_to_tunnel_host: Vec<(String, Vec<u8>)>,
    /// Devices whose transmit queues take nothing.
    pub stalled: BTreeSet<PortId>,
    pub is_pool_empty: bool,
}

#[derive(Clone)]
pub struct SimulatedDevices(Rc<RefCell<World>>);

impl Devices for SimulatedDevices {
    type Buffer = HeapBuffer;

    fn copy(&mut self, _device: PortId, frame: &[u8]) -> Option<HeapBuffer> {
        (!self.0.borrow().is_pool_empty).then(|| HeapBuffer::new(frame))
    }

    fn transmit(&mut self, port: PortId, burst: &mut Burst<HeapBuffer>) {
        let world = &mut *self.0.borrow_mut();
        if !world.stalled.contains(&port) {
            world.sent.extend(burst.drain(..).map(|buffer| Sent {
                time: world.now,
                port,
                frame: buffer.bytes().to_vec(),
            }));
        }
    }
}

impl Outlet for Output<SimulatedDevices> {
    fn send(
        &mut self,
        port: PortId,
        parts: &[&[u8]],
        fib: &Fib,
        counters: &Counters,
    ) -> Result<(), DropReason> {
        self.send_copy(port, parts, fib, counters)
    }

    fn pass_to_host(&mut self, port: PortId, parts: &[&[u8]]) -> Result<(), DropReason> {
        let world = &mut *self.devices.0.borrow_mut();
        world.passed_to_host.push(Sent { time: world.now, port, frame: parts.concat() });
        Ok(())
    }

    fn pass_to_tunnel_host(&mut self, name: &str, packet: &[u8]) -> Result<(), DropReason> {
        self.devices.0.borrow_mut().passed_to_tunnel_host.push((name.to_owned(), packet.to_vec()));
        Ok(())
    }
}

pub struct Simulation {
    /// Every packet is traced. The tags of worker 0 count its packets from 0.
    pub supervisor: Supervisor<HeapBuffer>,
    /// Changes to it take effect with [`Self::commit`].
    pub rib: Rib,
    workers: Vec<Worker<SimulatedDevices>>,
    world: Rc<RefCell<World>>,
}

impl Simulation {
    pub fn new(config: Config, workers: usize, start: Time) -> Self {
        let nics = nics(&config);
        let (rib, commit) = Rib::new(Compiled::new(config, nics, workers), SEED);
        let world = Rc::new(RefCell::new(World { now: start, ..World::default() }));
        let devices = SimulatedDevices(world.clone());
        let (workers, handles) = Peers::connect(workers, SEED)
            .into_iter()
            .map(|peers| {
                let (worker, channels) = Worker::new(commit.fib.clone(), peers, devices.clone());
                let handle = WorkerHandle::new(channels, worker.counters().clone());
                (worker, handle)
            })
            .unzip();
        let stack = LocalStack::new(commit, Box::new(Output::new(devices)), SEED, start);
        let mut simulation =
            Self { supervisor: Supervisor::new(stack, handles, rib.summary()), rib, workers, world };
        simulation.supervisor.set_trace(Some(TraceFilter::default()));
        simulation.settle();
        simulation
    }

    /// `None` sends every packet down the slow path.
    pub fn use_vectors(&mut self, vectors: Option<Vectors>) {
        self.workers.iter_mut().for_each(|worker| worker.use_vectors(vectors));
    }

    pub fn now(&self) -> Time {
        self.world.borrow().now
    }

    pub fn world(&self) -> std::cell::RefMut<'_, World> {
        self.world.borrow_mut()
    }

    pub fn fib(&self) -> &Arc<Fib> {
        self.supervisor.stack.fib()
    }

    pub fn port_named(&self, name: &str) -> Option<PortId> {
        self.fib().ports().find(|(_, port)| port.name == name && port.tunnel().is_none()).map(|(id, _)| id)
    }

    /// Runs every timer up to `time`, each at its own moment. The clock never goes back.
    pub fn advance_to(&mut self, time: Time) {
        while self.now() < time {
            let next = self.next_deadline().map_or(time, |deadline| deadline.min(time));
            self.world().now = next;
            self.settle();
        }
    }

    /// Time passes for the workers, which take their updates. The control thread gets no turn.
    pub fn pass_time(&mut self, span: Duration) {
        let now = self.now() + span;
        self.world().now = now;
        self.workers.iter_mut().for_each(|worker| _ = worker.maintain(now));
    }

    /// One frame arrives at a worker, and all that follows from it at this moment happens.
    pub fn receive(&mut self, worker: usize, port: PortId, frame: &[u8]) {
        self.receive_burst(worker, port, &[frame]);
        self.settle();
    }

    /// The worker alone handles a burst. The control thread sees nothing of it before [`Self::settle`].
    pub fn receive_burst(&mut self, worker: usize, port: PortId, frames: &[&[u8]]) {
        let (mut burst, now) = (frames.iter().map(|frame| HeapBuffer::new(frame)).collect(), self.now());
        self.workers[worker].receive(port, &mut burst, now);
    }

    pub fn set_link(&mut self, device: PortId, up: bool) {
        self.supervisor.stack.set_link(device, up);
        self.settle();
    }

    /// `config` has the same devices as the one that is running.
    pub fn reload(&mut self, config: Config) {
        self.rib.reload(config);
        self.commit();
    }

    pub fn commit(&mut self) {
        self.supervisor.install(self.rib.commit());
        self.settle();
    }

    fn next_deadline(&self) -> Option<Time> {
        let workers = self.workers.iter().map(Worker::next_deadline);
        workers.chain([self.supervisor.stack.next_deadline()]).flatten().min()
    }

    /// Lets the control thread and the workers talk until neither has more to say.
    pub fn settle(&mut self) {
        let now = self.now();
        loop {
            let mut is_busy = self.supervisor.turn(now);
            for worker in &mut self.workers {
                is_busy |= worker.maintain(now);
            }
            if let Some(replaced) = self.supervisor.take_replaced() {
                self.rib.recycle(replaced);
            }
            if self.supervisor.has_new_advertisements() {
                self.rib.set_advertised(self.supervisor.stack.advertised());
                self.supervisor.install(self.rib.commit());
            }
            let is_due = self.next_deadline().is_some_and(|deadline| deadline <= now);
            if !is_busy && !is_due && self.rib.is_ready() {
                break;
            }
        }
    }
}

/// A port with no `mac` sends from 02:00:00:00:00:NN, counting the devices from 1, and takes any frame.
fn nics(config: &Config) -> Vec<Nic> {
    let devices = config.ports.iter().filter(|port| matches!(port.attachment, Attachment::Device(_)));
    let nic = |(port, number): (&sixway_config::Port, u8)| Nic {
        mac: port.mac.unwrap_or([2, 0, 0, 0, 0, number]).into(),
        mtu: port.mtu,
        accepts_any_mac: port.mac.is_none(),
        ..Nic::default()
    };
    devices.zip(1..).map(nic).collect()
}
