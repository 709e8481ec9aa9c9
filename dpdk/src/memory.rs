//! Hints to the cache and the allocator. None of them needs the EAL.

use std::fs;

use nix::unistd::{SysconfVar, sysconf};

pub(crate) const CACHE_LINE: usize = 64;
const TRANSPARENT_HUGE_PAGE: usize = 2 << 20;

/// Starts loading the cache line in which `item` begins.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    prefetch_address(std::ptr::from_ref(item).cast());
}

#[inline(always)]
pub(crate) fn prefetch_address(address: *const u8) {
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

/// An empty vector that the kernel is asked to back with huge pages, to spare a large table TLB misses.
pub fn huge_vec<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::<T>::with_capacity(capacity);
    let start = vector.as_mut_ptr().cast::<u8>();
    let skipped = start.addr().wrapping_neg() % TRANSPARENT_HUGE_PAGE;
    let pages = (capacity * size_of::<T>()).saturating_sub(skipped) / TRANSPARENT_HUGE_PAGE;
    if pages > 0 {
        // SAFETY: the range lies within the vector's allocation, and this advice changes no contents.
        // A kernel without transparent huge pages refuses it, which does no harm.
        unsafe {
            libc::madvise(start.add(skipped).cast(), pages * TRANSPARENT_HUGE_PAGE, libc::MADV_HUGEPAGE)
        };
    }
    vector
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
    fn huge_vectors_have_their_capacity_and_become_resident() {
        assert_eq!(huge_vec::<u64>(0).capacity(), 0);
        assert!(huge_vec::<()>(usize::MAX).is_empty());

        let mut table = huge_vec::<u8>(32 << 20);
        assert_eq!(table.capacity(), 32 << 20);
        table.resize(32 << 20, 1);
        prefetch(&table[0]);
        assert!(resident_bytes() >= std::hint::black_box(&table).len() as u64);
    }
}
