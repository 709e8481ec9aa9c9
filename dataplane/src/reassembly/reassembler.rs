//! Which fragments belong together, and when a datagram is complete, refused, evicted or expired.

use std::hash::Hash;
use std::time::Duration;

use foldhash::HashMap;
use slab::Slab;

use super::blocks::{BLOCK, Blocks, Chain};
use crate::{DropReason, Time};

/// For the control thread, and again for all workers together.
pub const MAX_BYTES: usize = 16 << 20;
const MAX_FRAGMENTS: usize = 256;
/// RFC 8200 §4.5. RFC 1122 §3.3.2 asks the same of IPv4.
const TIMEOUT: Duration = Duration::from_secs(60);

/// Room is made at the cost of the class that has more of the memory, so a flood in one leaves the other half.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sender {
    ConfiguredTunnel,
    Other,
}

impl Sender {
    #[inline(always)]
    pub fn new(is_configured_tunnel: bool) -> Self {
        if is_configured_tunnel { Sender::ConfiguredTunnel } else { Sender::Other }
    }
}

/// A fragment that has just arrived. `M` is whatever the caller wants to keep with it.
#[derive(Clone, Copy)]
pub struct Fragment<'a, M> {
    /// Its data, after any headers that the caller wants to keep.
    pub bytes: &'a [u8],
    /// Where its data begins in `bytes`, and where that belongs in the datagram.
    pub data_at: usize,
    pub offset: usize,
    pub is_last: bool,
    pub meta: M,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Extent {
    start: usize,
    end: usize,
    is_last: bool,
}

impl Extent {
    fn conflicts_with(self, other: Extent) -> bool {
        self.start < other.end && other.start < self.end
            || self.is_last && other.end > self.end
            || other.is_last && self.end > other.end
    }
}

struct Stored<M> {
    chain: Chain,
    extent: Extent,
    meta: M,
    /// Of the same datagram.
    next: Option<u32>,
}

/// A fragment that has waited.
pub struct Held<'a, M> {
    pub meta: M,
    pub offset: usize,
    /// Where its data begins in the bytes that were given.
    pub data_at: usize,
    chain: Chain,
    blocks: &'a Blocks,
}

impl<M> Held<'_, M> {
    /// Writes its bytes to the beginning of `room`.
    #[inline]
    pub fn copy_to(&self, room: &mut [u8]) {
        let parts = room[..self.chain.len()].chunks_mut(BLOCK).zip(self.blocks.parts(self.chain));
        parts.for_each(|(room, part)| room.copy_from_slice(part));
    }

    pub fn to_vec(&self) -> Vec<u8> {
        Vec::from_iter(self.blocks.parts(self.chain)).concat()
    }
}

pub enum Added {
    Held,
    /// The datagram has this much data. The new fragment was not stored, and the caller is to
    /// [`Reassembler::take`] the others.
    Complete(usize),
    /// The new fragment is to be dropped.
    Refused(DropReason),
}

struct Datagram<K> {
    key: K,
    sender: Sender,
    deadline: Time,
    fragments: Option<u32>,
    older: Option<u32>,
    newer: Option<u32>,
}

/// One class's datagrams, in the order in which they began.
#[derive(Default)]
struct Queue {
    oldest: Option<u32>,
    newest: Option<u32>,
    blocks: usize,
}

/// It allocates nothing once it is made.
pub struct Reassembler<K, M> {
    by_key: HashMap<K, u32>,
    datagrams: Slab<Datagram<K>>,
    fragments: Slab<Stored<M>>,
    blocks: Blocks,
    /// By [`Sender`].
    queues: [Queue; 2],
}

impl<K: Copy + Eq + Hash, M: Copy> Reassembler<K, M> {
    pub fn new(bytes: usize) -> Self {
        // Each block may be a fragment and a datagram of its own. The map has up to five slots for it.
        let records = size_of::<Stored<M>>() + size_of::<Datagram<K>>() + 5 * size_of::<(K, u32)>();
        let count = bytes / (BLOCK + records);
        Self {
            // A map that is at most half full clears its tombstones in place.
            by_key: HashMap::with_capacity_and_hasher(2 * count, Default::default()),
            datagrams: Slab::with_capacity(count),
            fragments: Slab::with_capacity(count),
            blocks: Blocks::new(count),
            queues: Default::default(),
        }
    }

    /// `limit` is for the datagram's data. `dropped` hears of each waiting fragment that is given up.
    #[inline]
    pub fn add(
        &mut self,
        (key, sender): (K, Sender),
        new: Fragment<'_, M>,
        (limit, now): (usize, Time),
        mut dropped: impl FnMut(M, DropReason),
    ) -> Added {
        let len = new.bytes.len() - new.data_at;
        if len == 0 || !new.is_last && !len.is_multiple_of(8) {
            return Added::Refused(DropReason::BadFragment);
        }
        let extent = Extent { start: new.offset, end: new.offset + len, is_last: new.is_last };
        let mut datagram = self.by_key.get(&key).copied();
        match self.judge(datagram, extent, &new.bytes[new.data_at..], limit) {
            Added::Held => {}
            Added::Refused(reason) if reason != DropReason::DuplicateFragment => {
                self.take(key, |held| dropped(held.meta, reason));
                return Added::Refused(reason);
            }
            added => return added,
        }
        while !self.blocks.has_room_for(new.bytes.len()) {
            let larger = self.queues.iter().max_by_key(|queue| queue.blocks);
            let Some(oldest) = larger.and_then(|queue| queue.oldest) else {
                return Added::Refused(DropReason::ReassemblyTooBig);
            };
            datagram = datagram.filter(|&own| own != oldest);
            self.take(self.datagrams[oldest as usize].key, |held| {
                dropped(held.meta, DropReason::ReassemblyEvicted)
            });
        }
        let index = datagram.unwrap_or_else(|| self.begin(key, sender, now + TIMEOUT));
        let (datagram, chain) = (&mut self.datagrams[index as usize], self.blocks.store(new.bytes));
        let stored = Stored { chain, extent, meta: new.meta, next: datagram.fragments };
        datagram.fragments = Some(self.fragments.insert(stored) as u32);
        self.queues[datagram.sender as usize].blocks += chain.blocks();
        Added::Held
    }

