//! Hints to the cache and the allocator. None of them needs the EAL.

use std::fs;

use nix::unistd::{SysconfVar, sysconf};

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
    fn what_is_written_is_resident() {
        let table = vec![1u8; 4 << 20];
        prefetch(&table[0]);
        assert!(resident_bytes() >= std::hint::black_box(&table).len() as u64);
    }
}
