//! Receive and transmit queues. Each has one owner, which is what DPDK asks of its users.

use std::ptr;
use std::sync::Arc;

use arrayvec::ArrayVec;
use dpdk_sys as sys;

use crate::Mbuf;
use crate::ethdev::Ethdev;
use crate::linux::packet_ring::{RxRing, TxRing};

pub struct RxQueue {
    port: u16,
    /// The device's queues that this one drains: several where the device has more than we have workers.
    queues: Box<[u16]>,
    ring: Option<RxRing>,
    _running: Arc<Ethdev>,
}

impl RxQueue {
    /// # Safety
    /// The device is started and has these queues, and no other `RxQueue` is made for any of them.
    pub(crate) unsafe fn new(device: &Arc<Ethdev>, queues: Box<[u16]>, ring: Option<RxRing>) -> Self {
        Self { port: device.id(), queues, ring, _running: Arc::clone(device) }
    }

    /// Appends what has arrived, up to the spare capacity of `burst`.
    ///
    /// Vector drivers round the request down, so with room for fewer than eight they may give nothing.
    #[inline]
    pub fn receive<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        match (&*self.queues, &self.ring) {
            (&[queue], None) => self.receive_from(queue, burst),
            _ => self.receive_with_care(burst),
        }
    }

    #[inline(never)]
    fn receive_with_care<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        let before = burst.len();
        if let Some(ring) = &self.ring {
            ring.inspect(burst.remaining_capacity());
        }
        for index in 0..self.queues.len() {
            self.receive_from(self.queues[index], burst);
        }
        // Each queue goes first in its turn, so that a busy one starves no other.
        self.queues.rotate_left(1);
        if let Some(ring) = &mut self.ring {
            ring.advance(burst.len() - before);
        }
    }

    #[inline(always)]
    fn receive_from<const N: usize>(&mut self, queue: u16, burst: &mut ArrayVec<Mbuf, N>) {
        let (held, room) = (burst.len(), burst_size(burst.remaining_capacity()));
        if room == 0 {
            return;
        }
        // SAFETY: the queue is running and ours alone. The driver writes at most `room` pointers to
        // mbufs, which become ours, and an `Mbuf` is such a pointer.
        unsafe {
            let received = sys::sixway_rx_burst(self.port, queue, burst.as_mut_ptr().add(held).cast(), room);
            burst.set_len(held + usize::from(received));
        }
    }
}

pub struct TxQueue {
    port: u16,
    queue: u16,
    ring: Option<TxRing>,
    _running: Arc<Ethdev>,
}

impl TxQueue {
    /// # Safety
    /// The device is started and has this queue, and no other `TxQueue` is made for it.
    pub(crate) unsafe fn new(device: &Arc<Ethdev>, queue: u16, ring: Option<TxRing>) -> Self {
        Self { port: device.id(), queue, ring, _running: Arc::clone(device) }
    }

    /// Offers `burst` to the driver once. What it refused stays in `burst`, in order.
    #[inline]
    pub fn transmit<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        if burst.is_empty() {
            return;
        }
        let (port, queue) = (self.port, self.queue);
        let offer = |burst: &mut ArrayVec<Mbuf, N>| {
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
        };
        match &mut self.ring {
            None => offer(burst),
            Some(ring) => ring.supervise(burst, offer),
        }
    }
}

#[inline(always)]
fn burst_size(count: usize) -> u16 {
    count.try_into().unwrap_or(u16::MAX)
}
