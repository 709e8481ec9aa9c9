//! A second view of the rings that `af_packet` shares with the kernel, to see what the driver ignores.
//!
//! The driver moves every frame. [`RxRing`] and [`TxRing`] follow its position, one slot to a frame.

use std::ffi::c_void;
use std::mem::offset_of;
use std::num::NonZero;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use arrayvec::ArrayVec;
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};

use super::packet_socket::PacketSocket;
use crate::{Mbuf, memory};

/// What a receive slot holds before the IP packet: the kernel's headers, Ethernet's, and VLAN tags.
const RX_OVERHEAD: usize = 96;
const TX_OVERHEAD: usize = size_of::<libc::tpacket2_hdr>();
const RING_BYTES: usize = 4 << 20;
/// A length for which the kernel skips a slot, as the driver has set `PACKET_LOSS`.
const IMPOSSIBLE_LENGTH: u32 = 1 << 30;

/// The shape of each ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    pub frame_size: usize,
    pub block_size: usize,
    /// A power of two.
    pub frames: usize,
}

impl Geometry {
    /// The kernel wants blocks of whole pages, and the driver wants no gap between frames.
    pub(super) fn for_mtu(mtu: u16) -> Self {
        let (needed, page) = (usize::from(mtu) + RX_OVERHEAD, memory::page_size());
        let frame_size =
            if needed <= page { needed.next_power_of_two().max(2048) } else { needed.next_multiple_of(page) };
        Self {
            frame_size,
            block_size: frame_size.max(page),
            frames: (RING_BYTES / frame_size).next_power_of_two(),
        }
    }

    fn both_rings(self) -> usize {
        2 * self.frames * self.frame_size
    }
}

/// The start of a `tpacket2_hdr`, which the kernel may write at any time.
#[repr(C)]
struct Slot {
    status: AtomicU32,
    len: AtomicU32,
    snaplen: AtomicU32,
}

const _: () = assert!(offset_of!(Slot, snaplen) == offset_of!(libc::tpacket2_hdr, tp_snaplen));

/// One socket's receive ring and, after it, its transmit ring.
pub(super) struct Rings {
    socket: PacketSocket,
    start: NonNull<c_void>,
    geometry: Geometry,
    missed: AtomicU64,
    discarded: AtomicU64,
    missing_checksum: AtomicBool,
    cut_frame: AtomicBool,
}

// SAFETY: the mapping belongs to no thread, and is reached only through atomics.
unsafe impl Send for Rings {}
// SAFETY: as for `Send`.
unsafe impl Sync for Rings {}

impl Rings {
    pub(super) fn map(socket: PacketSocket, geometry: Geometry) -> nix::Result<Self> {
        let size = NonZero::new(geometry.both_rings()).expect("a ring has frames");
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: a new mapping disturbs no other, and the kernel refuses any size but that of the rings.
        let start = unsafe { mmap(None, size, access, MapFlags::MAP_SHARED, &socket, 0) }?;
        let (missed, discarded, missing_checksum, cut_frame) = Default::default();
        Ok(Self { socket, start, geometry, missed, discarded, missing_checksum, cut_frame })
    }

    fn rx_slot(&self, position: usize) -> &Slot {
        self.slot(0, position)
    }

    fn tx_slot(&self, position: usize) -> &Slot {
        self.slot(self.geometry.frames, position)
    }

    fn slot(&self, first: usize, position: usize) -> &Slot {
        let index = first + (position & (self.geometry.frames - 1));
        // SAFETY: the index is within one of the two rings, and each frame begins with an aligned header.
        unsafe { self.start.byte_add(index * self.geometry.frame_size).cast().as_ref() }
    }

    pub(super) fn missed(&self) -> u64 {
        let more = self.socket.take_drops().into();
        self.missed.fetch_add(more, Relaxed) + more
    }

    pub(super) fn discarded(&self) -> u64 {
        self.discarded.load(Relaxed)
    }

    pub(super) fn saw_missing_checksum(&self) -> bool {
        self.missing_checksum.load(Relaxed)
    }

