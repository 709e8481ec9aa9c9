//! DPDK's control calls on one Ethernet device.

mod fault;
mod monitor;
mod running;

use std::ffi::CStr;
use std::ptr;
use std::sync::{Mutex, PoisonError};

use dpdk_sys as sys;
use nix::errno::Errno;

pub(crate) use self::fault::{Fault, run_timers};
use self::monitor::{Monitor, Monitored, SharedBoard};
use self::running::Running;
use crate::eal::{self, Eal, status};
use crate::layout::{Layout, STANDARD_MTU};
use crate::{Link, Pool, PortStats};

/// Stopped and closed on drop. Queues share ownership of it, so that cannot happen under a worker.
///
/// Calls that change the device take `&mut self`, and so end when it is shared with its queues.
pub(crate) struct Ethdev {
    id: u16,
    name: String,
    driver: String,
    is_card: bool,
    board: SharedBoard,
    state: State,
}

enum State {
    Stopped,
    /// A virtual device answers at once.
    Asked(Mutex<Running>),
    Monitored {
        _thread: Monitor,
    },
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
                name: name.to_owned(),
                driver: driver.to_string_lossy().into_owned(),
                is_card: false,
                board: SharedBoard::default(),
                state: State::Stopped,
            })
        })
    }

    pub(crate) fn id(&self) -> u16 {
        self.id
    }

    pub(crate) fn driver(&self) -> &str {
        &self.driver
    }

    /// For a PCI card, before it starts. It is then watched for faults, and gets a thread for slow calls.
    pub(crate) fn treat_as_card(&mut self) -> nix::Result<()> {
        self.is_card = true;
        // SAFETY: the port is ours, and the shim's callbacks write only to its own statics.
        status(unsafe { sys::sixway_watch(self.id) })
    }

    pub(crate) fn is_card(&self) -> bool {
        self.is_card
    }

    pub(crate) fn fault(&self) -> Option<Fault> {
        Fault::of(self.id)
    }

    /// A card gets the list a little later.
    pub(crate) fn set_groups(&self, groups: &[[u8; 6]]) {
        groups.clone_into(&mut self.board.lock().groups);
    }

    pub(crate) fn layout(&mut self, workers: usize) -> nix::Result<Layout> {
        Ok(Layout::new(&self.driver, &info(self.id)?, workers))
    }

    pub(crate) fn configure(&mut self, layout: &Layout, mtu: u16) -> nix::Result<()> {
        let mut config = sys::rte_eth_conf::default();
        config.rxmode.mtu = mtu.into();
        // SAFETY: it points to the flags of a port that is ours.
        let flags = unsafe { *info(self.id)?.dev_flags };
        config.intr_conf.set_rmv((flags & sys::SIXWAY_REPORTS_REMOVAL != 0).into());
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
        let (mut rx_size, mut tx_size) = (layout.descriptors, layout.descriptors);
        let mut receiving = info(id)?.default_rxconf;
        // Otherwise on ixgbe and igb one full queue holds up all the others, and BFD's packets with them.
        receiving.rx_drop_en |= u8::from(layout.rx_queues > 1);
        // SAFETY: the port is ours and stopped, DPDK checks each queue's number and copies a configuration,
        // a null one asks for the driver's defaults, and the pool is never freed.
        unsafe {
            status(sys::rte_eth_dev_adjust_nb_rx_tx_desc(id, &mut rx_size, &mut tx_size))?;
            for queue in 0..layout.rx_queues {
                status(sys::rte_eth_rx_queue_setup(id, queue, rx_size, node, &receiving, pool.as_ptr()))?;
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
        // SAFETY: it has started. Only its state makes calls from here on, and `drop` ends that first.
        let running = || unsafe { Running::new(self.id, &self.driver) };
        self.state = State::Asked(Mutex::new(running()));
        if self.is_card {
            self.state =
                State::Monitored { _thread: Monitor::start(self.name.clone(), running(), &self.board)? };
        }
        Ok(())
    }

    pub(crate) fn link(&self) -> Link {
        match &self.state {
            State::Asked(device) => device.lock().unwrap_or_else(PoisonError::into_inner).link(),
            _ => self.board.lock().link,
        }
    }

    /// The last that could be read, which is all zero for a device that does not count.
    pub(crate) fn stats(&self) -> PortStats {
        if let State::Asked(device) = &self.state
            && let Ok(stats) = device.lock().unwrap_or_else(PoisonError::into_inner).stats()
        {
            self.board.lock().stats = stats;
        }
        self.board.lock().stats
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
        let has_started = !matches!(std::mem::replace(&mut self.state, State::Stopped), State::Stopped);
        let _control = eal::control();
        // SAFETY: no queue of this port is left, since each would have kept `self` alive.
        let result = unsafe {
            let stopped = if has_started { status(sys::rte_eth_dev_stop(self.id)) } else { Ok(()) };
            stopped.and_then(|()| status(sys::rte_eth_dev_close(self.id)))
        };
        if let Err(errno) = result {
            tracing::warn!("cannot close a {} device: {}", self.driver, errno.desc());
        }
    }
}
