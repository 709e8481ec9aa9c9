//! A packet buffer.

use std::hint::cold_path;
use std::ops::Range;
use std::ptr::NonNull;
use std::{fmt, slice};

use arrayvec::ArrayVec;
use dpdk_sys as sys;

use crate::memory::{CACHE_LINE, prefetch_address};

/// The only owner of one `rte_mbuf`, which goes back to its pool on drop.
///
/// It needs no lifetime, because pools last as long as the process. Drivers and [`Mbuf::reframe`] both
/// keep `data_off + data_len <= buf_len`, and the slices made here rest on that.
#[repr(transparent)]
pub struct Mbuf(NonNull<sys::rte_mbuf>);

// SAFETY: nothing else refers to the buffer, and any thread may return it to its pool.
unsafe impl Send for Mbuf {}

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

    /// The frame with `headroom` bytes in front. `None` if the mbuf is chained or lacks the headroom.
    #[inline(always)]
    pub fn with_headroom(&mut self, headroom: usize) -> Option<&mut [u8]> {
        if self.nb_segs() != 1 {
            cold_path();
            return None;
        }
        if usize::from(self.data_off()) < headroom {
            cold_path();
            return None;
        }
        let len = headroom + usize::from(self.data_len());
        // SAFETY: as in `bytes`, and the buffer begins at least `headroom` bytes before the data.
        Some(unsafe { slice::from_raw_parts_mut(self.data().sub(headroom), len) })
    }

    /// The frame now begins `shift` bytes later (earlier, if negative) and is `len` long.
    ///
    /// # Panics
    /// If that is not within the buffer, or the mbuf is chained.
    #[inline(always)]
    pub fn reframe(&mut self, shift: isize, len: usize) {
        // A start before the buffer wraps round to one far beyond it.
        let start = usize::from(self.data_off()).wrapping_add_signed(shift);
        if start.saturating_add(len) > self.buf_len().into() || self.nb_segs() != 1 {
            cannot_reframe(shift, len);
        }
        // SAFETY: just checked.
        unsafe { self.set_extent(start, len) }
    }

    /// Gives `work` the frame with `headroom` bytes in front, and makes the part of that which it names
    /// the frame. Cheaper than the two steps apart. `None` if the mbuf is chained or lacks the headroom.
    ///
    /// # Panics
    /// If the part is not within what `work` was given.
    #[inline(always)]
    pub fn rewrite<R>(
        &mut self,
        headroom: usize,
        work: impl FnOnce(&mut [u8]) -> (R, Range<usize>),
    ) -> Option<R> {
        let data_off = usize::from(self.data_off());
        let room = self.with_headroom(headroom)?;
        let (result, part) = work(room);
        let (start, len) = (data_off - headroom + part.start, room[part].len());
        // SAFETY: the part lies within the buffer, as indexing has just checked.
        unsafe { self.set_extent(start, len) };
        Some(result)
    }

    /// The frame now begins `bytes` earlier.
    ///
    /// # Panics
    /// If there is no such headroom.
    #[inline(always)]
    pub fn grow_front(&mut self, bytes: u8) {
        assert!(self.data_off() >= bytes.into(), "no headroom");
        // SAFETY: just checked.
        unsafe { self.move_start(-i16::from(bytes)) }
    }

    /// The frame now begins `bytes` later.
    ///
    /// # Panics
    /// If its first segment is shorter than that.
    #[inline(always)]
    pub fn trim_front(&mut self, bytes: u8) {
        assert!(self.data_len() >= bytes.into(), "too short");
        // SAFETY: just checked.
        unsafe { self.move_start(bytes.into()) }
    }

    /// # Safety
    /// The new start lies between the start of the buffer and the end of its data.
    #[inline(always)]
    unsafe fn move_start(&mut self, shift: i16) {
        let (start, len) =
            (self.data_off().wrapping_add_signed(shift), self.data_len().wrapping_sub_signed(shift));
        let whole = self.pkt_len().wrapping_sub_signed(shift.into());
        // SAFETY: these are the fields' types, and the data ends where it did.
        unsafe {
            self.0.byte_add(sys::SIXWAY_MBUF_DATA_OFF).cast().write(start);
            self.0.byte_add(sys::SIXWAY_MBUF_DATA_LEN).cast().write(len);
            self.0.byte_add(sys::SIXWAY_MBUF_PKT_LEN).cast().write(whole);
        }
    }

    /// # Safety
    /// The mbuf is not chained, and `start + len` is at most `buf_len`.
    #[inline(always)]
    unsafe fn set_extent(&mut self, start: usize, len: usize) {
        // SAFETY: these are the fields' types, and both values are at most `buf_len`, so they fit.
        unsafe {
            self.0.byte_add(sys::SIXWAY_MBUF_DATA_OFF).cast().write(start as u16);
            self.0.byte_add(sys::SIXWAY_MBUF_DATA_LEN).cast().write(len as u16);
            self.0.byte_add(sys::SIXWAY_MBUF_PKT_LEN).cast().write(len as u32);
        }
    }

    /// Starts loading the first two cache lines of the frame.
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_address(self.data());
        prefetch_address(self.data().wrapping_add(CACHE_LINE));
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

#[cold]
#[inline(never)]
fn cannot_reframe(shift: isize, len: usize) -> ! {
    panic!("a frame of {len} bytes, moved by {shift}, does not lie within one buffer")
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
