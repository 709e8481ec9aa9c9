//! How many buffers there are, how large, and in which pools. Settled before the EAL starts, because
//! without huge pages the EAL must be told how much memory to take.

use dpdk_sys as sys;

use crate::layout::{AF_XDP_BUFFERS_PER_QUEUE, DESCRIPTORS};
use crate::{Error, Settings, memory};

pub(crate) const MIB: u64 = 1 << 20;

/// Four bursts, so that a worker seldom goes to the pool's shared ring.
const CACHE: u32 = 256;
/// What a thread needs to make progress: a burst in hand, and a small cache.
const LEAST_PER_THREAD: u32 = 128;
const LEAST_DEFAULT: u32 = 16384;
/// A buffer's `rte_mbuf`, headroom, pool header and padding, and its place in the pool's ring.
const BUFFER_OVERHEAD: u64 = 640;
const XDP_FRAME_ROOM: u16 = (sys::SIXWAY_BUFFER_PAGE as u64 - BUFFER_OVERHEAD) as u16;
/// The EAL's and the drivers' own allocations.
const OTHER_MEMORY: u64 = 32 * MIB;

/// What a port asks of its pool.
pub(crate) struct Demand {
    pub node: Option<u32>,
    pub frame_room: u16,
    /// 0 unless the device is `net_af_xdp`.
    pub xdp_queues: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct PoolPlan {
    pub node: Option<u32>,
    /// Indices of the ports that receive into this pool.
    pub ports: Vec<usize>,
    pub buffers: u32,
    pub cache: u32,
    pub frame_room: u16,
    /// The kernel maps such a pool whole, and wants each buffer within a page.
    pub is_for_xdp: bool,
}

/// One pool for each NUMA node that has a port, or a single one if there is no port. AF_XDP has its own.
pub(crate) fn plan(settings: &Settings, demands: &[Demand]) -> Result<Vec<PoolPlan>, Error> {
    let kind_of = |demand: &Demand| (demand.node, demand.xdp_queues > 0);
    let mut kinds: Vec<_> = demands.iter().map(kind_of).collect();
    kinds.sort_unstable();
    kinds.dedup();
    if kinds.is_empty() {
        kinds.push((None, false));
    }
    let (pools, threads) = (kinds.len() as u32, threads(settings));
    let frame_room = demands.iter().map(|demand| demand.frame_room).max().unwrap_or(2048);
    check_total(settings, pools, 0)?;

    let plan_pool = |(kind @ (node, is_for_xdp), index)| {
        let ports: Vec<_> = (0..demands.len()).filter(|&port| kind_of(&demands[port]) == kind).collect();
        let xdp_queues: u32 = ports.iter().map(|&port| demands[port].xdp_queues).sum();
        let buffers = match settings.buffers {
            Some(total) => total / pools + u32::from(index < total % pools),
            None => default_buffers(settings, ports.len()) + xdp_queues * 2 * AF_XDP_BUFFERS_PER_QUEUE,
        };
        let frame_room = if is_for_xdp { XDP_FRAME_ROOM } else { frame_room };
        // The caches together never hold much of a small pool.
        PoolPlan { node, ports, buffers, cache: CACHE.min(buffers / threads / 4), frame_room, is_for_xdp }
    };
    Ok(kinds.into_iter().zip(0..).map(plan_pool).collect())
}

fn default_buffers(settings: &Settings, own_ports: usize) -> u32 {
    // A buffer fills a receive ring of its own node, but may wait in any port's transmit ring.
    let rings = (own_ports + settings.ports.len()) * settings.cores.len();
    let held = rings as u32 * u32::from(DESCRIPTORS) + threads(settings) * 2 * CACHE;
    held.saturating_add(settings.buffers_in_flight).max(LEAST_DEFAULT)
}

/// Refuses a `buffers` that would leave a pool dry, when devices may hold `in_rings` of one pool's.
pub(crate) fn check_total(settings: &Settings, pools: u32, in_rings: u32) -> Result<(), Error> {
    let least = pools * (in_rings + threads(settings) * LEAST_PER_THREAD);
    match settings.buffers {
        Some(buffers) if buffers < least => Err(Error::new(
            format!("{buffers} buffers are too few for these ports and workers"),
            format!("set `dataplane.buffers` to {least} or more, or leave it out"),
        )),
        _ => Ok(()),
    }
}

/// The workers and the control thread.
fn threads(settings: &Settings) -> u32 {
    settings.cores.len() as u32 + 1
}

impl PoolPlan {
    pub(crate) fn bytes_on_huge_pages(&self) -> u64 {
        u64::from(self.buffers) * self.buffer_bytes() + OTHER_MEMORY
    }

    /// More than on huge pages, since DPDK keeps a buffer from crossing the end of a page.
    pub(crate) fn bytes_on_small_pages(&self) -> u64 {
        let pages = self.buffer_bytes().next_multiple_of(memory::page_size() as u64);
        let ring_places = 2 * size_of::<usize>() as u64;
        u64::from(self.buffers) * (pages + ring_places) + OTHER_MEMORY
    }

    fn buffer_bytes(&self) -> u64 {
        u64::from(self.frame_room) + BUFFER_OVERHEAD
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Device, HugePages, PortSettings};

    fn plan_for(buffers: Option<u32>, workers: usize, nodes: &[u32]) -> Result<Vec<PoolPlan>, Error> {
        let port = PortSettings { name: "p".into(), device: Device::Vdev("v".into()), mac: None, mtu: 1500 };
        let settings = Settings {
            cores: (0..workers).collect(),
            huge_pages: HugePages::Auto,
            buffers,
            buffers_in_flight: 5000,
            eal: Vec::new(),
            ports: vec![port; nodes.len()],
        };
        let demand = |&node| Demand { node: Some(node), frame_room: 2048 << node, xdp_queues: 0 };
        plan(&settings, &nodes.iter().map(demand).collect::<Vec<_>>())
    }

    #[test]
    fn a_given_total_is_shared_exactly_between_the_nodes() {
        let pools = plan_for(Some(10_001), 2, &[1, 0, 1]).unwrap();
        let summary: Vec<_> = pools.iter().map(|pool| (pool.node, &pool.ports[..], pool.buffers)).collect();
        assert_eq!(summary, [(Some(0), &[1][..], 5001), (Some(1), &[0, 2][..], 5000)]);
        assert!(pools.iter().all(|pool| pool.frame_room == 4096));
    }

    #[test]
    fn the_default_covers_full_rings_and_what_is_in_flight() {
        let pools = plan_for(None, 8, &[0, 0]).unwrap();
        assert!(pools[0].buffers > 8 * 2 * 2 * u32::from(DESCRIPTORS) + 5000);
        assert_eq!(pools[0].cache, CACHE);
    }

    #[test]
    fn a_small_pool_gets_small_caches_and_a_tiny_one_is_refused() {
        assert_eq!(plan_for(Some(256), 1, &[0]).unwrap()[0].cache, 32);
        assert!(plan_for(Some(255), 1, &[0]).unwrap_err().to_string().contains("to 256 or more"));
    }
}