    pub(super) fn saw_cut_frame(&self) -> bool {
        self.cut_frame.load(Relaxed)
    }

    pub(super) fn reset_counts(&self) {
        self.socket.take_drops();
        self.missing_checksum.store(false, Relaxed);
        self.cut_frame.store(false, Relaxed);
    }
}

impl Drop for Rings {
    fn drop(&mut self) {
        // SAFETY: this is our own mapping, and each `Slot` was borrowed from `self`.
        let _ = unsafe { munmap(self.start, self.geometry.both_rings()) };
    }
}

/// Notices frames that offloads have spoilt.
pub(crate) struct RxRing {
    rings: Arc<Rings>,
    position: usize,
}

impl RxRing {
    pub(super) fn new(rings: &Arc<Rings>) -> Self {
        Self { rings: Arc::clone(rings), position: 0 }
    }

    /// Looks at up to `count` frames that the driver is about to take.
    pub(crate) fn inspect(&self, count: usize) {
        for slot in (0..count).map(|ahead| self.rings.rx_slot(self.position.wrapping_add(ahead))) {
            let status = slot.status.load(Acquire);
            if status & libc::TP_STATUS_USER == 0 {
                break;
            }
            if status & libc::TP_STATUS_CSUMNOTREADY != 0 {
                self.rings.missing_checksum.store(true, Relaxed);
            }
            if slot.snaplen.load(Relaxed) < slot.len.load(Relaxed) {
                self.rings.cut_frame.store(true, Relaxed);
            }
        }
    }

    pub(crate) fn advance(&mut self, frames: usize) {
        self.position = self.position.wrapping_add(frames);
    }
}

/// Discards frames that the kernel would not send.
///
/// The kernel stops at such a frame and starts from it next time. Left alone, one that a veth's peer
/// finds too long would block the queue for good, and a link that returns would get a ring of stale ones.
pub(crate) struct TxRing {
    rings: Arc<Rings>,
    position: usize,
}

impl TxRing {
    pub(super) fn new(rings: &Arc<Rings>) -> Self {
        Self { rings: Arc::clone(rings), position: 0 }
    }

    /// Lets `offer` give `burst` to the driver, and leaves none of it waiting to be sent later.
    #[inline(never)]
    pub(crate) fn supervise<const N: usize>(
        &mut self,
        burst: &mut ArrayVec<Mbuf, N>,
        offer: impl FnOnce(&mut ArrayVec<Mbuf, N>),
    ) {
        let rings = &*self.rings;
        let waiting =
            |position| rings.tx_slot(position).status.load(Acquire) & libc::TP_STATUS_SEND_REQUEST != 0;
        // Discarded frames keep their slots until the kernel has skipped them.
        if waiting(self.position.wrapping_sub(1)) {
            rings.socket.flush();
        }
        // The driver would drop these without using a slot, and we would lose our place.
        let given = burst.len();
        burst.retain(|frame| frame.len() <= rings.geometry.frame_size - TX_OVERHEAD);
        let offered = burst.len();
        let mut discarded = given - offered;

        offer(burst);
        for _ in burst.len()..offered {
            // The kernel may have stopped at an earlier frame, or to report that the link was once down.
            if waiting(self.position) {
                rings.socket.flush();
            }
            if waiting(self.position) {
                rings.tx_slot(self.position).len.store(IMPOSSIBLE_LENGTH, Relaxed);
                discarded += 1;
            }
            self.position = self.position.wrapping_add(1);
        }
        if discarded > 0 {
            rings.discarded.fetch_add(discarded as u64, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mtu_gets_frames_that_hold_it_and_fill_their_blocks() {
        for mtu in 68..=u16::MAX {
            let Geometry { frame_size, block_size, frames } = Geometry::for_mtu(mtu);
            assert!(frame_size >= usize::from(mtu) + RX_OVERHEAD);
            assert_eq!(block_size % frame_size, 0);
            assert_eq!(block_size % memory::page_size(), 0);
            assert_eq!(frames % (block_size / frame_size), 0);
        }
    }
}
