//! What holds a packet: a DPDK mbuf on a live worker, and the heap everywhere else.

use std::convert::Infallible;

use arrayvec::ArrayVec;
use sixway_dpdk::Mbuf;

use crate::frame::{Frame, HEADROOM};

pub const BURST: usize = 64;
pub type Burst<B> = ArrayVec<B, BURST>;

pub trait Buffer: Sized {
    fn bytes(&self) -> &[u8];

    /// If `work` succeeds, the packet has the extent that the frame ended with. `None` if it did not fit
    /// one buffer.
    fn try_edit<T, E>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> Result<T, E>) -> Option<Result<T, E>>;

    #[inline(always)]
    fn edit<T>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> T) -> Option<T> {
        self.try_edit(|frame| Ok::<T, Infallible>(work(frame)))?.ok()
    }

    /// The caller is to overwrite what the packet gains. `None` if the buffer has no room.
    fn resize(&mut self, len: usize) -> Option<()>;

    fn free_all(burst: &mut Burst<Self>) {
        burst.clear();
    }
}

impl Buffer for Mbuf {
    #[inline(always)]
    fn bytes(&self) -> &[u8] {
        Mbuf::bytes(self)
    }

    #[inline(always)]
    fn try_edit<T, E>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> Result<T, E>) -> Option<Result<T, E>> {
        self.rewrite(
            HEADROOM,
            #[inline(always)]
            |room| {
                let mut frame = Frame::new(room);
                Ok((work(&mut frame)?, frame.extent()))
            },
        )
    }

    #[inline]
    fn resize(&mut self, len: usize) -> Option<()> {
        Mbuf::resize(self, len)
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

    /// Holds `packet` in place of what it held, in the same memory if that is large enough.
    pub fn refill(&mut self, packet: &[u8]) {
        self.storage.resize(Self::SPARE, 0);
        self.storage.extend_from_slice(packet);
        self.start = Self::SPARE;
    }
}

impl Buffer for HeapBuffer {
    #[inline]
    fn bytes(&self) -> &[u8] {
        &self.storage[self.start..]
    }

    #[inline]
    fn try_edit<T, E>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> Result<T, E>) -> Option<Result<T, E>> {
        let base = self.start.checked_sub(HEADROOM)?;
        let mut frame = Frame::new(&mut self.storage[base..]);
        let (result, extent) = (work(&mut frame), frame.extent());
        if result.is_ok() {
            self.start = base + extent.start;
            self.storage.truncate(base + extent.end);
        }
        Some(result)
    }

    fn resize(&mut self, len: usize) -> Option<()> {
        self.storage.resize(self.start + len, 0);
        Some(())
    }
}
