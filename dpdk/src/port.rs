//! A running port.

use std::mem;
use std::sync::Arc;

use nix::errno::Errno;

use crate::device::Candidate;
use crate::ethdev::Ethdev;
use crate::layout::{Layout, STANDARD_MTU};
use crate::linux::device::LinuxDevice;
use crate::linux::{KernelView, ShutOut};
use crate::{Error, Link, Pool, PortStats, RxQueue, TxQueue, eal};

pub struct Port {
    backend: Backend,
    pool: Pool,
    rx: Vec<RxQueue>,
    tx: Vec<TxQueue>,
}

enum Backend {
    Dpdk { device: Arc<Ethdev>, mac: [u8; 6], mtu: u16 },
    Linux(Box<LinuxDevice>),
}

impl Port {
    /// `probed` is `None` for a Linux interface.
    pub(crate) fn start(
        candidate: Candidate,
        probed: Option<(Ethdev, Layout)>,
        pool: &Pool,
        workers: usize,
    ) -> Result<Self, Error> {
        let Some((mut device, mut layout)) = probed else {
            return Ok(Self::start_linux(candidate.linux.expect("DPDK has probed all others"), pool));
        };
        eal::log::forget();
        let mtu = configure(&candidate, &mut device, &mut layout)?;
        device.set_up_queues(&layout, pool).map_err(failure("cannot set up its queues"))?;
        let mac = set_filters(&candidate, &mut device)?;
        device.start().map_err(failure("cannot start it"))?;

        let device = Arc::new(device);
        // SAFETY: the device has started with this layout, and each of its queues is named once.
        let (rx, tx) = unsafe {
            (
                layout.rx_shares(workers).map(|share| RxQueue::new(&device, share)).collect(),
                (0..layout.tx_queues).map(|queue| TxQueue::new(&device, queue)).collect(),
            )
        };
        Ok(Self { backend: Backend::Dpdk { device, mac, mtu }, pool: pool.clone(), rx, tx })
    }

    fn start_linux(mut device: LinuxDevice, pool: &Pool) -> Self {
        let (rx, tx) = device.start(pool);
        let (rx, tx) = (
            rx.into_iter().map(RxQueue::of_linux).collect(),
            tx.into_iter().map(TxQueue::of_linux).collect(),
        );
        Self { backend: Backend::Linux(device.into()), pool: pool.clone(), rx, tx }
    }

    fn linux(&self) -> Option<&LinuxDevice> {
        if let Backend::Linux(device) = &self.backend { Some(device) } else { None }
    }

    /// On a Linux interface it may change, as may the MTU.
    pub fn mac(&self) -> [u8; 6] {
        match &self.backend {
            Backend::Dpdk { mac, .. } => *mac,
            Backend::Linux(device) => device.status().mac,
        }
    }

    /// The MTU that was asked for, or less if the device can do no more.
    pub fn mtu(&self) -> u16 {
        match &self.backend {
            Backend::Dpdk { mtu, .. } => *mtu,
            Backend::Linux(device) => device.status().mtu,
        }
    }

    /// Whether the link has no link-layer header. The queues then make up an Ethernet header, and remove it.
    pub fn is_headerless(&self) -> bool {
        self.linux().is_some_and(|device| device.status().is_headerless)
    }

    /// The name of DPDK's driver, such as `net_ixgbe`. A Linux interface keeps the name that scripts know.
    pub fn driver(&self) -> &str {
        match &self.backend {
            Backend::Dpdk { device, .. } => device.driver(),
            Backend::Linux(_) => "net_af_packet",
        }
    }

    /// The pool that this port receives into.
    pub fn pool(&self) -> &Pool {
        &self.pool
    }

    /// The Linux interface, if the port was given as one.
    pub fn interface(&self) -> Option<&str> {
        self.linux().map(LinuxDevice::name)
    }

    /// It changes when a Linux interface is deleted or made again, which may be too quick for [`Self::link`] to show.
    pub fn generation(&self) -> u32 {
        self.linux().map_or(0, |device| device.status().claims)
    }

    /// `None` unless the port is shared.
    pub fn kernel_view(&self) -> Option<Arc<KernelView>> {
        self.linux()?.status().kernel.clone()
    }