    /// Whether any fragment of the datagram waits.
    #[inline]
    pub fn has(&self, key: &K) -> bool {
        self.by_key.contains_key(key)
    }

    #[inline]
    fn judge(&self, datagram: Option<u32>, new: Extent, data: &[u8], limit: usize) -> Added {
        let (mut count, mut received, mut total, mut conflicts) =
            (0, data.len(), new.is_last.then_some(new.end), false);
        let mut next = datagram.and_then(|index| self.datagrams[index as usize].fragments);
        while let Some(&Stored { chain, extent, next: after, .. }) =
            next.map(|it| &self.fragments[it as usize])
        {
            if extent == new && self.blocks.parts(chain).flatten().skip(chain.len() - data.len()).eq(data) {
                return Added::Refused(DropReason::DuplicateFragment);
            }
            conflicts |= extent.conflicts_with(new);
            total = total.or(extent.is_last.then_some(extent.end));
            (count, received, next) = (count + 1, received + extent.end - extent.start, after);
        }
        if new.end > limit || count == MAX_FRAGMENTS {
            Added::Refused(DropReason::ReassemblyTooBig)
        } else if conflicts {
            Added::Refused(DropReason::OverlappingFragments)
        } else if total == Some(received) {
            Added::Complete(received)
        } else {
            Added::Held
        }
    }

    #[inline]
    fn begin(&mut self, key: K, sender: Sender, deadline: Time) -> u32 {
        let queue = &mut self.queues[sender as usize];
        let datagram = Datagram { key, sender, deadline, fragments: None, older: queue.newest, newer: None };
        let index = self.datagrams.insert(datagram) as u32;
        match queue.newest.replace(index) {
            Some(older) => self.datagrams[older as usize].newer = Some(index),
            None => queue.oldest = Some(index),
        }
        self.by_key.insert(key, index);
        index
    }

    /// Forgets a datagram, and shows `visit` each of its fragments, in no particular order.
    #[inline]
    pub fn take(&mut self, key: K, mut visit: impl FnMut(Held<'_, M>)) {
        let Some(index) = self.by_key.remove(&key) else { return };
        let Datagram { sender, mut fragments, older, newer, .. } = self.datagrams.remove(index as usize);
        let queue = &mut self.queues[sender as usize];
        *older.map_or(&mut queue.oldest, |older| &mut self.datagrams[older as usize].newer) = newer;
        *newer.map_or(&mut queue.newest, |newer| &mut self.datagrams[newer as usize].older) = older;
        while let Some(index) = fragments {
            let Stored { chain, extent, meta, next } = self.fragments.remove(index as usize);
            let data_at = chain.len() - (extent.end - extent.start);
            visit(Held { meta, offset: extent.start, data_at, chain, blocks: &self.blocks });
            self.blocks.release(chain);
            (queue.blocks, fragments) = (queue.blocks - chain.blocks(), next);
        }
    }

    /// The datagram that expires first, and when. The caller is to [`Self::take`] it then.
    #[inline]
    pub fn next_to_expire(&self) -> Option<(Time, K)> {
        let oldest = self.queues.iter().filter_map(|queue| Some(&self.datagrams[queue.oldest? as usize]));
        oldest.min_by_key(|datagram| datagram.deadline).map(|datagram| (datagram.deadline, datagram.key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_half(reassembler: &mut Reassembler<u32, u32>, key: u32, sender: Sender) -> Vec<u32> {
        let fragment = Fragment { bytes: &[7; 1480], data_at: 0, offset: 0, is_last: false, meta: key };
        let mut evicted = Vec::new();
        let added = reassembler.add((key, sender), fragment, (1500, Time(0)), |key, _| evicted.push(key));
        assert!(matches!(added, Added::Held));
        evicted
    }

    #[test]
    fn a_flood_evicts_its_own_oldest_datagrams_and_none_of_the_other_class() {
        for (flooder, victim) in
            [(Sender::Other, Sender::ConfiguredTunnel), (Sender::ConfiguredTunnel, Sender::Other)]
        {
            let mut reassembler = Reassembler::new(1 << 20);
            (0..100).for_each(|key| assert_eq!(first_half(&mut reassembler, key, victim), []));
            let evicted =
                Vec::from_iter((100..5000).flat_map(|key| first_half(&mut reassembler, key, flooder)));
            assert!((5000 - evicted.len()) * 1480 <= 1 << 20);
            assert!(evicted.iter().copied().eq(100..100 + evicted.len() as u32));
        }
    }
}
