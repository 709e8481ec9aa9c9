//! Runs one trial after another on the same ports.

use std::collections::HashSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sixway_dataplane::vector::Vectors;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::{Buffer, Burst};

use super::shared::{Published, Shared};
use super::{Core, Counts, Load, Other, Ports, Queues, Report};
use crate::neighbors::{Link, Query};
use crate::{MIN_SIZE, Side, Templates, Traffic};

/// The box gets this many tries of this length to start answering.
const TRIES: u32 = 16;
const TRY: Duration = Duration::from_millis(250);
/// Once something has come back, the rest gets this many tries.
const FURTHER_TRIES: u32 = 4;
const WARM_UP_PACKETS: u64 = 32;
const WARM_UP_RATE: f64 = 1000.0;

pub struct Generator<P> {
    pub ports: P,
    /// For which ARP and Neighbor Solicitations are answered.
    pub own_addresses: HashSet<IpAddr>,
    /// Ends a trial early.
    pub stop: Arc<AtomicBool>,
    traffic: Traffic,
    /// Made when a trial first needs them.
    templates: Option<Templates>,
    /// Goes on from trial to trial, so that a late packet is never taken for a new one.
    next_sequence: u64,
}

impl<P: Ports> Generator<P> {
    pub fn new(ports: P, traffic: Traffic) -> Self {
        let (own_addresses, stop) = Default::default();
        Self { ports, own_addresses, stop, traffic, templates: None, next_sequence: 0 }
    }

    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    pub fn traffic_mut(&mut self) -> &mut Traffic {
        self.templates = None;
        &mut self.traffic
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Asks on one side for the box's MAC address.
    pub fn resolve(&mut self, side: Side, query: Query) -> Option<Mac> {
        let (station, port) = (self.traffic.stations[side as usize], side as usize % self.ports.count());
        let frame = query.frame(station)?;
        for _ in 0..TRIES {
            let first = &mut self.ports.queues()[0];
            let mut burst = Burst::from_iter(first.copy(&frame));
            first.transmit(port, &mut burst);
            let deadline = first.nanoseconds() + TRY.as_nanos() as u64;
            while self.ports.queues()[0].nanoseconds() < deadline && !self.is_stopped() {
                burst.clear();
                self.ports.queues().iter_mut().for_each(|queues| queues.receive(port, &mut burst));
                let mut links = burst.iter().filter_map(|buffer| Link::parse(buffer.bytes()));
                if let Some(answer) =
                    links.find(|link| link.vlan == station.vlan && query.is_answered_by(link))
                {
                    return Some(answer.source);
                }
            }
        }
        None
    }

    /// Sends a few genuine packets until they come back, so that links are up and neighbours resolved before
    /// anything is counted. Gives the last try, with the other frames of them all.
    pub fn warm_up(&mut self) -> Report {
        if self.traffic.mix.spoofed > 0.0 {
            let spoofed = std::mem::take(&mut self.traffic_mut().mix.spoofed);
            let report = self.warm_up();
            self.traffic_mut().mix.spoofed = spoofed;
            return report;
        }
        // Enough that the box asks for nearly every address that the generator answers for.
        let packets = WARM_UP_PACKETS.max(16 * self.own_addresses.len() as u64);
        let rate = Some(WARM_UP_RATE.max(packets as f64));
        let load = Load { rate, packets, patience: TRY, ..Load::lasting(4 * TRY) };
        let (mut report, mut tries) = (Report::default(), TRIES);
        while tries > 0 && !self.is_stopped() {
            let earlier = std::mem::replace(&mut report, self.run(load, |_| {}));
            earlier.other_frames.into_iter().for_each(|(other, count)| report.add_other(other, count));
            let is_too_big = matches!(report.likely_cause(), Some((Other::PacketTooBig { .. }, _)));
            tries = match report.lost {
                0 => 0,
                _ if report.received + report.wrong > 0 || is_too_big => (tries - 1).min(FURTHER_TRIES),
                _ => tries - 1,
            };
        }
        report
    }

    /// For when many packets are lost: whether smaller ones come back. A link drops a frame that is too big, and says nothing.
    pub fn are_packets_too_big(&mut self) -> bool {
        if self.traffic.sizes.contains(&MIN_SIZE) {
            return false;
        }
        let sizes = std::mem::replace(&mut self.traffic_mut().sizes, vec![MIN_SIZE]);
        let small = self.warm_up();
        self.traffic_mut().sizes = sizes;
        small.sent > 0 && !small.has_lost_many()
    }

    /// `progress` gets the counts so far, a few times a second.
    pub fn run(&mut self, load: Load, mut progress: impl FnMut(Counts)) -> Report {
        let shared = Shared {
            load,
            templates: self.templates.get_or_insert_with(|| Templates::new(&self.traffic)),
            stations: self.traffic.stations,
            own_addresses: &self.own_addresses,
            stop: &self.stop,
            ports: self.ports.count(),
            vectors: Vectors::fastest(),
            first_sequence: self.next_sequence,
            cores: self.ports.queues().iter().map(|_| Published::default()).collect(),
        };
        let mut cores = Vec::from_iter((0..shared.cores.len()).map(|index| Core::new(&shared, index)));
        let missed_before = self.ports.missed();
        self.ports.drive(&mut cores, &mut || progress(shared.counts()));
        self.next_sequence += cores.iter().map(|core| core.sender.sent).max().unwrap_or(0);
        Report::of(&cores, load.rate, self.ports.missed().saturating_sub(missed_before))
    }
}
