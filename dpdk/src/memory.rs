//! Hints to the cache and the allocator. None of them needs the EAL.

use std::alloc::{self, Layout};
use std::fs;
use std::ops::Deref;
use std::ptr::NonNull;

use nix::unistd::{SysconfVar, sysconf};

const TRANSPARENT_HUGE_PAGE: usize = 2 << 20;
const WORTH_A_HUGE_PAGE: usize = 256 << 10;

/// Starts loading the cache line in which `item` begins.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    prefetch_at(std::slice::from_ref(item), 0);
}

/// The same with no check of `index`, since a wrong one does no harm.
#[inline(always)]
pub fn prefetch_at<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    std::cfg_select! {
        target_arch = "x86_64" => {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: a prefetch never faults, and every x86-64 has SSE.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
        }
        target_arch = "aarch64" => {
            // SAFETY: a prefetch never faults, and changes no register or memory.
            unsafe {
                std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags))
            }
        }
        _ => {
            let _ = address;
        }
    }
}

/// A fixed table that the kernel is asked to back with huge pages, which spares it TLB misses.
/// Its items are never dropped.
pub struct HugeSlice<T> {
    start: NonNull<T>,
    len: usize,
    layout: Layout,
}

// SAFETY: it owns its items, as a `Box<[T]>` does.
unsafe impl<T: Send> Send for HugeSlice<T> {}
// SAFETY: likewise.
unsafe impl<T: Sync> Sync for HugeSlice<T> {}

impl<T> HugeSlice<T> {
    pub fn new(items: impl ExactSizeIterator<Item = T>) -> Self {
        let (capacity, too_large) = (items.len(), "the table is too large");
        let mut layout = Layout::array::<T>(capacity.max(1)).expect(too_large);
        assert!(layout.size() > 0, "the items have a size");
        let is_large = layout.size() >= WORTH_A_HUGE_PAGE;
        if is_large {
            layout = layout.align_to(TRANSPARENT_HUGE_PAGE).expect(too_large).pad_to_align();
        }
        // SAFETY: the layout is not empty.
        let start = NonNull::new(unsafe { alloc::alloc(layout) })
            .unwrap_or_else(|| alloc::handle_alloc_error(layout));
        if is_large {
            // SAFETY: the range is the allocation, and this advice changes no contents. A kernel without
            // transparent huge pages refuses it, which does no harm.
            unsafe { libc::madvise(start.as_ptr().cast(), layout.size(), libc::MADV_HUGEPAGE) };
        }
        let mut slice = Self { start: start.cast(), len: 0, layout };
        for item in items.take(capacity) {
            // SAFETY: there is room for `capacity` items.
            unsafe { slice.start.add(slice.len).write(item) };
            slice.len += 1;
        }
        slice
    }
}

impl<T> Deref for HugeSlice<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items are written.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T> Drop for HugeSlice<T> {
    fn drop(&mut self) {
        // SAFETY: it was allocated with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr().cast(), self.layout) }
    }
}

/// Returns memory that the allocator has kept after it was freed to the kernel.
pub fn release_freed() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it touches only free memory, under the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The resident size of the process, without reserved huge pages. 0 if `/proc` is not mounted.
pub fn resident_bytes() -> u64 {
    let sizes = fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let pages = sizes.split(' ').nth(1).and_then(|pages| pages.parse().ok()).unwrap_or(0);
    page_size() as u64 * pages
}

pub(crate) fn page_size() -> usize {
    sysconf(SysconfVar::PAGE_SIZE).ok().flatten().map_or(4096, |size| size as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_slice_has_its_items_and_is_aligned_and_resident() {
        assert!(HugeSlice::<u64>::new([].into_iter()).is_empty());
        assert_eq!(*HugeSlice::new(1..4), [1, 2, 3]);
        let table = HugeSlice::new(std::iter::repeat_n(1u8, 4 << 20));
        assert!(table.as_ptr().addr().is_multiple_of(TRANSPARENT_HUGE_PAGE));
        prefetch(&table[0]);
        assert!(resident_bytes() >= std::hint::black_box(&table).len() as u64);
    }
}
