//! The token buckets of 6to4 and 6rd sites, in fixed memory.

use std::hash::BuildHasher;
use std::hint::select_unpredictable;
use std::net::Ipv4Addr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::quality::FixedState;
use sixway_dpdk::HugeVec;
use sixway_dpdk::memory::prefetch;
use zerocopy::FromZeros;

use crate::Time;
use crate::rate::{Rate, SharedTokenBucket};

const SETS_PER_DIRECTION: usize = 1 << 14;

#[derive(Clone, Copy, Debug)]
pub enum Direction {
    Inbound,
    Outbound,
}

#[derive(FromZeros)]
struct Entry {
    key: AtomicU64,
    bucket: SharedTokenBucket,
}

#[derive(FromZeros)]
#[repr(align(64))]
struct Set([Entry; 4]);

/// A site with no entry has a full bucket. A new site evicts the bucket with the most tokens in its set, so
/// that a sender over its limit stays limited.
pub struct Policer {
    sets: HugeVec<Set>,
    hasher: FixedState,
    /// Whether there are several workers.
    pub(crate) is_contended: bool,
}

impl Policer {
    pub const SECOND: u32 = 1 << 16;

    pub fn new(seed: u64, workers: usize) -> Self {
        let sets = HugeVec::zeroed(2 * SETS_PER_DIRECTION);
        Self { sets, hasher: FixedState::with_seed(seed), is_contended: workers > 1 }
    }

    /// A site has one bucket in each domain, whichever of the box's addresses it uses.
    #[inline(always)]
    fn find(&self, (domain, site): (u32, Ipv4Addr), direction: Direction) -> (u64, &Set) {
        let key = u64::from(domain) << 32 | u64::from(site.to_bits());
        let index = self.hasher.hash_one(key) as usize % SETS_PER_DIRECTION;
        (key, &self.sets[2 * index + direction as usize])
    }

    #[inline(always)]
    pub fn prefetch(&self, site: (u16, Ipv4Addr), direction: Direction) {
        prefetch(self.find((site.0.into(), site.1), direction).1);
    }

    #[inline(always)]
    pub fn has_token(&self, site: (u32, Ipv4Addr), direction: Direction, rate: Rate, now: Time) -> bool {
        let (key, Set(entries)) = self.find(site, direction);
        entries.iter().all(|entry| entry.key.load(Relaxed) != key || entry.bucket.has_token(rate, now))
    }

    /// `site` is a domain's index, and an address in it. A second bucket has [`Self::SECOND`] added to the index.
    #[inline(always)]
    pub fn admit(&self, site: (u32, Ipv4Addr), direction: Direction, rate: Rate, now: Time) -> bool {
        let (key, Set(entries)) = self.find(site, direction);
        // The site's own entry ranks lowest. There are no branches, as the CPU could not predict them.
        let rank = |entry: &Entry| {
            select_unpredictable(entry.key.load(Relaxed) == key, 0, entry.bucket.full_at().0 | 1)
        };
        let (rank, entry) = entries[1..].iter().fold((rank(&entries[0]), &entries[0]), |best, entry| {
            let rank = rank(entry);
            select_unpredictable(rank < best.0, (rank, entry), best)
        });
        let is_admitted = entry.bucket.admit(rate, now, rank != 0, self.is_contended);
        if is_admitted {
            entry.key.store(key, Relaxed);
        }
        is_admitted
    }
}
