//! Token buckets, each kept as the one time at which it will be full again.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::quality::FixedState;
use sixway_dpdk::memory::{HugeSlice, prefetch};

use crate::Time;
use crate::tables::Endpoints;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Rate {
    nanos_per_packet: u64,
    nanos_per_burst: u64,
}

impl Rate {
    pub const fn new(packets_per_second: u32, burst: u32) -> Self {
        let nanos_per_packet = 1_000_000_000u64.div_ceil(packets_per_second as u64);
        Self { nanos_per_packet, nanos_per_burst: nanos_per_packet * burst as u64 }
    }

    /// When the bucket will be full after `packets` more, if it has the tokens for them.
    #[inline]
    fn take(self, packets: u64, full_at: u64, now: Time) -> Option<u64> {
        let later = full_at.max(now.0).saturating_add(packets * self.nanos_per_packet);
        (later - now.0 <= self.nanos_per_burst).then_some(later)
    }
}

/// A bucket that one thread owns. It starts full.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    full_at: u64,
}

impl Budget {
    #[inline]
    pub fn admit(&mut self, rate: Rate, now: Time) -> bool {
        self.admit_many(rate, 1, now)
    }

    #[inline]
    pub fn has_token(&self, rate: Rate, now: Time) -> bool {
        rate.take(1, self.full_at, now).is_some()
    }

    /// All of them or none.
    #[inline]
    pub fn admit_many(&mut self, rate: Rate, packets: usize, now: Time) -> bool {
        rate.take(packets as u64, self.full_at, now).map(|later| self.full_at = later).is_some()
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Direction {
    Inbound,
    Outbound,
}

#[derive(Default)]
struct Bucket {
    owner: AtomicU64,
    full_at: AtomicU64,
}

#[derive(Default)]
#[repr(align(64))]
struct Set([Bucket; 4]);

const SETS_PER_DIRECTION: usize = 1 << 14;

/// The buckets of all sites and tunnels, in fixed memory.
///
/// A full bucket needs no entry, and a newcomer takes the fullest one in its set. So the loud keep their
/// debts, and the quiet never inherit one. This is the only memory that several workers write: a limit
/// split between them would be wrong whenever RSS does not spread a site evenly.
pub struct SiteBuckets {
    sets: HugeSlice<Set>,
    hasher: FixedState,
    contended: bool,
}

impl SiteBuckets {
    pub fn new(seed: u64, workers: usize) -> Self {
        let sets = HugeSlice::new((0..2 * SETS_PER_DIRECTION).map(|_| Set::default()));
        Self { sets, hasher: FixedState::with_seed(seed), contended: workers > 1 }
    }

    /// Also starts loading it, for a caller that has other sites to look for first.
    #[inline(always)]
    pub fn account(&self, site: Endpoints, direction: Direction) -> Account<'_> {
        let index = self.hasher.hash_one(site.key()) as usize % SETS_PER_DIRECTION;
        let set = &self.sets[2 * index + direction as usize];
        prefetch(set);
        Account { set, owner: site.key(), contended: self.contended }
    }
}

/// Where one site's bucket is, if it has one.
#[derive(Clone, Copy)]
pub struct Account<'a> {
    set: &'a Set,
    owner: u64,
    contended: bool,
}

impl Account<'_> {
    #[inline(always)]
    pub fn admit(self, rate: Rate, now: Time) -> bool {
        let Self { set: Set(buckets), owner, .. } = self;
        // The site's own bucket ranks lowest. Without branches, as their outcome would be random.
        let rank = |bucket: &Bucket| {
            std::hint::select_unpredictable(
                bucket.owner.load(Relaxed) == owner,
                0,
                bucket.full_at.load(Relaxed) | 1,
            )
        };
        let (rank, bucket) = buckets[1..].iter().fold((rank(&buckets[0]), &buckets[0]), |best, bucket| {
            std::hint::select_unpredictable(rank(bucket) < best.0, (rank(bucket), bucket), best)
        });
        let take = |full_at: u64| rate.take(1, std::hint::select_unpredictable(rank == 0, full_at, 0), now);
        let admitted = if self.contended {
            bucket.full_at.fetch_update(Relaxed, Relaxed, take).is_ok()
        } else {
            take(bucket.full_at.load(Relaxed)).map(|later| bucket.full_at.store(later, Relaxed)).is_some()
        };
        if admitted {
            bucket.owner.store(owner, Relaxed);
        }
        admitted
    }
}
