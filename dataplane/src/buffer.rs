//! What holds a packet: a DPDK mbuf on a live worker, and the heap everywhere else.

use arrayvec::ArrayVec;
use sixway_dpdk::Mbuf;

use crate::frame::{Frame, HEADROOM};

pub const BURST: usize = 64;
pub type Burst<B> = ArrayVec<B, BURST>;

/// Room for an IPv4 header, then as much of a frame as Ethernet, IPv4 and IPv6 headers take.
pub type Head = [u8; 94];
const IPV4_HEADER: usize = 20;

pub trait Buffer: Sized {
    fn bytes(&self) -> &[u8];

    /// The packet then has the extent that the frame ended with. `None` if it did not fit one buffer.
    fn edit<R>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> R) -> Option<R>;

    /// `None` if the frame is too short to fill a [`Head`], or did not fit one buffer.
    fn head(&mut self) -> Option<&mut Head>;

    /// After [`Buffer::head`]: the frame begins an IPv4 header's length earlier.
    fn grow_front(&mut self);

    /// Likewise, but later.
    fn trim_front(&mut self);

    fn prefetch(&self) {}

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
    fn edit<R>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> R) -> Option<R> {
        self.rewrite(
            HEADROOM,
            #[inline(always)]
            |room| {
                let mut frame = Frame::new(room);
                (work(&mut frame), frame.extent())
            },
        )
    }

    #[inline(always)]
    fn head(&mut self) -> Option<&mut Head> {
        self.with_headroom(IPV4_HEADER)?.first_chunk_mut()
    }

    #[inline(always)]
    fn grow_front(&mut self) {
        Mbuf::grow_front(self, IPV4_HEADER as u8);
    }

    #[inline(always)]
    fn trim_front(&mut self) {
        Mbuf::trim_front(self, IPV4_HEADER as u8);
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
    fn edit<R>(&mut self, work: impl FnOnce(&mut Frame<'_>) -> R) -> Option<R> {
        let base = self.start.checked_sub(HEADROOM)?;
        let mut frame = Frame::new(&mut self.storage[base..]);
        let (result, extent) = (work(&mut frame), frame.extent());
        self.start = base + extent.start;
        self.storage.truncate(base + extent.end);
        Some(result)
    }

    #[inline]
    fn head(&mut self) -> Option<&mut Head> {
        self.storage[self.start.checked_sub(IPV4_HEADER)?..].first_chunk_mut()
    }

    #[inline]
    fn grow_front(&mut self) {
        self.start -= IPV4_HEADER;
    }

    #[inline]
    fn trim_front(&mut self) {
        self.start += IPV4_HEADER;
    }
}
