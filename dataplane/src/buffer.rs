//! What holds a packet: a DPDK mbuf on a live worker, and the heap everywhere else.

use std::convert::Infallible;
use std::ops::Range;

use arrayvec::ArrayVec;
use sixway_dpdk::Mbuf;

use crate::frame::{Frame, HEADROOM};

pub const BURST: usize = 64;
pub type Burst<B> = ArrayVec<B, BURST>;

/// Room for an Ethernet, an IPv4 and an IPv6 header, and the flags of a TCP header.
pub type Prefix = [u8; 96];

pub trait Buffer: Sized {
    fn bytes(&self) -> &[u8];

    /// The first bytes of the frame, and then whatever the buffer holds behind a short one.
    fn prefix(&self) -> Option<&Prefix>;

    /// If `work` succeeds, the packet has the extent that the frame ended with. `None` if it did not fit
    /// one buffer.
    fn try_edit<T, E>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> Result<T, E>) -> Option<Result<T, E>>;

    #[inline(always)]
    fn edit<T>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> T) -> Option<T> {
        self.try_edit(
            #[inline(always)]
            |frame| Ok::<T, Infallible>(work(frame)),
        )?
        .ok()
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
    fn prefix(&self) -> Option<&Prefix> {
        Mbuf::prefix(self)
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
    /// It goes on for a [`Prefix`] past the packet.
    storage: Vec<u8>,
    packet: Range<usize>,
}

impl HeapBuffer {
    /// As much as DPDK leaves, so that both kinds of buffer can be edited as often.
    const SPARE: usize = 128;

    pub fn new(packet: &[u8]) -> Self {
        Self::concat(&[packet])
    }

    pub fn concat(parts: &[&[u8]]) -> Self {
        let packet = Self::SPARE..Self::SPARE + parts.iter().map(|part| part.len()).sum::<usize>();
        let mut storage = Vec::with_capacity(packet.end + size_of::<Prefix>());
        storage.resize(Self::SPARE, 0);
        parts.iter().for_each(|part| storage.extend_from_slice(part));
        storage.resize(packet.end + size_of::<Prefix>(), 0);
        Self { storage, packet }
    }

    /// Holds `packet` in place of what it held, in the same memory if that is large enough.
    pub fn refill(&mut self, packet: &[u8]) {
        self.packet.start = Self::SPARE;
        self.resize(packet.len());
        self.storage[self.packet.clone()].copy_from_slice(packet);
    }
}

impl Buffer for HeapBuffer {
    #[inline]
    fn bytes(&self) -> &[u8] {
        &self.storage[self.packet.clone()]
    }

    #[inline]
    fn prefix(&self) -> Option<&Prefix> {
        self.storage[self.packet.start..].first_chunk()
    }

    #[inline]
    fn try_edit<T, E>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> Result<T, E>) -> Option<Result<T, E>> {
        let base = self.packet.start.checked_sub(HEADROOM)?;
        let mut frame = Frame::new(&mut self.storage[base..self.packet.end]);
        let (result, extent) = (work(&mut frame), frame.extent());
        if result.is_ok() {
            self.packet = base + extent.start..base + extent.end;
        }
        Some(result)
    }

    #[inline]
    fn resize(&mut self, len: usize) -> Option<()> {
        self.packet.end = self.packet.start + len;
        self.storage.resize(self.storage.len().max(self.packet.end + size_of::<Prefix>()), 0);
        Some(())
    }
}
