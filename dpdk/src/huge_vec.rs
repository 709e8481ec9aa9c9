//! Memory for large tables. It does not need the EAL.

use std::alloc::{Layout, handle_alloc_error};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};

use zerocopy::FromZeros;

const HUGE_PAGE: usize = 2 << 20;
/// A smaller table stays on ordinary pages, of which only those that are written take memory.
const WORTH_A_HUGE_PAGE: usize = 1 << 20;

/// A table whose items start as zeros. A large one asks the kernel for transparent huge pages, which spares
/// it TLB misses, and grows by moving its pages instead of copying them. Its items are never dropped.
pub struct HugeVec<T> {
    mapping: Mapping,
    len: usize,
    items: PhantomData<T>,
}

impl<T: FromZeros> HugeVec<T> {
    pub fn zeroed(len: usize) -> Self {
        const { assert!(align_of::<T>() <= 4096) };
        Self { mapping: Mapping::new(Self::bytes(len)), len, items: PhantomData }
    }

    /// Appends `count` items, and returns the index of the first.
    pub fn extend_zeroed(&mut self, count: usize) -> usize {
        let len = self.len.checked_add(count).expect("the table is too large");
        if Self::bytes(len) > self.mapping.size {
            self.mapping.grow(Self::bytes(len).max(2 * self.mapping.size));
        }
        std::mem::replace(&mut self.len, len)
    }

    fn bytes(len: usize) -> usize {
        Layout::array::<T>(len).expect("the table is too large").size()
    }
}

impl<T> Deref for HugeVec<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the mapping is aligned to a page and has room for `len` items, for which zeros are valid.
        unsafe { std::slice::from_raw_parts(self.mapping.start.cast().as_ptr(), self.len) }
    }
}

impl<T> DerefMut for HugeVec<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and nothing else refers to the mapping.
        unsafe { std::slice::from_raw_parts_mut(self.mapping.start.cast().as_ptr(), self.len) }
    }
}

/// Anonymous memory, which the kernel fills with zeros.
struct Mapping {
    start: NonNull<u8>,
    size: usize,
}

// SAFETY: it owns its bytes, as a `Box<[u8]>` does.
unsafe impl Send for Mapping {}
// SAFETY: likewise.
unsafe impl Sync for Mapping {}

impl Mapping {
    fn new(size: usize) -> Self {
        if size < WORTH_A_HUGE_PAGE {
            return Self::anywhere(size.max(1));
        }
        let size = size.next_multiple_of(HUGE_PAGE);
        let padded = std::mem::ManuallyDrop::new(Self::anywhere(size + HUGE_PAGE));
        let before = padded.start.align_offset(HUGE_PAGE);
        // SAFETY: all three ranges are parts of `padded`, which nothing refers to. The advice changes no
        // contents, and a kernel without transparent huge pages refuses it, which does no harm.
        unsafe {
            let start = padded.start.add(before);
            libc::munmap(padded.start.as_ptr().cast(), before);
            libc::munmap(start.add(size).as_ptr().cast(), HUGE_PAGE - before);
            libc::madvise(start.as_ptr().cast(), size, libc::MADV_HUGEPAGE);
            Self { start, size }
        }
    }

    fn anywhere(size: usize) -> Self {
        let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: the kernel chooses a range that is not in use.
        let start = unsafe { libc::mmap(ptr::null_mut(), size, access, flags, -1, 0) };
        Self { start: checked(start, size), size }
    }

    fn grow(&mut self, size: usize) {
        let larger = Self::new(size);
        if self.size < WORTH_A_HUGE_PAGE {
            // SAFETY: the two mappings are distinct, and the new one is the larger.
            unsafe { self.start.copy_to_nonoverlapping(larger.start, self.size) };
            *self = larger;
            return;
        }
        let (flags, target) = (libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED, larger.start.as_ptr());
        // SAFETY: both ranges are ours, and nothing refers to either while `self` is borrowed.
        let moved =
            unsafe { libc::mremap(self.start.as_ptr().cast(), self.size, larger.size, flags, target) };
        checked(moved, larger.size);
        // The kernel has unmapped the old range, which another thread may already have been given.
        std::mem::forget(std::mem::replace(self, larger));
    }
}

fn checked(address: *mut libc::c_void, size: usize) -> NonNull<u8> {
    NonNull::new(address.cast()).filter(|_| address != libc::MAP_FAILED).unwrap_or_else(|| {
        handle_alloc_error(Layout::array::<u8>(size).expect("the size was checked"));
    })
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is ours, and nothing refers to it any more.
        unsafe { libc::munmap(self.start.as_ptr().cast(), self.size) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_its_items_as_it_grows_onto_huge_pages() {
        let mut table = HugeVec::<u32>::zeroed(0);
        for count in [1, 5000, 300_000, 1, 2_000_000, 9_000_000] {
            let first = table.extend_zeroed(count);
            assert!(table[first..].iter().all(|&item| item == 0));
            table[first..].iter_mut().zip(first as u32..).for_each(|(item, index)| *item = index);
        }
        assert!(table.iter().copied().eq(0..11_305_002));
        assert!(table.as_ptr().addr().is_multiple_of(HUGE_PAGE));
    }
}
