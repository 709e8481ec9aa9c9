//! What to ask of a device, given what it says that it can do.

use dpdk_sys as sys;

/// Descriptors in each ring, where the device allows that many.
pub(crate) const DESCRIPTORS: u16 = 1024;
pub(crate) const STANDARD_MTU: u16 = 1500;
const HEADER_AND_CHECKSUM: u32 = 14 + 4;

/// Drivers whose arguments fix the receive queues: packets come to all, whether set up or not.
const FIXED_QUEUES: [&str; 3] = ["net_af_packet", AF_XDP, "net_pcap"];
/// Drivers that copy frames, and so keep no buffers in their rings.
const COPYING: [&str; 3] = ["net_af_packet", "net_null", "net_pcap"];
/// It reports two queues for all its cards, though most have one and none is set up to use both.
/// Its buffer sizes are powers of two, and it chains buffers for a frame that is longer.
const E1000: &str = "net_e1000_em";
/// Before version 6, its receive queues number a power of two. A buffer's length has 14 bits.
const VMXNET3: &str = "net_vmxnet3";
const VMXNET3_MOST_ROOM: u16 = 15 * 1024;
/// Its queues come in pairs.
const AF_XDP: &str = "net_af_xdp";
/// As many as it gives the kernel to fill. With a shorter ring, frames would be lost that it does not count.
const AF_XDP_DESCRIPTORS: u16 = 2048;
/// Half of what a pair's receive, transmit and completion rings hold.
pub(crate) const AF_XDP_BUFFERS_PER_QUEUE: u32 = 3 * AF_XDP_DESCRIPTORS as u32 / 2;
/// The Ethernet header and checksum, two VLAN tags, and the header that virtio puts in front.
const FRAMING: u16 = 14 + 4 + 2 * 4 + 12;

#[derive(Debug)]
pub(crate) struct Layout {
    pub rx_queues: u16,
    pub tx_queues: u16,
    pub descriptors: u16,
    /// The kinds of packet that RSS spreads. 0 is no RSS.
    pub rss: u64,
    /// The largest that the device accepts.
    pub max_mtu: u16,
    buffers_per_queue: u32,
}

impl Layout {
    pub(crate) fn new(driver: &str, info: &sys::rte_eth_dev_info, workers: usize) -> Self {
        let wanted = if driver == E1000 { 1 } else { workers.try_into().unwrap_or(u16::MAX) };
        let rx_queues = match driver {
            _ if FIXED_QUEUES.contains(&driver) => info.max_rx_queues,
            VMXNET3 => 1 << info.max_rx_queues.min(wanted).max(1).ilog2(),
            _ => info.max_rx_queues.min(wanted),
        };
        // A driver that leaves `max_mtu` at its default states its limit as a frame length.
        let max_mtu = match info.max_mtu {
            u16::MAX => info.max_rx_pktlen.saturating_sub(HEADER_AND_CHECKSUM).try_into().unwrap_or(u16::MAX),
            stated => stated,
        };
        Self {
            rx_queues,
            tx_queues: if driver == AF_XDP { rx_queues } else { info.max_tx_queues.min(wanted) },
            descriptors: if driver == AF_XDP { AF_XDP_DESCRIPTORS } else { DESCRIPTORS },
            rss: if rx_queues > 1 { kinds_to_spread(info.flow_type_rss_offloads) } else { 0 },
            max_mtu,
            buffers_per_queue: match driver {
                AF_XDP => AF_XDP_BUFFERS_PER_QUEUE,
                _ if COPYING.contains(&driver) => 0,
                _ => DESCRIPTORS.into(),
            },
        }
    }

    /// Lowers the MTU to what fits the part of a buffer that the driver uses.
    pub(crate) fn fit(&mut self, driver: &str, frame_room: u16) {
        let used = if driver == E1000 { 1 << frame_room.ilog2() } else { frame_room };
        self.max_mtu = self.max_mtu.min(used - FRAMING);
    }

    /// The most buffers that `queues` of this device's queues keep from the pool.
    pub(crate) fn buffers_in(&self, queues: u16) -> u32 {
        u32::from(queues) * self.buffers_per_queue
    }

    /// The receive queues, dealt out into at most one share for each worker.
    pub(crate) fn rx_shares(&self, workers: usize) -> impl Iterator<Item = Box<[u16]>> {
        let queues = self.rx_queues;
        (0..queues).take(workers).map(move |first| (first..queues).step_by(workers).collect())
    }
}

/// The buffer size, without headroom, for frames of this MTU. Intel's cards round it down to whole KiB.
pub(crate) fn frame_room(mtu: u16) -> usize {
    (usize::from(mtu) + usize::from(FRAMING)).next_multiple_of(1024)
}

/// The size that suits all these drivers, for buffers of at least `wanted` where they allow it.
pub(crate) fn common_frame_room(drivers: &[&str], wanted: u16) -> u16 {
    let room = if drivers.contains(&E1000) { wanted.next_power_of_two() } else { wanted };
    if drivers.contains(&VMXNET3) { room.min(VMXNET3_MOST_ROOM.max(wanted)) } else { room }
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
        assert_eq!(queues("net_vmxnet3", 16, 3), (2, 3, sys::SIXWAY_RSS_IP));
        assert_eq!(queues("net_af_xdp", 4, 2), (4, 4, sys::SIXWAY_RSS_IP));
    }

    #[test]
    fn buffers_are_no_larger_than_the_drivers_need() {
        assert_eq!([1500, 2010, 2011, 9000, 9216].map(frame_room), [2048, 2048, 3072, 9216, 10240]);
        assert_eq!(common_frame_room(&["net_ixgbe", VMXNET3], 9216), 9216);
        assert_eq!(common_frame_room(&["net_ixgbe", E1000], 9216), 16384);

        let room = common_frame_room(&[E1000, VMXNET3], 9216);
        let mut layout = Layout::new(E1000, &sys::rte_eth_dev_info { max_mtu: 9216, ..device(1) }, 1);
        layout.fit(E1000, room);
        assert!(room < 1 << 14 && layout.max_mtu + 18 <= 8192);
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
