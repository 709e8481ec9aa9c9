//! Token buckets, each kept as the one time at which it will be full again.

use std::num::NonZeroU64;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use zerocopy::FromZeros;

use crate::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rate {
    nanos_per_packet: u64,
    nanos_per_burst: NonZeroU64,
}

impl Rate {
    pub const fn new(packets_per_second: u32, burst: u32) -> Self {
        let nanos_per_packet = 1_000_000_000u64.div_ceil(packets_per_second as u64);
        Self { nanos_per_packet, nanos_per_burst: at_least_one(nanos_per_packet * burst as u64) }
    }

    /// When the bucket will be full after `packets` more, if it has the tokens for them.
    #[inline]
    fn take(self, packets: u64, full_at: u64, now: Time) -> Option<u64> {
        let later = full_at.max(now.0).saturating_add(packets * self.nanos_per_packet);
        (later - now.0 <= self.nanos_per_burst.get()).then_some(later)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BitRate {
    /// In units of 2^-16 ns.
    time_per_byte: u64,
    nanos_per_burst: NonZeroU64,
}

impl BitRate {
    pub fn new(bits_per_second: NonZeroU64, burst_bytes: u32) -> Self {
        let time_per_byte = (8_000_000_000u64 << 16).div_ceil(bits_per_second.get());
        let nanos_per_burst = (u128::from(time_per_byte) * u128::from(burst_bytes)).div_ceil(1 << 16);
        Self { time_per_byte, nanos_per_burst: at_least_one(nanos_per_burst as u64) }
    }

    /// The rate for packets of this size. One that is larger than the burst needs a full bucket, and pays in full.
    #[inline(always)]
    pub fn for_size(self, bytes: usize) -> Rate {
        let nanos_per_packet = (self.time_per_byte * bytes as u64) >> 16;
        Rate { nanos_per_packet, nanos_per_burst: self.nanos_per_burst.max(at_least_one(nanos_per_packet)) }
    }
}

#[inline(always)]
const fn at_least_one(nanos: u64) -> NonZeroU64 {
    NonZeroU64::MIN.saturating_add(nanos.saturating_sub(1))
}

/// A bucket that one thread owns. It starts full.
#[derive(Clone, Copy, Debug, Default)]
pub struct TokenBucket {
    full_at: u64,
}

impl TokenBucket {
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

/// A bucket that all workers share. A limit split between them would be wrong whenever RSS does not spread
/// a sender's packets evenly.
#[derive(FromZeros)]
pub struct SharedTokenBucket {
    full_at: AtomicU64,
}

impl SharedTokenBucket {
    #[inline(always)]
    pub fn full_at(&self) -> Time {
        Time(self.full_at.load(Relaxed))
    }

    #[inline(always)]
    pub fn has_token(&self, rate: Rate, now: Time) -> bool {
        rate.take(1, self.full_at.load(Relaxed), now).is_some()
    }

    pub fn refill(&self) {
        self.full_at.store(0, Relaxed);
    }

    /// `is_new` takes the bucket for full. Unless `is_contended`, no locked instruction is needed.
    #[inline(always)]
    pub fn admit(&self, rate: Rate, now: Time, is_new: bool, is_contended: bool) -> bool {
        let take = |full_at: u64| rate.take(1, std::hint::select_unpredictable(is_new, 0, full_at), now);
        if is_contended {
            return self.full_at.fetch_update(Relaxed, Relaxed, take).is_ok();
        }
        take(self.full_at.load(Relaxed)).map(|later| self.full_at.store(later, Relaxed)).is_some()
    }
}
