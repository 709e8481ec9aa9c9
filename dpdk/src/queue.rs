//! Receive and transmit queues. Each has one owner, which is what DPDK asks of its users.

use std::ptr;
use std::sync::Arc;

use arrayvec::ArrayVec;
use dpdk_sys as sys;

use crate::Mbuf;
use crate::bond::queues as bond;
use crate::ethdev::Ethdev;
use crate::linux::packet_queue::{Receiver, Sender};

pub struct RxQueue(Source);

enum Source {
    Dpdk {
        port: u16,
        /// The device's queues that this one drains: several where the device has more than we have workers.
        queues: Box<[u16]>,
        _running: Arc<Ethdev>,
    },
    Linux(Box<Receiver>),
    Bond(Box<bond::Receiver>),
}

impl RxQueue {
    /// # Safety
    /// The device is started and has these queues, and no other `RxQueue` is made for any of them.
    pub(crate) unsafe fn new(device: &Arc<Ethdev>, queues: Box<[u16]>) -> Self {
        Self(Source::Dpdk { port: device.id(), queues, _running: Arc::clone(device) })
    }

    pub(crate) fn of_linux(receiver: Receiver) -> Self {
        Self(Source::Linux(receiver.into()))
    }

    pub(crate) fn of_bond(receiver: bond::Receiver) -> Self {
        Self(Source::Bond(receiver.into()))
    }

    /// Appends what has arrived, up to the spare capacity of `burst`.
    ///
    /// Vector drivers round the request down, so with room for fewer than eight they may give nothing.
    #[inline]
    pub fn receive<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        match &mut self.0 {
            Source::Dpdk { port, queues, .. } => match **queues {
                [queue] => Self::receive_from(*port, queue, burst),
                _ => Self::receive_from_each(*port, queues, burst),
            },
            Source::Linux(receiver) => receiver.receive(burst),
            Source::Bond(receiver) => receiver.receive(burst),
        }
    }

    #[inline(never)]
    fn receive_from_each<const N: usize>(port: u16, queues: &mut [u16], burst: &mut ArrayVec<Mbuf, N>) {
        // Each queue goes first in its turn, so that a busy one starves no other. A call with no room is no turn.
        if burst.is_full() {
            return;
        }
        queues.iter().for_each(|&queue| Self::receive_from(port, queue, burst));
        queues.rotate_left(1);
    }

    #[inline(always)]
    fn receive_from<const N: usize>(port: u16, queue: u16, burst: &mut ArrayVec<Mbuf, N>) {
        let (held, room) = (burst.len(), burst_size(burst.remaining_capacity()));
        if room == 0 {
            return;
        }
        // SAFETY: the queue is running and ours alone. The driver writes at most `room` pointers to
        // mbufs, which become ours, and an `Mbuf` is such a pointer.
        unsafe {
            let received = sys::sixway_rx_burst(port, queue, burst.as_mut_ptr().add(held).cast(), room);
            burst.set_len(held + usize::from(received));
        }
    }
}

pub struct TxQueue(Sink);

enum Sink {
    Dpdk { port: u16, queue: u16, _running: Arc<Ethdev> },
    Linux(Box<Sender>),
    Bond(Box<bond::Sender>),
}

impl TxQueue {
    /// # Safety
    /// The device is started and has this queue, and no other `TxQueue` is made for it.
    pub(crate) unsafe fn new(device: &Arc<Ethdev>, queue: u16) -> Self {
        Self(Sink::Dpdk { port: device.id(), queue, _running: Arc::clone(device) })
    }

    pub(crate) fn of_linux(sender: Sender) -> Self {
        Self(Sink::Linux(sender.into()))
    }

    pub(crate) fn of_bond(sender: bond::Sender) -> Self {
        Self(Sink::Bond(sender.into()))
    }

    /// Sends a bond's own frames. Call it often on one queue of each port, even when there is no traffic.
    #[inline]
    pub fn maintain(&mut self) {
        if let Sink::Bond(sender) = &mut self.0 {
            sender.maintain();
        }
    }

    /// [`Self::transmit`] for a caller that tries again, and so need not know which frames were refused.
    #[inline]
    pub fn offer<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        if let Sink::Bond(sender) = &mut self.0 { sender.offer(burst) } else { self.transmit(burst) }
    }

    /// Offers `burst` to the driver once. What it refused is the tail, and stays in `burst`.
    #[inline]
    pub fn transmit<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        if burst.is_empty() {
            return;
        }
        let (port, queue) = match &mut self.0 {
            Sink::Dpdk { port, queue, .. } => (*port, *queue),
            Sink::Linux(sender) => return sender.transmit(burst),
            Sink::Bond(sender) => return sender.transmit(burst),
        };
        let (offered, mbufs) = (burst.len(), burst.as_mut_ptr());
        // SAFETY: the queue is running and ours alone. The driver owns the first `taken` mbufs from
        // here on, so `burst` forgets them, and the rest move to its front.
        unsafe {
            let taken = usize::from(sys::sixway_tx_burst(port, queue, mbufs.cast(), burst_size(offered)));
            if taken < offered {
                ptr::copy(mbufs.add(taken), mbufs, offered - taken);
            }
            burst.set_len(offered - taken);
        }
    }
}

#[inline(always)]
fn burst_size(count: usize) -> u16 {
    count.try_into().unwrap_or(u16::MAX)
}
