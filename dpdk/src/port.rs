//! A running port.

use std::mem;
use std::sync::Arc;

use crate::bond::{Bond, SLOW_PROTOCOLS_GROUP};
use crate::device::Candidate;
use crate::ethdev::{Ethdev, Fault};
use crate::layout::Layout;
use crate::linux::device::LinuxDevice;
use crate::linux::xdp::Xdp;
use crate::linux::{KernelView, ShutOut};
use crate::{Error, Link, MemberStatus, Pool, PortStats, RxQueue, TxQueue, port_setup};

pub struct Port {
    backend: Backend,
    pool: Pool,
    rx: Vec<RxQueue>,
    tx: Vec<TxQueue>,
}

enum Backend {
    Dpdk { device: Arc<Ethdev>, mac: [u8; 6], mtu: u16, xdp: Option<Box<Xdp>> },
    Linux(Box<LinuxDevice>),
    Bond(Box<Bond>),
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
        let (mac, mtu) = port_setup::start(&candidate, &mut device, &mut layout, pool)?;
        let mut xdp = candidate.xdp.map(Box::new);
        // Its own queues are not used.
        xdp.iter_mut().for_each(|xdp| drop(xdp.device.start(pool)));

        let device = Arc::new(device);
        // SAFETY: the device has started with this layout, and each of its queues is named once.
        let (rx, tx) = unsafe {
            (
                layout.rx_shares(workers).map(|share| RxQueue::new(&device, share)).collect(),
                (0..layout.tx_queues).map(|queue| TxQueue::new(&device, queue)).collect(),
            )
        };
        Ok(Self { backend: Backend::Dpdk { device, mac, mtu, xdp }, pool: pool.clone(), rx, tx })
    }

    fn start_linux(mut device: LinuxDevice, pool: &Pool) -> Self {
        let (rx, tx) = device.start(pool);
        let (rx, tx) = (
            rx.into_iter().map(RxQueue::of_linux).collect(),
            tx.into_iter().map(TxQueue::of_linux).collect(),
        );
        Self { backend: Backend::Linux(device.into()), pool: pool.clone(), rx, tx }
    }

    /// Each member comes with its device's name.
    pub(crate) fn bond(name: &str, members: Vec<(String, Port)>, missing: Vec<String>) -> Self {
        let pool = members[0].1.pool.clone();
        let (bond, rx, tx) = Bond::new(name, members, missing);
        let (rx, tx) =
            (rx.into_iter().map(RxQueue::of_bond).collect(), tx.into_iter().map(TxQueue::of_bond).collect());
        Self { backend: Backend::Bond(bond.into()), pool, rx, tx }
    }

    fn linux(&self) -> Option<&LinuxDevice> {
        match &self.backend {
            Backend::Dpdk { xdp, .. } => xdp.as_ref().map(|xdp| &xdp.device),
            Backend::Linux(device) => Some(device),
            Backend::Bond(_) => None,
        }
    }

    /// The port itself, or the members of a bond.
    fn parts(&self) -> &[Port] {
        if let Backend::Bond(bond) = &self.backend { &bond.members } else { std::slice::from_ref(self) }
    }

    fn cards(&self) -> impl Iterator<Item = &Ethdev> {
        self.parts().iter().filter_map(|part| match &part.backend {
            Backend::Dpdk { device, .. } if device.is_card() => Some(&**device),
            _ => None,
        })
    }

    pub fn has_card(&self) -> bool {
        self.cards().next().is_some()
    }

    /// The multicast addresses that a card must accept even if it cannot accept them all.
    pub fn set_groups(&self, groups: &[[u8; 6]]) {
        let own: &[_] = if matches!(self.backend, Backend::Bond(_)) { &[SLOW_PROTOCOLS_GROUP] } else { &[] };
        self.cards().for_each(|card| card.set_groups(&[own, groups].concat()));
    }

    /// Empty unless the port is a bond.
    pub fn members(&self) -> Vec<MemberStatus> {
        if let Backend::Bond(bond) = &self.backend { bond.statuses() } else { Vec::new() }
    }

    pub(crate) fn maintain(&mut self) {
        if let Backend::Bond(bond) = &mut self.backend {
            bond.maintain();
        }
    }

    /// What has ended the port's traffic for good. A bond goes on while any member can.
    pub(crate) fn fault(&self) -> Option<Fault> {
        match &self.backend {
            Backend::Dpdk { xdp: Some(_), .. } => (self.generation() > 1).then_some(Fault::Removed),
            Backend::Dpdk { device, .. } => device.fault(),
            Backend::Linux(_) => None,
            Backend::Bond(bond) => bond.members.iter().map(Port::fault).reduce(Option::and)?,
        }
    }

    /// On a Linux interface it may change, as may the MTU.
    pub fn mac(&self) -> [u8; 6] {
        match &self.backend {
            Backend::Dpdk { mac, .. } => *mac,
            Backend::Linux(device) => device.status().mac,
            Backend::Bond(bond) => bond.mac,
        }
    }

    /// The MTU that was asked for, or less if the device can do no more.
    pub fn mtu(&self) -> u16 {
        match &self.backend {
            Backend::Dpdk { mtu, .. } => self.linux().map_or(*mtu, |device| device.status().mtu),
            Backend::Linux(device) => device.status().mtu,
            Backend::Bond(bond) => bond.members.iter().map(Port::mtu).fold(u16::MAX, u16::min),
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
            Backend::Bond(_) => "bond",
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
        self.parts().iter().filter_map(Port::linux).for_each(LinuxDevice::shut_out_kernel);
    }

    /// Gives `work` what [`Self::shut_out_kernel`] has changed, if anything.
    pub fn with_shut_out(&self, mut work: impl FnMut(&mut ShutOut)) {
        self.parts().iter().filter_map(Port::linux).for_each(|device| device.with_shut_out(&mut work));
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
            Backend::Dpdk { .. } if self.fault().is_some() => Link::default(),
            Backend::Dpdk { xdp: Some(xdp), .. } => xdp.device.status().link,
            Backend::Dpdk { device, .. } => device.link(),
            Backend::Bond(bond) => bond.link(),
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
            Backend::Bond(bond) => bond.stats(),
        }
    }
}
