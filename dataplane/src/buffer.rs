//! What holds a packet: a DPDK mbuf on a live worker, and the heap everywhere else.

use arrayvec::ArrayVec;
use sixway_dpdk::Mbuf;

use crate::frame::{Frame, HEADROOM};

pub const BURST: usize = 64;
pub type Burst<B> = ArrayVec<B, BURST>;

pub trait Buffer: Sized {
    fn bytes(&self) -> &[u8];

    /// `None` if the packet did not fit one buffer.
    fn frame(&mut self) -> Option<Frame<'_>>;

    /// Takes over the extent that a [`Frame`] ended with.
    fn reframe(&mut self, shift: isize, len: usize);

    fn prefetch(&self) {}

    fn free_all(burst: &mut Burst<Self>) {
        burst.clear();
    }

    #[inline(always)]
    fn edit<R>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> R) -> Option<R> {
        let mut frame = self.frame()?;
        let result = work(&mut frame);
        let (shift, len) = (frame.shift(), frame.size());
        self.reframe(shift, len);
        Some(result)
    }
}

impl Buffer for Mbuf {
    #[inline(always)]
    fn bytes(&self) -> &[u8] {
        Mbuf::bytes(self)
    }

    #[inline(always)]
    fn frame(&mut self) -> Option<Frame<'_>> {
        self.with_headroom(HEADROOM).map(Frame::new)
    }

    #[inline(always)]
    fn reframe(&mut self, shift: isize, len: usize) {
        Mbuf::reframe(self, shift, len);
    }

    #[inline(always)]
    fn prefetch(&self) {
        Mbuf::prefetch(self);
    }

    fn free_all(burst: &mut Burst<Self>) {
        Mbuf::free_all(burst);
    }
}

#[derive(Clone, Debug)]
pub struct HeapBuffer {
    storage: Vec<u8>,
    start: usize,
}

impl HeapBuffer {
    /// As much as DPDK leaves, so that both kinds of buffer can be edited as often.
    const SPARE: usize = 128;

    pub fn new(packet: &[u8]) -> Self {
        Self::concat(&[packet])
    }

    pub fn concat(parts: &[&[u8]]) -> Self {
        let mut storage =
            Vec::with_capacity(Self::SPARE + parts.iter().map(|part| part.len()).sum::<usize>());
        storage.resize(Self::SPARE, 0);
        parts.iter().for_each(|part| storage.extend_from_slice(part));
        Self { storage, start: Self::SPARE }
    }
}

impl Buffer for HeapBuffer {
    #[inline]
    fn bytes(&self) -> &[u8] {
        &self.storage[self.start..]
    }

    #[inline]
    fn frame(&mut self) -> Option<Frame<'_>> {
        Some(Frame::new(&mut self.storage[self.start.checked_sub(HEADROOM)?..]))
    }

    #[inline]
    fn reframe(&mut self, shift: isize, len: usize) {
        self.start = self.start.wrapping_add_signed(shift);
        self.storage.truncate(self.start + len);
    }
}
