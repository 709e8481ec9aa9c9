//! The ring in which the kernel puts a packet socket's frames (`TPACKET_V2`).

use std::ffi::c_void;
use std::num::NonZero;
use std::ptr::NonNull;
use std::slice;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};

use super::packet_socket::PacketSocket;
use crate::memory;

/// What a slot holds before the IP packet: the kernel's headers, Ethernet's, and VLAN tags.
const OVERHEAD: usize = 96;
const RING_BYTES: usize = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Geometry {
    pub frame_size: usize,
    block_size: usize,
    /// A power of two.
    frames: usize,
}

impl Geometry {
    /// The kernel wants blocks of whole pages. These leave no gap between frames.
    pub(super) fn for_mtu(mtu: u16) -> Self {
        let (needed, page) = (usize::from(mtu) + OVERHEAD, memory::page_size());
        let frame_size =
            if needed <= page { needed.next_power_of_two().max(2048) } else { needed.next_multiple_of(page) };
        Self {
            frame_size,
            block_size: frame_size.max(page),
            frames: (RING_BYTES / frame_size).next_power_of_two(),
        }
    }

    fn bytes(self) -> usize {
        self.frames * self.frame_size
    }
}

pub(super) struct Ring {
    pub socket: PacketSocket,
    start: NonNull<c_void>,
    geometry: Geometry,
}

// SAFETY: the mapping belongs to no thread, and `take` has only one caller at a time.
unsafe impl Send for Ring {}
// SAFETY: as for `Send`.
unsafe impl Sync for Ring {}

impl Ring {
    pub(super) fn new(socket: PacketSocket, geometry: Geometry) -> nix::Result<Self> {
        socket.make_receive_ring(&libc::tpacket_req {
            tp_block_size: geometry.block_size as u32,
            tp_block_nr: (geometry.bytes() / geometry.block_size) as u32,
            tp_frame_size: geometry.frame_size as u32,
            tp_frame_nr: geometry.frames as u32,
        })?;
        let size = NonZero::new(geometry.bytes()).expect("a ring has frames");
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: a new mapping disturbs no other, and the kernel refuses any size but that of the ring.
        let start = unsafe { mmap(None, size, access, MapFlags::MAP_SHARED, &socket, 0) }?;
        Ok(Self { socket, start, geometry })
    }

    /// If the kernel has filled the slot, lets `read` see its header and frame, and gives it back.
    ///
    /// # Safety
    /// No other thread calls this on the same ring.
    #[inline(always)]
    pub(super) unsafe fn take<T>(
        &self,
        position: usize,
        read: impl FnOnce(&libc::tpacket2_hdr, &[u8]) -> T,
    ) -> Option<T> {
        let Geometry { frame_size, frames, .. } = self.geometry;
        // SAFETY: the slot lies within the ring, and begins with an aligned header whose first word is its
        // status. The kernel keeps the frame within the slot, and leaves both alone until they are given back.
        unsafe {
            let slot = self.start.byte_add((position & (frames - 1)) * frame_size);
            let status = slot.cast::<AtomicU32>().as_ref();
            if status.load(Acquire) & libc::TP_STATUS_USER == 0 {
                return None;
            }
            let header = slot.cast::<libc::tpacket2_hdr>().read();
            let frame = slot.byte_add(header.tp_mac.into()).cast().as_ptr();
            let outcome = read(&header, slice::from_raw_parts(frame, header.tp_snaplen as usize));
            status.store(libc::TP_STATUS_KERNEL, Release);
            Some(outcome)
        }
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: this is our own mapping, and nothing that was borrowed from it is left.
        let _ = unsafe { munmap(self.start, self.geometry.bytes()) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mtu_gets_frames_that_hold_it_and_fill_their_blocks() {
        for mtu in 68..=u16::MAX {
            let Geometry { frame_size, block_size, frames } = Geometry::for_mtu(mtu);
            assert!(frame_size >= usize::from(mtu) + OVERHEAD);
            assert_eq!(block_size % frame_size, 0);
            assert_eq!(block_size % memory::page_size(), 0);
            assert_eq!(frames % (block_size / frame_size), 0);
        }
    }
}
