//! One worker with a workload's tables, and a device that replays its frames from memory.

use std::time::{Duration, Instant};

use sixway_control::compile::{Compiled, Nic};
use sixway_control::rib::Rib;
use sixway_dataplane::fib::SegmentState;
use sixway_dataplane::worker::{ControlEnd, Devices, Peers, Worker};
use sixway_dataplane::{BURST, Burst, HeapBuffer, PortId, Time};

use super::network::PORT_MAC;
use super::scale::Scale;
use super::workloads::Workload;

const FRAME_ROOM: usize = 2048;
const TURN: Duration = Duration::from_millis(200);

/// What it sends goes back into its pool, as with a driver.
pub struct Pool(Vec<HeapBuffer>);

impl Devices for Pool {
    type Buffer = HeapBuffer;

    fn copy(&mut self, _: PortId, frame: &[u8]) -> Option<HeapBuffer> {
        let mut buffer = self.0.pop().unwrap_or_else(|| HeapBuffer::new(&[0; FRAME_ROOM]));
        buffer.refill(frame);
        Some(buffer)
    }

    fn transmit(&mut self, _: PortId, burst: &mut Burst<HeapBuffer>) {
        self.0.extend(burst.drain(..));
    }
}

pub struct InMemory {
    pub worker: Worker<Pool>,
    /// By device.
    frames: Vec<Vec<Vec<u8>>>,
    now: Time,
}

impl InMemory {
    /// With the control side's ends.
    pub fn new(workload: &Workload, scale: Scale) -> (Self, Rib, ControlEnd<HeapBuffer>) {
        let network = workload.network(scale);
        let yaml = network.yaml(&["eth0".to_owned(), "eth1".to_owned()]);
        let config =
            sixway_config::parse(workload.name, yaml.as_bytes()).unwrap_or_else(|error| panic!("{error}"));
        let nics = vec![Nic { mac: PORT_MAC, mtu: 1500, ..Nic::default() }; network.devices()];
        let (rib, commit) = Rib::new(Compiled::new(config, nics, 1), 41);
        let segments = commit.fib.proxies.iter().flat_map(|proxy| &proxy.segments);
        segments.for_each(|segment| segment.set_state(SegmentState::Forwarding));
        let (worker, control) = Worker::new(commit.fib, Peers::connect(1, 41).remove(0), Pool(Vec::new()));
        (Self { worker, frames: network.frames, now: Time::default() }, rib, control)
    }

    pub fn packets(&self) -> usize {
        self.frames.iter().map(Vec::len).sum()
    }

    /// Stocks the pool, so that a replay allocates nothing even if no buffer comes back.
    pub fn stock_buffers(&mut self) {
        let buffers = std::iter::repeat_n(HeapBuffer::new(&[0; FRAME_ROOM]), self.packets() + BURST);
        *self.worker.devices() = Pool(buffers.collect());
    }

    /// Replays for a moment, and returns millions of frames a second.
    pub fn take_turn(&mut self, burst_size: usize) -> f64 {
        let (start, mut frames) = (Instant::now(), 0);
        while start.elapsed() < TURN {
            self.replay(burst_size);
            frames += self.packets();
        }
        frames as f64 / start.elapsed().as_secs_f64() / 1e6
    }

    /// Gives the worker all the frames once, as its poll loop would.
    pub fn replay(&mut self, burst_size: usize) {
        const BURST_TIME: Duration = Duration::from_micros(2);
        let mut burst = Burst::new();
        for (frames, device) in self.frames.iter().zip((0..).map(PortId)) {
            for frames in frames.chunks(burst_size) {
                self.now = self.now + BURST_TIME;
                self.worker.maintain(self.now);
                burst.extend(frames.iter().filter_map(|frame| self.worker.devices().copy(device, frame)));
                self.worker.receive(device, &mut burst, self.now);
                self.worker.record_bursts(1, BURST_TIME);
            }
        }
    }
}
