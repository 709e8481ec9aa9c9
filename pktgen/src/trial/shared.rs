//! What the cores of one trial share.

use std::collections::HashSet;
use std::net::IpAddr;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use sixway_dataplane::vector::Vectors;

use crate::{Side, Station, Templates};

#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// Packets a second; `None` for flat out.
    pub rate: Option<f64>,
    /// The sending ends at whichever of these two comes first.
    pub duration: Duration,
    pub packets: u64,
    /// Latency is recorded from this far into the trial.
    pub settling: Duration,
    /// How long a missing packet is waited for.
    pub patience: Duration,
    /// How long the box is left alone at the end, even if nothing is missing.
    pub rest: Duration,
}

impl Load {
    /// Flat out. The patience is that of RFC 2544 §23 (d), and the rest lets duplicates and leaks show.
    pub const fn lasting(duration: Duration) -> Self {
        let (patience, rest) = (Duration::from_secs(2), Duration::from_millis(50));
        Self { rate: None, duration, packets: u64::MAX, settling: Duration::ZERO, patience, rest }
    }
}

/// How far a trial has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub elapsed: Duration,
    pub sent: u64,
    pub received: u64,
    pub wrong: u64,
    /// Genuine packets that are on their way, or lost.
    pub not_back: u64,
}

/// What one core tells the others. It has a cache line to itself.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Published {
    /// Raised before the packets leave.
    pub sent: AtomicU64,
    pub genuine: AtomicU64,
    pub received: AtomicU64,
    pub wrong: AtomicU64,
    pub nanoseconds: AtomicU64,
    pub has_sent_all: AtomicBool,
}

pub(super) struct Shared<'a> {
    pub load: Load,
    pub templates: &'a Templates,
    pub stations: [Station; 2],
    pub own_addresses: &'a HashSet<IpAddr>,
    pub stop: &'a AtomicBool,
    pub ports: usize,
    pub vectors: Vectors,
    /// Each core numbers its packets from here.
    pub first_sequence: u64,
    pub cores: Vec<Published>,
}

impl Shared<'_> {
    #[inline(always)]
    pub fn port(&self, side: Side) -> usize {
        side as usize & (self.ports - 1)
    }

    pub fn has_sent_all(&self) -> bool {
        self.cores.iter().all(|core| core.has_sent_all.load(Acquire))
    }

    pub fn counts(&self) -> Counts {
        let all =
            |field: fn(&Published) -> &AtomicU64| self.cores.iter().map(move |it| field(it).load(Relaxed));
        let (received, wrong): (u64, u64) = (all(|it| &it.received).sum(), all(|it| &it.wrong).sum());
        Counts {
            elapsed: Duration::from_nanos(all(|it| &it.nanoseconds).max().unwrap_or(0)),
            sent: all(|it| &it.sent).sum(),
            received,
            wrong,
            not_back: all(|it| &it.genuine).sum::<u64>().saturating_sub(received + wrong),
        }
    }
}
