//! One trial (RFC 2544 §23): send at a rate for a time, and wait for what is still on its way.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::tally::Tally;
use crate::{Report, Side, Traffic, responder};

const BURST: u64 = 32;
/// RFC 2544 §23 (d).
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// Even when nothing is missing, for duplicates and leaks to show.
const SHORTEST_WAIT: Duration = Duration::from_millis(50);
const WARM_UP: Duration = Duration::from_secs(3);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

/// The generator's ports, and its clock.
pub trait Wires {
    fn now(&mut self) -> Duration;

    /// Whether one port is both sides.
    fn is_single(&self) -> bool;

    /// False if there is no room for the frame.
    fn queue(&mut self, side: Side, frame: &[u8]) -> bool;

    /// Offers the ports what is queued. Returns whether they have taken it all.
    fn flush(&mut self) -> bool;

    /// Gives `each` what has arrived, with the time at which it was taken from the port.
    fn receive(&mut self, each: impl FnMut(Side, &[u8], Duration));
}

#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// Packets a second; `None` for flat out.
    pub rate: Option<f64>,
    /// The trial ends at whichever of these two comes first.
    pub duration: Duration,
    pub packets: u64,
}

pub struct Generator<W> {
    pub wires: W,
    pub traffic: Traffic,
    /// For which ARP and Neighbor Solicitations are answered.
    pub own_addresses: Vec<IpAddr>,
    /// Ends a trial early.
    pub stop: Arc<AtomicBool>,
    /// Goes on from trial to trial, so that a late packet is never taken for a new one.
    next_sequence: u64,
}

impl<W: Wires> Generator<W> {
    pub fn new(wires: W, traffic: Traffic) -> Self {
        Self { wires, traffic, own_addresses: Vec::new(), stop: Arc::default(), next_sequence: 0 }
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Sends a few genuine packets until they come back, so that links are up and neighbours resolved
    /// before anything is counted. Returns whether they did.
    pub fn warm_up(&mut self) -> bool {
        let spoofed_share = std::mem::take(&mut self.traffic.spoofed_share);
        let (deadline, mut has_answered) = (self.wires.now() + WARM_UP, false);
        while !has_answered && self.wires.now() < deadline && !self.is_stopped() {
            let report = self.run(Load { rate: Some(10_000.0), duration: WARM_UP, packets: BURST }, |_| {});
            has_answered = report.received + report.wrong > 0;
        }
        self.traffic.spoofed_share = spoofed_share;
        has_answered
    }

    /// `progress` gets the counts so far, a few times a second.
    pub fn run(&mut self, load: Load, mut progress: impl FnMut(&Report)) -> Report {
        let (mut tally, mut frame) = (Tally::new(self.next_sequence), Vec::new());
        let start = self.wires.now();
        let (mut now, mut next_progress) = (start, start + PROGRESS_INTERVAL);
        while now - start < load.duration && tally.sent() < load.packets && !self.is_stopped() {
            let due = load.rate.map_or(u64::MAX, |rate| ((now - start).as_secs_f64() * rate) as u64 + 1);
            // A port that is full holds the generator back, and that shows as a lower rate.
            if self.wires.flush() {
                for _ in 0..due.min(load.packets).saturating_sub(tally.sent()).min(BURST) {
                    let side = self.traffic.write(tally.next_sequence(), now.as_nanos() as u64, &mut frame);
                    if !self.wires.queue(side, &frame) {
                        break;
                    }
                    tally.count_sent(self.traffic.plan(tally.next_sequence()), frame.len());
                }
                self.wires.flush();
            }
            self.receive(&mut tally);
            now = self.wires.now();
            if now >= next_progress {
                next_progress = now + PROGRESS_INTERVAL;
                progress(&tally.report(now - start, load.rate));
            }
        }
        while self.wires.now() - now < if tally.outstanding() > 0 { LONGEST_WAIT } else { SHORTEST_WAIT } {
            self.wires.flush();
            self.receive(&mut tally);
        }
        self.next_sequence = tally.next_sequence();
        tally.report(now - start, load.rate)
    }

    fn receive(&mut self, tally: &mut Tally) {
        let (traffic, is_single, mut answers) = (&self.traffic, self.wires.is_single(), Vec::new());
        self.wires.receive(|side, frame, now| {
            let returned = traffic.check(frame, Some(side).filter(|_| !is_single));
            if returned.is_none() {
                let mac = traffic.stations[side as usize].own_mac;
                answers
                    .extend(responder::answer(frame, &self.own_addresses, mac).map(|answer| (side, answer)));
            }
            tally.count_returned(returned, now);
        });
        for (side, answer) in answers {
            self.wires.queue(side, &answer);
        }
    }
}
