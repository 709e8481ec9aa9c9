//! The workers' side of a bond. Each of its queues stands for one queue of every member.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use arrayvec::ArrayVec;
use crossbeam::queue::ArrayQueue;
use crossbeam::utils::CachePadded;

use super::flows;
use super::pdu::{self, Frame};
use crate::{Mbuf, RxQueue, TxQueue};

/// For each member and direction. A partner may send ten frames a second.
const CONTROL_FRAMES: usize = 8;

/// Between the workers and the control thread.
pub(super) struct Shared {
    /// A bit for each member whose frames are accepted.
    pub collecting: AtomicU32,
    /// A bit for each member that may be sent on.
    pub distributing: AtomicU32,
    /// LACP's frames from each member.
    pub inboxes: Vec<ArrayQueue<Frame>>,
    /// LACP's frames, with the member that each is for.
    pub outbox: ArrayQueue<(usize, Mbuf)>,
    /// Frames that found their member's queue full, or no member.
    pub unsent: AtomicU64,
    /// By queue, then by member.
    counts: Vec<Vec<CachePadded<Counts>>>,
}

#[derive(Default)]
pub(super) struct Counts {
    pub received: AtomicU64,
    pub discarded: AtomicU64,
    pub sent: AtomicU64,
}

impl Shared {
    pub(super) fn total(&self, member: usize, counter: fn(&Counts) -> &AtomicU64) -> u64 {
        self.counts.iter().map(|queue| counter(&queue[member]).load(Relaxed)).sum()
    }
}

/// Every receive queue gets a reader. A sender needs a queue on every member.
pub(super) fn join(members: Vec<(Vec<RxQueue>, Vec<TxQueue>)>) -> (Arc<Shared>, Vec<Receiver>, Vec<Sender>) {
    let receivers = members.iter().map(|(rx, _)| rx.len()).max().unwrap_or(0);
    let senders = members.iter().map(|(_, tx)| tx.len()).min().unwrap_or(0);
    let counts = |_| members.iter().map(|_| CachePadded::default()).collect();
    let shared = Arc::new(Shared {
        collecting: 0.into(),
        distributing: 0.into(),
        inboxes: members.iter().map(|_| ArrayQueue::new(CONTROL_FRAMES)).collect(),
        outbox: ArrayQueue::new(CONTROL_FRAMES * members.len()),
        unsent: 0.into(),
        counts: (0..receivers.max(senders)).map(counts).collect(),
    });
    let receiver = |index| Receiver { index, queues: Vec::new(), first: 0, shared: shared.clone() };
    let control = || members.iter().map(|_| ArrayVec::new()).collect();
    let sender = |index| Sender { index, queues: Vec::new(), control: control(), shared: shared.clone() };
    let (mut receivers, mut senders) =
        (Vec::from_iter((0..receivers).map(receiver)), Vec::from_iter((0..senders).map(sender)));
    for (member, (rx, tx)) in members.into_iter().enumerate() {
        receivers.iter_mut().zip(rx).for_each(|(receiver, queue)| receiver.queues.push((member, queue)));
        senders.iter_mut().zip(tx).for_each(|(sender, queue)| sender.queues.push(queue));
    }
    (shared, receivers, senders)
}

pub(crate) struct Receiver {
    index: usize,
    /// With their members.
    queues: Vec<(usize, RxQueue)>,
    /// Each goes first in its turn, so that a busy one starves no other.
    first: usize,
    shared: Arc<Shared>,
}

impl Receiver {
    #[inline(never)]
    pub(crate) fn receive<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        // A call with no room must not use up a member's turn.
        if burst.is_full() {
            return;
        }
        self.first = if self.first + 1 < self.queues.len() { self.first + 1 } else { 0 };
        let (later, sooner) = self.queues.split_at_mut(self.first);
        for (member, queue) in sooner.iter_mut().chain(later) {
            let before = burst.len();
            queue.receive(burst);
            if burst.len() == before {
                continue;
            }
            let counts = &self.shared.counts[self.index][*member];
            counts.received.fetch_add((burst.len() - before) as u64, Relaxed);
            take_control_frames(burst, before, &self.shared.inboxes[*member]);
            if self.shared.collecting.load(Relaxed) >> *member & 1 == 0 {
                counts.discarded.fetch_add((burst.len() - before) as u64, Relaxed);
                burst.truncate(before);
            }
        }
    }
}

#[inline]
fn take_control_frames<const N: usize>(
    burst: &mut ArrayVec<Mbuf, N>,
    mut from: usize,
    inbox: &ArrayQueue<Frame>,
) {
    while let Some(offset) = burst[from..].iter().position(|frame| pdu::is_slow_protocol(frame.bytes())) {
        from += offset;
        if let Some(&frame) = burst.remove(from).bytes().first_chunk() {
            inbox.force_push(frame);
        }
    }
}

pub(crate) struct Sender {
    index: usize,
    /// By member.
    queues: Vec<TxQueue>,
    /// LACP's latest frame for each member. It waits for room, or a congested member would time out.
    control: Vec<ArrayVec<Mbuf, 1>>,
    shared: Arc<Shared>,
}

impl Sender {
    /// It takes every frame. Its callers expect that what is refused is the burst's tail, and here it is not.
    #[inline(never)]
    pub(crate) fn transmit<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        self.offer(burst);
        self.discard(burst);
    }

    /// Frames whose member's queue is full stay in `burst`, and hold up no other member's.
    #[inline(never)]
    pub(crate) fn offer<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        let (members, usable) = (self.queues.len(), self.shared.distributing.load(Relaxed));
        if usable == 0 {
            return self.discard(burst);
        }
        let choose = |frame: Mbuf| (flows::member_for(frame.bytes(), members, usable), Some(frame));
        let mut chosen: ArrayVec<_, N> = burst.drain(..).map(choose).collect();
        let mut frames = ArrayVec::<Mbuf, N>::new();
        for (member, queue) in self.queues.iter_mut().enumerate() {
            let own = chosen.iter_mut().filter(|(it, _)| *it == member);
            frames.extend(own.filter_map(|(_, frame)| frame.take()));
            send(queue, &mut frames, &self.shared.counts[self.index][member]);
            burst.extend(frames.drain(..));
        }
    }

    /// Sends LACP's frames.
    #[inline(never)]
    pub(crate) fn maintain(&mut self) {
        if !self.shared.outbox.is_empty()
            && let Some((member, frame)) = self.shared.outbox.pop()
        {
            self.control[member] = ArrayVec::from([frame]);
        }
        for (member, (queue, frames)) in self.queues.iter_mut().zip(&mut self.control).enumerate() {
            send(queue, frames, &self.shared.counts[self.index][member]);
        }
    }

    fn discard<const N: usize>(&self, frames: &mut ArrayVec<Mbuf, N>) {
        if !frames.is_empty() {
            self.shared.unsent.fetch_add(frames.len() as u64, Relaxed);
            Mbuf::free_all(frames);
        }
    }
}

fn send<const N: usize>(queue: &mut TxQueue, frames: &mut ArrayVec<Mbuf, N>, counts: &Counts) {
    let offered = frames.len();
    if offered > 0 {
        queue.transmit(frames);
        counts.sent.fetch_add((offered - frames.len()) as u64, Relaxed);
    }
}
