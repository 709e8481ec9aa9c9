//! A running port.

use std::mem;
use std::sync::Arc;

use arrayvec::ArrayVec;
use nix::errno::Errno;

use crate::device::Candidate;
use crate::ethdev::Ethdev;
use crate::layout::{Layout, STANDARD_MTU};
use crate::linux::ShutOut;
use crate::linux::claim::Claim;
use crate::{Error, Link, Mbuf, Pool, PortStats, RxQueue, TxQueue, eal};

pub struct Port {
    device: Arc<Ethdev>,
    claim: Option<Claim>,
    pool: Pool,
    mac: [u8; 6],
    mtu: u16,
    rx: Vec<RxQueue>,
    tx: Vec<TxQueue>,
}

impl Port {
    pub(crate) fn start(
        mut candidate: Candidate,
        mut device: Ethdev,
        mut layout: Layout,
        pool: &Pool,
        workers: usize,
    ) -> Result<Self, Error> {
        eal::log::forget();
        let mtu = configure(&candidate, &mut device, &mut layout)?;
        device.set_up_queues(&layout, pool).map_err(failure("cannot set up its queues"))?;
        let mac = set_filters(&candidate, &mut device)?;
        device.start().map_err(failure("cannot start it"))?;

        let mut claim = candidate.claim.take();
        let rings = claim.as_mut().map(|claim| claim.adopt_sockets(workers)).transpose()?;
        let (mut rx_rings, mut tx_rings) =
            rings.map(|(rx, tx)| (rx.into_iter(), tx.into_iter())).unwrap_or_default();
        let device = Arc::new(device);
        // SAFETY: the device has started with this layout, and each of its queues is named once.
        let (rx, tx) = unsafe {
            (
                layout
                    .rx_shares(workers)
                    .map(|share| RxQueue::new(&device, share, rx_rings.next()))
                    .collect(),
                (0..layout.tx_queues).map(|queue| TxQueue::new(&device, queue, tx_rings.next())).collect(),
            )
        };
        let mut port = Self { device, claim, pool: pool.clone(), mac, mtu, rx, tx };
        port.discard_early_frames();
        Ok(port)
    }

    /// `af_packet` fills its rings from every interface until it has bound its sockets to ours.
    fn discard_early_frames(&mut self) {
        let Some(claim) = &self.claim else { return };
        let mut burst = ArrayVec::<Mbuf, 64>::new();
        for queue in &mut self.rx {
            for _ in 0..claim.geometry().frames.div_ceil(burst.capacity()) {
                queue.receive(&mut burst);
                burst.clear();
            }
        }
        claim.reset_counts();
    }

    pub fn mac(&self) -> [u8; 6] {
        self.mac
    }

    /// The MTU that was asked for, or less if the device can do no more.
    pub fn mtu(&self) -> u16 {
        self.mtu
    }

    /// The name of DPDK's driver, such as `net_ixgbe`.
    pub fn driver(&self) -> &str {
        self.device.driver()
    }

    /// The pool that this port receives into.
    pub fn pool(&self) -> &Pool {
        &self.pool
    }

    /// The Linux interface, if the port was given as one.
    pub fn interface(&self) -> Option<&str> {
        self.claim.as_ref().map(Claim::name)
    }

    /// On a Linux interface, keeps arriving packets from the kernel's own IP until the port closes, or warns.
    pub fn shut_out_kernel(&mut self) {
        self.claim.iter_mut().for_each(Claim::shut_out_kernel);
    }

    /// What [`Self::shut_out_kernel`] has changed.
    pub fn shut_out(&mut self) -> Option<&mut ShutOut> {
        self.claim.as_mut()?.shut_out.as_mut()
    }

    /// At most one queue of each kind for each worker. A second call gets none.
    pub fn take_queues(&mut self) -> (Vec<RxQueue>, Vec<TxQueue>) {
        (mem::take(&mut self.rx), mem::take(&mut self.tx))
    }

    /// Does not wait for a link that is still negotiating.
    ///
    /// Call it regularly: on a Linux interface it also warns of frames that offloads have spoilt.
    pub fn link(&self) -> Link {
        let Some(claim) = &self.claim else { return self.device.link() };
        claim.warn_of_offloads();
        claim.link()
    }

    pub fn stats(&self) -> PortStats {
        self.claim.as_ref().map_or_else(|| self.device.stats(), Claim::stats)
    }
}

/// Returns the effective MTU.
fn configure(candidate: &Candidate, device: &mut Ethdev, layout: &mut Layout) -> Result<u16, Error> {
    let port = candidate.settings;
    let (mtu, device_mtu) = match &candidate.claim {
        // `af_packet` claims a limit of 1500, but heeds only the size of its ring's frames.
        Some(claim) => (claim.mtu(), STANDARD_MTU),
        None => {
            let most = layout.max_mtu;
            if port.mtu > most {
                tracing::warn!("{port}: the device allows an MTU of only {most}, not {}", port.mtu);
            }
            // A smaller MTU limits what we send, and need not limit what we accept.
            (port.mtu.min(most), port.mtu.max(STANDARD_MTU).min(most))
        }
    };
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
    let promiscuous = match &candidate.claim {
        // The claim has seen to the filters. But on starting, the driver would clear a flag that it did not set.
        Some(claim) => claim.was_promiscuous(),
        None => {
            let has_mac = mac == own || device.set_mac(mac).is_ok();
            !(has_mac && device.accept_all_multicast().is_ok())
        }
    };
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
