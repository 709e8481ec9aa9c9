//! DPDK's control calls on one Ethernet device.

use std::ffi::CStr;
use std::ptr;

use dpdk_sys as sys;
use nix::errno::Errno;

use crate::eal::{self, Eal, status};
use crate::layout::{DESCRIPTORS, Layout, STANDARD_MTU};
use crate::{Link, Pool, PortStats};

/// Stopped and closed on drop. Queues share ownership of it, so that cannot happen under a worker.
///
/// Calls that change the device take `&mut self`, and so end when it is shared with its queues.
pub(crate) struct Ethdev {
    id: u16,
    driver: String,
    started: bool,
}

impl Ethdev {
    /// The first port of the device with this name. Each name must be asked for only once.
    pub(crate) fn find(_: &Eal, name: &str) -> Option<Self> {
        let _control = eal::control();
        // SAFETY: it only reads DPDK's table of ports.
        let exists = |&id: &u16| unsafe { sys::rte_eth_find_next(id) } == id;
        (0..sys::RTE_MAX_ETHPORTS as u16).filter(exists).find_map(|id| {
            let info = info(id).ok()?;
            // SAFETY: a probed port has a device and a driver, whose names are C strings.
            let (device, driver) =
                unsafe { (CStr::from_ptr(sys::rte_dev_name(info.device)), CStr::from_ptr(info.driver_name)) };
            (device.to_bytes() == name.as_bytes()).then(|| Self {
                id,
                driver: driver.to_string_lossy().into_owned(),
                started: false,
            })
        })
    }

    pub(crate) fn id(&self) -> u16 {
        self.id
    }

    pub(crate) fn driver(&self) -> &str {
        &self.driver
    }

    pub(crate) fn layout(&mut self, workers: usize) -> nix::Result<Layout> {
        Ok(Layout::new(&self.driver, &info(self.id)?, workers))
    }

    pub(crate) fn configure(&mut self, layout: &Layout, mtu: u16) -> nix::Result<()> {
        let mut config = sys::rte_eth_conf::default();
        config.rxmode.mtu = mtu.into();
        if layout.rss != 0 {
            config.rxmode.mq_mode = sys::RTE_ETH_MQ_RX_RSS;
            config.rx_adv_conf.rss_conf.rss_hf = layout.rss;
        }
        // SAFETY: the port is ours and stopped, and DPDK copies the configuration.
        status(unsafe { sys::rte_eth_dev_configure(self.id, layout.rx_queues, layout.tx_queues, &config) })?;
        if mtu == STANDARD_MTU {
            return Ok(());
        }
        // Some drivers read the MTU from the configuration, and others hear of it only this way.
        // SAFETY: the port is ours and configured.
        match status(unsafe { sys::rte_eth_dev_set_mtu(self.id, mtu) }) {
            Err(Errno::ENOTSUP) => Ok(()),
            other => other,
        }
    }

    pub(crate) fn set_up_queues(&mut self, layout: &Layout, pool: &Pool) -> nix::Result<()> {
        let (id, node) = (self.id, pool.socket_id());
        let (mut rx_size, mut tx_size) = (DESCRIPTORS, DESCRIPTORS);
        // SAFETY: the port is ours and stopped, DPDK checks each queue's number, a null configuration
        // asks for the driver's defaults, and the pool is never freed.
        unsafe {
            status(sys::rte_eth_dev_adjust_nb_rx_tx_desc(id, &mut rx_size, &mut tx_size))?;
            for queue in 0..layout.rx_queues {
                status(sys::rte_eth_rx_queue_setup(id, queue, rx_size, node, ptr::null(), pool.as_ptr()))?;
            }
            for queue in 0..layout.tx_queues {
                status(sys::rte_eth_tx_queue_setup(id, queue, tx_size, node, ptr::null()))?;
            }
        }
        Ok(())
    }

    pub(crate) fn mac(&mut self) -> nix::Result<[u8; 6]> {
        let mut address = sys::rte_ether_addr::default();
        // SAFETY: the port is ours, and `address` is writable.
        status(unsafe { sys::rte_eth_macaddr_get(self.id, &mut address) })?;
        Ok(address.addr_bytes)
    }

    pub(crate) fn set_mac(&mut self, mac: [u8; 6]) -> nix::Result<()> {
        let mut address = sys::rte_ether_addr { addr_bytes: mac };
        // SAFETY: the port is ours, and DPDK copies the address.
        status(unsafe { sys::rte_eth_dev_default_mac_addr_set(self.id, &mut address) })
    }

    pub(crate) fn accept_all_multicast(&mut self) -> nix::Result<()> {
        // SAFETY: the port is ours.
        status(unsafe { sys::rte_eth_allmulticast_enable(self.id) })
    }

    pub(crate) fn accept_everything(&mut self) -> nix::Result<()> {
        // SAFETY: the port is ours.
        status(unsafe { sys::rte_eth_promiscuous_enable(self.id) })
    }

    pub(crate) fn start(&mut self) -> nix::Result<()> {
        // SAFETY: the port is ours, and DPDK checks that it is configured.
        status(unsafe { sys::rte_eth_dev_start(self.id) })?;
        self.started = true;
        Ok(())
    }

    pub(crate) fn link(&self) -> Link {
        let _control = eal::control();
        let mut link = Link::default();
        // SAFETY: the port is open, the lock keeps other control calls out, and both fields are writable.
        let result = status(unsafe { sys::sixway_link(self.id, &mut link.up, &mut link.speed_mbps) });
        // A device that cannot tell is taken to be up.
        Link { up: link.up || result == Err(Errno::ENOTSUP), ..link }
    }

    /// All zero for a device that does not count.
    pub(crate) fn stats(&self) -> PortStats {
        let _control = eal::control();
        let mut stats = sys::rte_eth_stats::default();
        // SAFETY: the port is open, the lock keeps other control calls out, and `stats` is writable.
        unsafe { sys::rte_eth_stats_get(self.id, &mut stats) };
        PortStats {
            rx_missed: stats.imissed,
            rx_errors: stats.ierrors,
            rx_no_buffer: stats.rx_nombuf,
            tx_errors: stats.oerrors,
        }
    }
}

fn info(id: u16) -> nix::Result<sys::rte_eth_dev_info> {
    let mut info = sys::rte_eth_dev_info::default();
    // SAFETY: DPDK checks the port's number, and `info` is writable.
    status(unsafe { sys::rte_eth_dev_info_get(id, &mut info) })?;
    Ok(info)
}

impl Drop for Ethdev {
    fn drop(&mut self) {
        let _control = eal::control();
        // SAFETY: no queue of this port is left, since each would have kept `self` alive.
        let result = unsafe {
            let stopped = if self.started { status(sys::rte_eth_dev_stop(self.id)) } else { Ok(()) };
            stopped.and_then(|()| status(sys::rte_eth_dev_close(self.id)))
        };
        if let Err(errno) = result {
            tracing::warn!("cannot close a {} device: {}", self.driver, errno.desc());
        }
    }
}
