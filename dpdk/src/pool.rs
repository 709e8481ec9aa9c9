//! A pool of packet buffers.

use std::ffi::CString;
use std::ptr::NonNull;

use dpdk_sys as sys;
use nix::errno::Errno;

use crate::budget::PoolPlan;
use crate::eal::{self, Eal};
use crate::{Error, Mbuf};

const ANY_NODE: i32 = -1;

/// A handle to a pool. The pool is never freed, since an [`Mbuf`] may be anywhere.
#[derive(Clone, Debug)]
pub struct Pool {
    raw: NonNull<sys::rte_mempool>,
    capacity: u32,
    frame_room: u16,
    node: i32,
    is_for_xdp: bool,
}

// SAFETY: the pool is a ring for many producers and consumers, and each of its caches is one thread's.
unsafe impl Send for Pool {}
// SAFETY: as for `Send`.
unsafe impl Sync for Pool {}

impl Pool {
    pub(crate) fn create(_: &Eal, index: usize, plan: &PoolPlan) -> Result<Self, Error> {
        let name = CString::new(format!("sixway{index}")).expect("the name has no NUL");
        let node = plan.node.map_or(ANY_NODE, |node| node as i32);
        let PoolPlan { buffers, cache, frame_room, is_for_xdp, .. } = *plan;
        let room = frame_room + sys::RTE_PKTMBUF_HEADROOM as u16;
        eal::log::forget();
        // SAFETY: the EAL is running, and DPDK copies the name.
        let raw = unsafe {
            match is_for_xdp {
                // The driver gives the kernel as many bytes as the buffers add up to, so there may be no gaps.
                true => sys::sixway_pool_of_pages(name.as_ptr(), buffers, cache, node),
                false => sys::rte_pktmbuf_pool_create(name.as_ptr(), buffers, cache, 0, room, node),
            }
        };
        let raw = NonNull::new(raw).ok_or_else(|| {
            let errno = eal::last_errno();
            let remedy = match errno {
                Errno::EINVAL => format!("install DPDK's pool driver ({})", eal::package("mempool-ring")),
                _ => "lower `dataplane.buffers`, or reserve more huge pages with scripts/setup-nic".into(),
            };
            Error::new(eal::log::explain(&format!("cannot make a pool of {buffers} buffers"), errno), remedy)
        })?;
        Ok(Self { raw, capacity: buffers, frame_room, node, is_for_xdp })
    }

    /// A buffer holding `frame`. `None` if the pool is empty, or the frame is empty or too long.
    pub fn copy(&self, frame: &[u8]) -> Option<Mbuf> {
        if frame.is_empty() || frame.len() > self.frame_room.into() {
            return None;
        }
        // SAFETY: the pool is live, and what it hands out is ours alone.
        let mut mbuf = unsafe { Mbuf::from_raw(sys::sixway_mbuf_alloc(self.as_ptr())) }?;
        mbuf.append(frame).map(|()| mbuf)
    }

    /// [`Self::copy`] for a frame in parts.
    pub(crate) fn concatenate(&self, parts: &[&[u8]]) -> Option<Mbuf> {
        let (first, rest) = parts.split_first()?;
        let mut mbuf = self.copy(first)?;
        rest.iter().try_for_each(|part| mbuf.append(part)).map(|()| mbuf)
    }

    /// False for AF_XDP's pool: that driver closes without taking back the buffers that are in the kernel's rings.
    pub fn gets_all_back(&self) -> bool {
        !self.is_for_xdp
    }

    pub fn capacity(&self) -> u32 {
        self.capacity
    }

    /// The free buffers, with those in the threads' caches. It visits every cache: not for a worker.
    pub fn available(&self) -> u32 {
        // SAFETY: the pool is live, and DPDK allows this count while other threads use it.
        unsafe { sys::rte_mempool_avail_count(self.as_ptr()) }
    }

    pub(crate) fn as_ptr(&self) -> *mut sys::rte_mempool {
        self.raw.as_ptr()
    }

    /// The NUMA node, as DPDK's queue set-up takes it.
    pub(crate) fn socket_id(&self) -> u32 {
        self.node as u32
    }
}
