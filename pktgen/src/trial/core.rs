//! One core's part in a trial. It sends its share of the packets, and checks whichever reach its queues.

use std::sync::atomic::Ordering::{Relaxed, Release};
use std::time::Duration;

use sixway_dataplane::{BURST, Buffer, Burst};

use super::Queues;
use super::pressure::BackPressure;
use super::sender::Sender;
use super::shared::Shared;
use super::tally::Tally;
use crate::traffic::transport::Ticks;

/// Receiving comes first, so that the generator's own queues do not overflow. But a flood must not stop the clock.
const RECEIVES_PER_STEP: usize = 8;
/// A step this long was interrupted.
const PAUSE_NANOSECONDS: u64 = 1_000_000;

/// Times are in nanoseconds.
pub struct Core<'a, B> {
    shared: &'a Shared<'a>,
    index: usize,
    /// This core's share of the load.
    packets: u64,
    rate: Option<f64>,
    start: Option<u64>,
    /// Since `start`: when the last step began, and when the sending ended.
    elapsed: u64,
    pub(super) sending_time: Option<u64>,
    /// Packets that fell due during pauses.
    pub(super) late: u64,
    pub(super) pressure: BackPressure,
    pub(super) sender: Sender<B>,
    pub(super) tally: Tally<'a>,
}

impl<'a, B: Buffer> Core<'a, B> {
    pub(super) fn new(shared: &'a Shared<'a>, index: usize) -> Self {
        let (load, cores) = (shared.load, shared.cores.len() as u64);
        Self {
            shared,
            index,
            packets: load.packets / cores + u64::from((index as u64) < load.packets % cores),
            rate: load.rate.map(|rate| rate / cores as f64),
            start: None,
            elapsed: 0,
            sending_time: None,
            late: 0,
            pressure: BackPressure::default(),
            sender: Sender::new(index as u16),
            tally: Tally::new(shared),
        }
    }

    /// Sends and receives about one burst. Returns false once the trial is over.
    pub fn step(&mut self, queues: &mut impl Queues<Buffer = B>) -> bool {
        let now = queues.nanoseconds();
        let elapsed = now - *self.start.get_or_insert(now);
        let step_time = elapsed - std::mem::replace(&mut self.elapsed, elapsed);
        let has_room = self.sender.flush(queues);
        let is_sending = self.sending_time.is_none() && self.send(queues, now, has_room);
        self.pressure.note_step(step_time, is_sending && !has_room);
        if is_sending && step_time >= PAUSE_NANOSECONDS {
            let backlog = (step_time as f64 * 1e-9 * self.rate.unwrap_or(0.0)) as u64;
            self.late += if backlog > BURST as u64 { backlog } else { 0 };
        }
        self.receive(queues);
        is_sending || self.is_waiting()
    }

    /// Returns whether there is more to send.
    fn send(&mut self, queues: &mut impl Queues<Buffer = B>, now: u64, has_room: bool) -> bool {
        let (shared, elapsed) = (self.shared, Duration::from_nanos(self.elapsed));
        let published = &shared.cores[self.index];
        if elapsed >= shared.load.duration || self.sender.sent >= self.packets || shared.stop.load(Relaxed) {
            self.sending_time = Some(self.elapsed);
            published.has_sent_all.store(true, Release);
            return false;
        }
        let due = self.rate.map_or(u64::MAX, |rate| (self.elapsed as f64 * 1e-9 * rate) as u64 + 1);
        let count = due.min(self.packets).saturating_sub(self.sender.sent);
        // A port that is full holds the generator back, and that shows as a lower rate.
        if has_room && count > 0 {
            self.sender.build(queues, shared, count, Ticks::of(now));
            self.pressure.note_burst(!self.sender.flush(queues));
        }
        true
    }

    fn receive(&mut self, queues: &mut impl Queues<Buffer = B>) {
        let is_timed = Duration::from_nanos(self.elapsed) >= self.shared.load.settling;
        let mut burst = Burst::new();
        for port in 0..self.shared.ports {
            for _ in 0..RECEIVES_PER_STEP {
                queues.receive(port, &mut burst);
                let count = burst.len();
                if count > 0 {
                    self.tally.count(&burst, port, queues.nanoseconds(), is_timed);
                    self.sender.recycle(&mut burst);
                }
                if count < BURST {
                    break;
                }
            }
        }
        self.tally.answers.retain(|(port, frame)| !self.sender.add(queues, *port, frame));
        let published = &self.shared.cores[self.index];
        published.received.store(self.tally.counts.received, Relaxed);
        published.wrong.store(self.tally.counts.wrong, Relaxed);
        published.nanoseconds.store(self.elapsed, Relaxed);
    }

    fn is_waiting(&self) -> bool {
        let (shared, load) = (self.shared, self.shared.load);
        let waited = Duration::from_nanos(self.elapsed - self.sending_time.unwrap_or(self.elapsed));
        !shared.has_sent_all()
            || waited < load.patience && shared.counts().not_back > 0
            || waited < load.rest && !(waited > load.patience && shared.stop.load(Relaxed))
    }
}
