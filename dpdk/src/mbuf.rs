//! A packet buffer.

use std::hint::cold_path;
use std::ops::Range;
use std::ptr::NonNull;
use std::{fmt, ptr, slice};

use arrayvec::ArrayVec;
use dpdk_sys as sys;

/// The only owner of one `rte_mbuf`, which goes back to its pool on drop.
///
/// It needs no lifetime, because pools last as long as the process. Drivers and the methods here all
/// keep `data_off + data_len <= buf_len`, and the slices made here rest on that.
#[repr(transparent)]
pub struct Mbuf(NonNull<sys::rte_mbuf>);

// SAFETY: nothing else refers to the buffer, and any thread may return it to its pool.
unsafe impl Send for Mbuf {}

/// `pkt_len` and `data_len` of 1, and the `vlan_tci` that follows them, which no offload of ours uses. One
/// store sets all three.
const BOTH_LENGTHS: u64 = {
    assert!(sys::SIXWAY_MBUF_DATA_LEN == sys::SIXWAY_MBUF_PKT_LEN + 4);
    assert!(sys::SIXWAY_MBUF_VLAN_TCI == sys::SIXWAY_MBUF_DATA_LEN + 2);
    let ([a, b, c, d], [e, f]) = (1u32.to_ne_bytes(), 1u16.to_ne_bytes());
    u64::from_ne_bytes([a, b, c, d, e, f, 0, 0])
};

/// Getters for fields of `rte_mbuf`, whose offsets and widths come from the shim's header.
macro_rules! fields {
    ($($name:ident: $type:ty = $offset:ident;)*) => {$(
        #[inline(always)]
        fn $name(&self) -> $type {
            // SAFETY: the mbuf is live, and has a field of this type at this offset.
            unsafe { self.0.byte_add(sys::$offset).cast().read() }
        }
    )*};
}

impl Mbuf {
    fields! {
        buf_addr: *mut u8 = SIXWAY_MBUF_BUF_ADDR;
        buf_len: u16 = SIXWAY_MBUF_BUF_LEN;
        data_len: u16 = SIXWAY_MBUF_DATA_LEN;
        data_off: u16 = SIXWAY_MBUF_DATA_OFF;
        nb_segs: u16 = SIXWAY_MBUF_NB_SEGS;
        pkt_len: u32 = SIXWAY_MBUF_PKT_LEN;
    }

    /// # Safety
    /// `raw` is null, or a live mbuf that nothing else will use or free.
    pub(crate) unsafe fn from_raw(raw: *mut sys::rte_mbuf) -> Option<Self> {
        NonNull::new(raw).map(Self)
    }

    /// The length of the whole frame, over all segments.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.pkt_len() as usize
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The first segment, which is the whole frame unless the mbuf is chained.
    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the data lies within the buffer, which is initialised memory that `self` owns.
        unsafe { slice::from_raw_parts(self.data(), self.data_len().into()) }
    }

    /// The first `N` bytes of the frame, and then whatever the buffer holds behind a shorter one.
    #[inline(always)]
    pub fn prefix<const N: usize>(&self) -> Option<&[u8; N]> {
        let fits = usize::from(self.data_off()) + N <= self.buf_len().into();
        // SAFETY: the bytes lie within the buffer, which is initialised memory that `self` owns.
        fits.then(|| unsafe { &*self.data().cast() })
    }

    /// Adds a copy of `part` to the frame. `None` if it does not fit, or the mbuf is chained.
    pub(crate) fn append(&mut self, part: &[u8]) -> Option<()> {
        let held = usize::from(self.data_len());
        self.resize(held + part.len())?;
        // SAFETY: the new extent lies within the buffer, which `self` alone owns and so `part` is not in.
        unsafe { ptr::copy_nonoverlapping(part.as_ptr(), self.data().add(held), part.len()) };
        Some(())
    }

    /// Makes the frame `len` bytes long. What it gains is whatever the buffer held. `None` if it does not
    /// fit, or the mbuf is chained.
    #[inline]
    pub fn resize(&mut self, len: usize) -> Option<()> {
        let start = usize::from(self.data_off());
        let fits = len <= usize::from(self.buf_len()) - start && self.nb_segs() == 1;
        // SAFETY: the new extent lies within the buffer.
        fits.then(|| unsafe { self.set_extent(start, len) })
    }

    /// Gives `work` the frame with `headroom` bytes in front. If it succeeds, the part of those bytes that
    /// it names becomes the frame. `None` if the mbuf is chained or lacks the headroom.
    ///
    /// # Panics
    /// If the part is not within what `work` was given.
    #[inline(always)]
    pub fn rewrite<T, E>(
        &mut self,
        headroom: usize,
        work: impl FnOnce(&mut [u8]) -> Result<(T, Range<usize>), E>,
    ) -> Option<Result<T, E>> {
        if self.nb_segs() != 1 {
            cold_path();
            return None;
        }
        let Some(base) = usize::from(self.data_off()).checked_sub(headroom) else {
            cold_path();
            return None;
        };
        let len = headroom + usize::from(self.data_len());
        // SAFETY: as in `bytes`, and the buffer begins at least `headroom` bytes before the data.
        let room = unsafe { slice::from_raw_parts_mut(self.data().sub(headroom), len) };
        let (result, part) = match work(room) {
            Ok(done) => done,
            Err(error) => return Some(Err(error)),
        };
        let (start, len) = (base + part.start, room[part].len());
        // SAFETY: the part lies within the buffer, as indexing has just checked.
        unsafe { self.set_extent(start, len) };
        Some(Ok(result))
    }

    /// # Safety
    /// The mbuf is not chained, and `start + len` is at most `buf_len`.
    #[inline(always)]
    unsafe fn set_extent(&mut self, start: usize, len: usize) {
        // SAFETY: these are the fields' widths, and both values are at most `buf_len`, so they fit.
        unsafe {
            self.0.byte_add(sys::SIXWAY_MBUF_DATA_OFF).cast().write(start as u16);
            self.0.byte_add(sys::SIXWAY_MBUF_PKT_LEN).cast().write_unaligned(len as u64 * BOTH_LENGTHS);
        }
    }

    /// Empties `burst`, faster than dropping its buffers one by one.
    #[inline(always)]
    pub fn free_all<const N: usize>(burst: &mut ArrayVec<Mbuf, N>) {
        let count = burst.len() as u32;
        if count > 0 {
            // SAFETY: an `Mbuf` is a pointer to an mbuf, and `burst` forgets the ones that DPDK frees.
            unsafe {
                burst.set_len(0);
                sys::rte_pktmbuf_free_bulk(burst.as_mut_ptr().cast(), count);
            }
        }
    }

    #[inline(always)]
    fn data(&self) -> *mut u8 {
        self.buf_addr().wrapping_add(self.data_off().into())
    }
}

impl Drop for Mbuf {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `self` is the only owner.
        unsafe { sys::sixway_mbuf_free(self.0.as_ptr()) }
    }
}

impl fmt::Debug for Mbuf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mbuf").field("len", &self.len()).field("headroom", &self.data_off()).finish()
    }
}
