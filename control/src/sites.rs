//! The busiest and the most-dropped IPv4 sites and native sources, in bounded memory (RFC 3964 §4.2.2).

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::Hash;
use std::net::{Ipv4Addr, Ipv6Addr};

use sixway_dataplane::worker::Sample;

const CAPACITY: usize = 2048;

/// The Misra-Gries summary. A key with more than 1/1024 of all the weight is always in it, and its
/// count is too low by no more than that share.
#[derive(Clone)]
pub struct HeavyHitters<K> {
    /// The count since the key came in, and what is left of that after the purges.
    counts: HashMap<K, (u64, u64)>,
}

impl<K> Default for HeavyHitters<K> {
    fn default() -> Self {
        Self { counts: HashMap::new() }
    }
}

impl<K: Copy + Ord + Hash> HeavyHitters<K> {
    fn add(&mut self, key: K, weight: u64) {
        if self.counts.len() == CAPACITY && !self.counts.contains_key(&key) {
            self.purge();
        }
        let (count, credit) = self.counts.entry(key).or_default();
        *count += weight;
        *credit += weight;
    }

    /// Takes the median credit from every key, and forgets the half that is left with none.
    fn purge(&mut self) {
        let mut credits: Vec<u64> = self.counts.values().map(|&(_, credit)| credit).collect();
        let median = *credits.select_nth_unstable(CAPACITY / 2).1;
        self.counts.retain(|_, (_, credit)| {
            *credit = credit.saturating_sub(median);
            *credit > 0
        });
    }

    pub fn count(&self, key: K) -> u64 {
        self.counts.get(&key).map_or(0, |&(count, _)| count)
    }

    /// The largest first.
    pub fn top(&self, limit: usize) -> Vec<(K, u64)> {
        let mut all: Vec<_> = self.counts.iter().map(|(&key, &(count, _))| (key, count)).collect();
        all.sort_unstable_by_key(|&(key, count)| (Reverse(count), key));
        all.truncate(limit);
        all
    }
}

#[derive(Clone)]
pub struct Trail<K> {
    pub packets: HeavyHitters<K>,
    pub drops: HeavyHitters<K>,
}

impl<K> Default for Trail<K> {
    fn default() -> Self {
        Self { packets: HeavyHitters::default(), drops: HeavyHitters::default() }
    }
}

impl<K: Copy + Ord + Hash> Trail<K> {
    fn record(&mut self, key: Option<K>, sample: Sample) {
        let Some(key) = key else { return };
        self.packets.add(key, sample.weight.into());
        if sample.dropped {
            self.drops.add(key, sample.weight.into());
        }
    }
}

#[derive(Clone, Default)]
pub struct Sites {
    pub ipv4_sites: Trail<Ipv4Addr>,
    pub native_sources: Trail<Ipv6Addr>,
}

impl Sites {
    pub fn record(&mut self, sample: Sample) {
        self.ipv4_sites.record(sample.site, sample);
        self.native_sources.record(sample.native_source, sample);
    }
}
