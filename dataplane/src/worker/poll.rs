//! The poll loop of a live worker, and its side of the DPDK queues.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender};
use sixway_dpdk::{Mbuf, Pool, RxQueue, TxQueue};

use super::bursts::Worker;
use super::output::Devices;
use crate::{Burst, PortId, Time};

/// A pause shorter than this is a gap in traffic, and not worth the latency of waking up.
const SPIN_BEFORE_SLEEP: Duration = Duration::from_micros(200);
const LONGEST_SLEEP: Duration = Duration::from_micros(400);
/// Full bursts mean that the worker is behind, and reading the clock costs as much as two packets.
const FULL_BURSTS_TIMED_TOGETHER: u64 = 4;

/// Some drivers, such as ixgbe's, return no more than this at a time. A second call then fills the burst.
const DRIVER_BURST: usize = 32;
/// Ethernet's least, without the checksum. Not every driver pads: bnxt's vector path does not.
const SHORTEST_FRAME: usize = 60;

/// The time that every thread of one process shares.
#[derive(Clone, Copy)]
pub struct Clock(Instant);

impl Clock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    #[inline]
    pub fn now(self) -> Time {
        Time::default() + self.0.elapsed()
    }
}

pub enum Transmitter {
    Own(TxQueue),
    /// To a worker that has a queue: for the control thread, and when a device has too few.
    Shared(Sender<Mbuf>),
}

/// What other threads send through this worker's queue. It waits here until the device takes it, so
/// the channel is simply more of the queue, and whoever finds it full counts the drop.
struct TransmitHandoff {
    device: PortId,
    frames: Receiver<Mbuf>,
    waiting: Burst<Mbuf>,
}

/// One thread's access to every device. A device's port number is its position.
#[derive(Default)]
pub struct Queues {
    devices: Vec<(Pool, Transmitter)>,
    handoffs: Vec<TransmitHandoff>,
}

impl Queues {
    /// `handoffs` are frames from other threads, for a device where this one has its own queue.
    pub fn add_device(&mut self, pool: Pool, transmitter: Transmitter, handoffs: Option<Receiver<Mbuf>>) {
        let device = PortId(self.devices.len() as u8);
        self.handoffs.extend(handoffs.map(|frames| TransmitHandoff {
            device,
            frames,
            waiting: Burst::new(),
        }));
        self.devices.push((pool, transmitter));
    }

    /// Returns whether anything was sent.
    #[inline]
    fn send_handoffs(&mut self) -> bool {
        let mut has_sent = false;
        for TransmitHandoff { device, frames, waiting } in &mut self.handoffs {
            let (_, Transmitter::Own(queue)) = &mut self.devices[device.index()] else { continue };
            queue.maintain();
            if waiting.is_empty() && frames.is_empty() {
                continue;
            }
            waiting.extend(frames.try_iter().take(waiting.remaining_capacity()));
            let offered = waiting.len();
            queue.offer(waiting);
            has_sent |= waiting.len() < offered;
        }
        has_sent
    }
}

impl Devices for Queues {
    type Buffer = Mbuf;

    fn copy(&mut self, device: PortId, frame: &[u8]) -> Option<Mbuf> {
        let pool = &self.devices.get(device.index())?.0;
        let mut padded = [0; SHORTEST_FRAME];
        let Some(head) = padded.get_mut(..frame.len()) else { return pool.copy(frame) };
        head.copy_from_slice(frame);
        pool.copy(&padded)
    }

    #[inline]
    fn transmit(&mut self, device: PortId, burst: &mut Burst<Mbuf>) {
        match &mut self.devices[device.index()].1 {
            Transmitter::Own(queue) => queue.transmit(burst),
            Transmitter::Shared(channel) => {
                for frame in burst.take() {
                    let refused = if burst.is_empty() {
                        channel.try_send(frame).err().map(|full| full.into_inner())
                    } else {
                        Some(frame)
                    };
                    burst.extend(refused);
                }
            }
        }
    }
}

/// Polls until `stop` is set. Unless `spin`, it sleeps a little longer each time that it finds nothing.
pub fn run(
    worker: &mut Worker<Queues>,
    queues: &mut [(PortId, RxQueue)],
    clock: Clock,
    spin: bool,
    stop: &AtomicBool,
) {
    let mut burst = Burst::new();
    let mut now = clock.now();
    let (mut last_work, mut untimed) = (now, 0);
    while !stop.load(Ordering::Relaxed) {
        let mut has_worked = worker.maintain(now) | worker.devices().send_handoffs();
        for (device, queue) in queues.iter_mut() {
            queue.receive(&mut burst);
            if burst.len() >= DRIVER_BURST {
                queue.receive(&mut burst);
            }
            let is_full = burst.is_full();
            if !burst.is_empty() {
                worker.receive(*device, &mut burst, now);
                (has_worked, last_work, untimed) = (true, now, untimed + 1);
            }
            if untimed > 0 && (!is_full || untimed == FULL_BURSTS_TIMED_TOGETHER) {
                let started = std::mem::replace(&mut now, clock.now());
                worker.record_bursts(std::mem::take(&mut untimed), now - started);
                last_work = now;
            }
        }
        worker.counters().turns.add(1);
        if last_work == now && has_worked {
            continue;
        }
        let idle = now - last_work;
        if !spin && !has_worked && idle > SPIN_BEFORE_SLEEP {
            std::thread::sleep((idle / 8).min(LONGEST_SLEEP));
        }
        now = clock.now();
    }
}
