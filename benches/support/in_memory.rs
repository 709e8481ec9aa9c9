//! One worker with a workload's tables, and no devices.

use std::sync::Arc;

use sixway_control::compile::{Blueprint, Learned, Nic};
use sixway_dataplane::tables::{PortId, SegmentState};
use sixway_dataplane::worker::{ControlEnd, Devices, Worker};
use sixway_dataplane::{BURST, Burst, HeapBuffer};

use super::network::PORT_MAC;
use super::scale::Scale;
use super::workloads::Workload;

/// Leaves what is sent in its place, for the caller to free outside what it measures.
#[derive(Default)]
pub struct Sink(pub Vec<HeapBuffer>);

impl Devices for Sink {
    type Buffer = HeapBuffer;

    fn copy(&mut self, _: PortId, _: &[u8]) -> Option<HeapBuffer> {
        None
    }

    fn transmit(&mut self, _: PortId, burst: &mut Burst<HeapBuffer>) {
        self.0.extend(burst.drain(..));
    }
}

pub struct InMemory {
    pub worker: Worker<Sink>,
    frames: Vec<Vec<Vec<u8>>>,
    _control: ControlEnd<HeapBuffer>,
}

impl InMemory {
    pub fn new(workload: &Workload, scale: Scale) -> Self {
        let network = workload.network(scale);
        let yaml = network.yaml(&["eth0".to_owned(), "eth1".to_owned()]);
        let config =
            sixway_config::parse(workload.name, yaml.as_bytes()).unwrap_or_else(|error| panic!("{error}"));
        let nics = vec![Nic { mac: PORT_MAC, mtu: 1500, accepts_any_mac: false }; network.devices()];
        let blueprint = Blueprint::new(config, nics, 1, 41);
        let tables = blueprint.compile(&Learned::default());
        tables
            .proxies
            .iter()
            .flat_map(|proxy| &proxy.segments)
            .for_each(|segment| segment.set_state(SegmentState::Forwarding));
        let (worker, control) = Worker::new(Arc::new(tables), blueprint.lane(0), Sink::default());
        Self { worker, frames: network.frames, _control: control }
    }

    pub fn packets(&self) -> usize {
        self.frames.iter().map(Vec::len).sum()
    }

    /// All the workload's frames in fresh buffers. Also makes room for them in the sink.
    pub fn bursts(&mut self) -> Vec<(PortId, Burst<HeapBuffer>)> {
        *self.worker.devices() = Sink(Vec::with_capacity(self.packets()));
        let ports = self.frames.iter().zip((0..).map(PortId));
        let bursts = ports.flat_map(|(frames, port)| frames.chunks(BURST).map(move |frames| (port, frames)));
        bursts
            .map(|(port, frames)| (port, frames.iter().map(|frame| HeapBuffer::new(frame)).collect()))
            .collect()
    }
}
