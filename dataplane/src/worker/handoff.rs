//! Brings the fragments of one datagram to one worker, when RSS or the network has parted them.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam::channel::{self, Receiver, bounded};
use foldhash::quality::FixedState;

use crate::forwarder::ThreadIndex;
use crate::reassembly::Sender;
use crate::rules::encapsulation::Endpoints;
use crate::{DropReason, PortId};

const CAPACITY: usize = 1024;
/// How many buffers one worker's queues can hold.
pub const HANDOFF_BUFFERS: usize = 2 * CAPACITY;
const OWNERS: usize = 1 << 16;
const NOBODY: u8 = u8::MAX;

/// A fragment that has passed the checks of its outer addresses.
pub(super) struct Handoff<B> {
    pub buffer: B,
    pub port: PortId,
    pub sender: Sender,
    pub trace_tag: Option<u64>,
}

/// One worker's place among all of them.
pub struct Peers<B> {
    index: usize,
    /// By a hash of the outer addresses, the worker that first saw a fragment with them. RSS gives it the
    /// later ones too, so few need to be handed over.
    owners: Arc<[AtomicU8]>,
    hasher: FixedState,
    /// By worker, and then by [`Sender`], so that strangers cannot fill the queue of configured tunnels.
    queues: Vec<[channel::Sender<Handoff<B>>; 2]>,
    own: [Receiver<Handoff<B>>; 2],
}

impl<B> Peers<B> {
    /// One for each worker.
    pub fn connect(workers: usize, seed: u64) -> Vec<Self> {
        let owners: Arc<[_]> = std::iter::repeat_with(|| AtomicU8::new(NOBODY)).take(OWNERS).collect();
        let ends = Vec::from_iter((0..workers).map(|_| [bounded(CAPACITY), bounded(CAPACITY)]));
        let queues = Vec::from_iter(ends.iter().map(|ends| ends.each_ref().map(|(queue, _)| queue.clone())));
        let peers = |(index, ends): (usize, [_; 2])| Self {
            index,
            owners: owners.clone(),
            hasher: FixedState::with_seed(seed),
            queues: queues.clone(),
            own: ends.map(|(_, own)| own),
        };
        ends.into_iter().enumerate().map(peers).collect()
    }

    pub(super) fn workers(&self) -> usize {
        self.queues.len()
    }

    pub(super) fn thread(&self) -> ThreadIndex {
        ThreadIndex { index: self.index, of: self.workers() + 1 }
    }

    /// The worker that reassembles what has these addresses, if it is not this one.
    #[inline]
    pub(super) fn other_owner(&self, outer: Endpoints) -> Option<usize> {
        if self.workers() == 1 {
            return None;
        }
        let slot = &self.owners[self.hasher.hash_one(outer.key()) as usize % OWNERS];
        let claimed =
            slot.fetch_update(Relaxed, Relaxed, |owner| (owner == NOBODY).then_some(self.index as u8));
        claimed.err().map(usize::from).filter(|&owner| owner != self.index)
    }

    pub(super) fn hand_off(&self, owner: usize, fragment: Handoff<B>) -> Result<(), DropReason> {
        self.queues[owner][fragment.sender as usize]
            .try_send(fragment)
            .or(Err(DropReason::ReassemblyQueueFull))
    }

    #[inline]
    pub(super) fn has_fragments(&self) -> bool {
        self.workers() > 1 && self.own.iter().any(|queue| !queue.is_empty())
    }

    /// At most `limit`, half of them from each queue.
    pub(super) fn fragments(&self, limit: usize) -> impl Iterator<Item = Handoff<B>> {
        self.own.iter().flat_map(move |queue| queue.try_iter().take(limit / 2))
    }
}