    /// A shared port receives no IPv6 unless it is told to.
    pub fn set_takes_ipv6(&self, takes_ipv6: bool) {
        self.linux().into_iter().for_each(|device| device.status().takes_ipv6 = takes_ipv6);
    }

    /// On a Linux interface that is not shared, keeps arriving packets from the kernel's own IP until the
    /// port closes, or warns.
    pub fn shut_out_kernel(&self) {
        self.linux().into_iter().for_each(LinuxDevice::shut_out_kernel);
    }

    /// Gives `work` what [`Self::shut_out_kernel`] has changed, if anything.
    pub fn with_shut_out(&self, work: impl FnOnce(&mut ShutOut)) {
        if let Some(device) = self.linux() {
            device.with_shut_out(work);
        }
    }

    /// At most one queue of each kind for each worker. A second call gets none.
    pub fn take_queues(&mut self) -> (Vec<RxQueue>, Vec<TxQueue>) {
        (mem::take(&mut self.rx), mem::take(&mut self.tx))
    }

    /// Does not wait for a link that is still negotiating.
    ///
    /// Call it regularly: on a Linux interface it also warns of frames that offloads have spoilt.
    pub fn link(&self) -> Link {
        match &self.backend {
            Backend::Dpdk { device, .. } => device.link(),
            Backend::Linux(device) => {
                device.warn_of_offloads();
                device.status().link
            }
        }
    }

    pub fn stats(&self) -> PortStats {
        match &self.backend {
            Backend::Dpdk { device, .. } => device.stats(),
            Backend::Linux(device) => device.stats(),
        }
    }
}

/// Returns the effective MTU.
fn configure(candidate: &Candidate, device: &mut Ethdev, layout: &mut Layout) -> Result<u16, Error> {
    let (port, most) = (candidate.settings, layout.max_mtu);
    if port.mtu > most {
        tracing::warn!("{port}: the device allows an MTU of only {most}, not {}", port.mtu);
    }
    // A smaller MTU limits what we send, and need not limit what we accept.
    let (mtu, device_mtu) = (port.mtu.min(most), port.mtu.max(STANDARD_MTU).min(most));
    let mut result = device.configure(layout, device_mtu);
    if result.is_err() && layout.rss != 0 {
        layout.rss = 0;
        result = device.configure(layout, device_mtu).inspect(|()| {
            tracing::warn!("{port}: the device refused RSS, so one worker may get all of its traffic");
        });
    }
    result.map_err(failure("cannot configure it"))?;
    Ok(mtu)
}

/// Makes the device accept the port's MAC address, which is returned, and all multicast.
fn set_filters(candidate: &Candidate, device: &mut Ethdev) -> Result<[u8; 6], Error> {
    let port = candidate.settings;
    let own = device.mac().map_err(failure("cannot read its MAC address"))?;
    if device.driver() == "net_tap" && !candidate.devargs.contains(",remote=") {
        // Its address is that of Linux's end of the wire, so our end needs another. It filters nothing.
        let [a, b, c, d, e, f] = own;
        return Ok(port.mac.unwrap_or([a, b, c, d, e, f ^ 1]));
    }
    let mac = port.mac.unwrap_or(own);
    let has_mac = mac == own || device.set_mac(mac).is_ok();
    let promiscuous = !(has_mac && device.accept_all_multicast().is_ok());
    // A virtual device without these switches has no filter either.
    if promiscuous && device.accept_everything().is_err() && candidate.is_card() {
        tracing::warn!("{port}: the card cannot be made promiscuous, and may miss multicast or its `mac`");
    }
    Ok(mac)
}

pub(crate) fn failure(step: &str) -> impl Fn(Errno) -> Error {
    move |errno| {
        let remedy = match errno {
            _ if eal::log::mentions("mbufs") => "raise `dataplane.buffers`",
            Errno::ENOMEM => "raise `dataplane.buffers`, or reserve more huge pages with scripts/setup-nic",
            Errno::EPERM | Errno::EACCES => "run as root, or grant CAP_NET_ADMIN",
            _ => "check the device's arguments and the port's `mtu`, or try fewer `dataplane.cores`",
        };
        Error::new(eal::log::explain(step, errno), remedy)
    }
}
