//! What to ask of a device, given what it says that it can do.

use dpdk_sys as sys;

/// Descriptors in each ring, where the device allows that many.
pub(crate) const DESCRIPTORS: u16 = 1024;
pub(crate) const STANDARD_MTU: u16 = 1500;
const HEADER_AND_CHECKSUM: u32 = 14 + 4;

/// Drivers whose arguments fix the receive queues: packets come to all, whether set up or not.
const FIXED_QUEUES: [&str; 2] = ["net_af_packet", "net_pcap"];
/// Drivers that copy frames, and so keep no buffers in their rings.
const COPYING: [&str; 3] = ["net_af_packet", "net_null", "net_pcap"];
/// It reports two queues for all its cards, though most have one and none is set up to use both.
const SINGLE_QUEUE: &str = "net_e1000_em";

#[derive(Debug)]
pub(crate) struct Layout {
    pub rx_queues: u16,
    pub tx_queues: u16,
    /// The kinds of packet that RSS spreads. 0 is no RSS.
    pub rss: u64,
    /// The largest that the device accepts.
    pub max_mtu: u16,
    keeps_buffers: bool,
}

impl Layout {
    pub(crate) fn new(driver: &str, info: &sys::rte_eth_dev_info, workers: usize) -> Self {
        let wanted = if driver == SINGLE_QUEUE { 1 } else { workers.try_into().unwrap_or(u16::MAX) };
        let rx_queues =
            if FIXED_QUEUES.contains(&driver) { info.max_rx_queues } else { info.max_rx_queues.min(wanted) };
        // A driver that leaves `max_mtu` at its default states its limit as a frame length.
        let max_mtu = match info.max_mtu {
            u16::MAX => info.max_rx_pktlen.saturating_sub(HEADER_AND_CHECKSUM).try_into().unwrap_or(u16::MAX),
            stated => stated,
        };
        Self {
            rx_queues,
            tx_queues: info.max_tx_queues.min(wanted),
            rss: if rx_queues > 1 { kinds_to_spread(info.flow_type_rss_offloads) } else { 0 },
            max_mtu,
            keeps_buffers: !COPYING.contains(&driver),
        }
    }

    /// The most buffers that `queues` of this device's queues keep from the pool.
    pub(crate) fn buffers_in(&self, queues: u16) -> u32 {
        if self.keeps_buffers { u32::from(queues) * u32::from(DESCRIPTORS) } else { 0 }
    }

    /// The receive queues, dealt out into at most one share for each worker.
    pub(crate) fn rx_shares(&self, workers: usize) -> impl Iterator<Item = Box<[u16]>> {
        let queues = self.rx_queues;
        (0..queues).take(workers).map(move |first| (first..queues).step_by(workers).collect())
    }
}

/// By addresses only, which keeps a datagram's fragments on one queue. But `i40e` and `ena` have no kind
/// for all of IPv6, and send TCP and UDP to the first queue unless those are named.
fn kinds_to_spread(offered: u64) -> u64 {
    let ports = if offered & sys::SIXWAY_RSS_ALL_IPV6 == 0 { sys::SIXWAY_RSS_PORTS } else { 0 };
    offered & (sys::SIXWAY_RSS_IP | ports)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn device(queues: u16) -> sys::rte_eth_dev_info {
        sys::rte_eth_dev_info {
            max_rx_queues: queues,
            max_tx_queues: queues,
            flow_type_rss_offloads: u64::MAX,
            max_mtu: u16::MAX,
            max_rx_pktlen: 1518,
            ..Default::default()
        }
    }

    #[test]
    fn there_is_a_queue_for_each_worker_while_the_device_has_them() {
        let queues = |driver, has, workers| {
            let layout = Layout::new(driver, &device(has), workers);
            (layout.rx_queues, layout.tx_queues, layout.rss)
        };
        assert_eq!(queues("net_ixgbe", 64, 4), (4, 4, sys::SIXWAY_RSS_IP));
        assert_eq!(queues("net_virtio", 2, 4), (2, 2, sys::SIXWAY_RSS_IP));
        assert_eq!(queues("net_ixgbe", 64, 1), (1, 1, 0));
        assert_eq!(queues("net_e1000_em", 2, 2), (1, 1, 0));
    }

    #[test]
    fn tcp_and_udp_are_named_where_nothing_else_would_spread_them() {
        // ENA_ALL_RSS_HF: TCP and UDP over each family, as bits 4, 5, 10 and 11.
        assert_eq!(kinds_to_spread(0x0c30), 0x0c30);
        // I40E_RSS_OFFLOAD_ALL, less SCTP (bits 6 and 12) and other EtherTypes (bit 14).
        assert_eq!(kinds_to_spread(0x7ef8), 0x2eb8);
    }

    #[test]
    fn fixed_receive_queues_are_all_dealt_out() {
        let shares: Vec<_> = Layout::new("net_pcap", &device(5), 2).rx_shares(2).map(Vec::from).collect();
        assert_eq!(shares, [vec![0, 2, 4], vec![1, 3]]);
    }

    #[test]
    fn the_largest_mtu_comes_from_either_limit() {
        let max_mtu = |info| Layout::new("net_any", &info, 1).max_mtu;
        assert_eq!(max_mtu(device(1)), 1500);
        assert_eq!(max_mtu(sys::rte_eth_dev_info { max_rx_pktlen: u32::MAX, ..device(1) }), u16::MAX);
        assert_eq!(max_mtu(sys::rte_eth_dev_info { max_rx_pktlen: 9728, max_mtu: 9702, ..device(1) }), 9702);
    }
}
