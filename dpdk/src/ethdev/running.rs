//! The control calls on a device that has started.

use std::ffi::CString;

use dpdk_sys as sys;
use nix::errno::Errno;

use super::monitor::Monitored;
use crate::eal::status;
use crate::{Link, PortStats};

/// These count what a full queue drops only by queue. Other drivers mean other things by that count.
const MISSES_BY_QUEUE: [&str; 2] = ["net_ixgbe", "net_igc"];
/// Given a list, it switches all-multicast off.
const NO_GROUP_LIST: &str = "net_bnxt";

/// Before 25.11, `net_af_xdp` fills in the counts of all its queues, though the arrays are for 16.
#[repr(C)]
struct PaddedStats {
    stats: sys::rte_eth_stats,
    overflow: [u64; sys::RTE_MAX_QUEUES_PER_PORT as usize],
}

pub(super) struct Running {
    id: u16,
    /// The numbers of the extended statistics that count missed frames.
    missed_counters: Vec<u64>,
    takes_groups: bool,
}

impl Running {
    /// # Safety
    /// The port has started, and while this lives nothing else makes a control call on it.
    pub(super) unsafe fn new(id: u16, driver: &str) -> Self {
        let counter = |queue: u16| {
            let (name, mut number) = (CString::new(format!("rx_q{queue}_errors")).ok()?, 0);
            // SAFETY: the port is open, and `number` is writable.
            status(unsafe { sys::rte_eth_xstats_get_id_by_name(id, name.as_ptr(), &mut number) }).ok()?;
            Some(number)
        };
        let missed_counters =
            if MISSES_BY_QUEUE.contains(&driver) { (0..).map_while(counter).collect() } else { Vec::new() };
        Self { id, missed_counters, takes_groups: driver != NO_GROUP_LIST }
    }

    fn missed_by_queue(&self) -> nix::Result<u64> {
        let (numbers, mut values) = (&self.missed_counters, vec![0; self.missed_counters.len()]);
        if !numbers.is_empty() {
            let count = numbers.len() as u32;
            // SAFETY: the port is open, and both arrays have `count` items.
            status(unsafe {
                sys::rte_eth_xstats_get_by_id(self.id, numbers.as_ptr(), values.as_mut_ptr(), count)
            })?;
        }
        Ok(values.iter().sum())
    }
}

impl Monitored for Running {
    fn link(&mut self) -> Link {
        let mut link = Link::default();
        // SAFETY: the port is open, and both fields are writable.
        let result = status(unsafe { sys::sixway_link(self.id, &mut link.up, &mut link.speed_mbps) });
        // A device that cannot tell is taken to be up.
        Link { up: link.up || result == Err(Errno::ENOTSUP), ..link }
    }

    fn stats(&mut self) -> nix::Result<PortStats> {
        let mut padded = PaddedStats { stats: Default::default(), overflow: [0; _] };
        // SAFETY: the port is open, and the pointer is to the statistics with all the room behind them.
        status(unsafe { sys::rte_eth_stats_get(self.id, (&raw mut padded).cast()) })?;
        let stats = padded.stats;
        Ok(PortStats {
            rx_missed: stats.imissed + self.missed_by_queue()?,
            rx_errors: stats.ierrors,
            rx_no_buffer: stats.rx_nombuf,
            tx_errors: stats.oerrors,
        })
    }

    fn set_groups(&mut self, groups: &[[u8; 6]]) -> nix::Result<()> {
        if !self.takes_groups {
            return Err(Errno::ENOTSUP);
        }
        let mut list = Vec::from_iter(groups.iter().map(|&addr_bytes| sys::rte_ether_addr { addr_bytes }));
        // SAFETY: the port is open, and the driver copies the list.
        status(unsafe { sys::rte_eth_dev_set_mc_addr_list(self.id, list.as_mut_ptr(), list.len() as u32) })
    }
}
