//! A Linux interface while it serves as a port: made ready for `af_packet`, and put back on drop.

use std::ffi::c_int;
use std::sync::{Arc, Mutex, Once, PoisonError};

use nix::errno::Errno;

use super::interface::{Interface, MERGING_OFFLOADS, Offload};
use super::packet_ring::{Geometry, Rings, RxRing, TxRing};
use super::packet_socket::PacketSocket;
use super::shut_out::ShutOut;
use crate::layout::STANDARD_MTU;
use crate::{Error, Link, PortSettings, PortStats};

pub(crate) struct Claim {
    name: String,
    /// How warnings name the port.
    port: String,
    interface: Interface,
    mtu: u16,
    was_promiscuous: bool,
    former_mtu: Option<c_int>,
    former_offloads: Vec<Offload>,
    pub(crate) shut_out: Option<ShutOut>,
    /// The kernel undoes this socket's memberships when it closes, however the process ends.
    memberships: PacketSocket,
    rings: Vec<Arc<Rings>>,
    link: Mutex<Link>,
    checksum_warning: Once,
    length_warning: Once,
}

impl Claim {
    pub(crate) fn take(name: &str, port: &PortSettings) -> Result<Self, Error> {
        let interface = Interface::open(name).map_err(|_| {
            Error::new("there is no such Linux interface", "`ip link` lists the interfaces of this namespace")
        })?;
        let own_mac = interface.mac().map_err(failure("cannot read its address"))?.ok_or_else(|| {
            Error::new("the interface is not Ethernet", "name one that `ip link` shows as link/ether")
        })?;
        let flags = interface.flags().map_err(failure("cannot read its flags"))?;
        let mut claim = Self {
            name: name.to_owned(),
            port: port.to_string(),
            memberships: PacketSocket::deaf().map_err(failure("cannot open a packet socket"))?,
            interface,
            mtu: port.mtu,
            was_promiscuous: flags & libc::IFF_PROMISC != 0,
            former_mtu: None,
            former_offloads: Vec::new(),
            shut_out: None,
            rings: Vec::new(),
            link: Mutex::default(),
            checksum_warning: Once::new(),
            length_warning: Once::new(),
        };
        // Also when it is up already, to learn now of a permission that the driver will need.
        claim.interface.bring_up().map_err(failure("cannot bring it up"))?;
        claim.settle_mtu().map_err(failure("cannot read its MTU"))?;
        claim.stop_merging();
        let foreign_mac = port.mac.is_some_and(|mac| mac != own_mac);
        let membership = if foreign_mac { libc::PACKET_MR_PROMISC } else { libc::PACKET_MR_ALLMULTI };
        claim
            .memberships
            .join(claim.interface.index(), membership)
            .map_err(failure("cannot set its filter"))?;
        Ok(claim)
    }

    fn settle_mtu(&mut self) -> nix::Result<()> {
        let (wanted, present) = (self.mtu, self.interface.mtu()?);
        if present >= wanted.into() {
            return Ok(());
        }
        // A jumbo MTU is a request. Any other may be the default, and the interface knows its link better.
        if wanted > STANDARD_MTU && self.interface.set_mtu(wanted.into()).is_ok() {
            self.former_mtu = Some(present);
        } else {
            self.mtu = present as u16;
            tracing::warn!("{}: using the interface's MTU of {present}, not {wanted}", self.port);
        }
        Ok(())
    }

    fn stop_merging(&mut self) {
        for offload in MERGING_OFFLOADS {
            match self.interface.switch(offload, false) {
                Ok(changed) => self.former_offloads.extend(changed.then_some(offload)),
                Err(errno) => tracing::warn!(
                    "{}: merged frames will be lost ({}); run `ethtool -K {} {} off`",
                    self.port,
                    errno.desc(),
                    self.name,
                    offload.name
                ),
            }
        }
    }

    pub(crate) fn shut_out_kernel(&mut self) {
        if self.shut_out.is_some() {
            return;
        }
        let warn = |cause: &String| {
            tracing::warn!(
                "{}: the kernel also takes packets for a host interface's addresses from this one: {cause}",
                self.port
            );
        };
        self.shut_out = ShutOut::new(&self.name).inspect_err(warn).ok();
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn mtu(&self) -> u16 {
        self.mtu
    }

    pub(crate) fn was_promiscuous(&self) -> bool {
        self.was_promiscuous
    }

    pub(crate) fn geometry(&self) -> Geometry {
        Geometry::for_mtu(self.mtu)
    }

    pub(crate) fn devargs(&self, port_index: usize, queues: usize) -> String {
        let Geometry { frame_size, block_size, frames } = self.geometry();
        let ring = format!("framesz={frame_size},blocksz={block_size},framecnt={frames}");
        format!("net_af_packet_port{port_index},iface={},qpairs={queues},{ring}", self.name)
    }

    /// Finds the sockets that the driver has opened, and returns their rings in the order of the queues.
    pub(crate) fn adopt_sockets(&mut self, queues: usize) -> Result<(Vec<RxRing>, Vec<TxRing>), Error> {
        let sockets = PacketSocket::of_driver(self.interface.index());
        if sockets.len() != queues {
            return Err(Error::new(
                format!("found {} of the driver's sockets where {queues} were expected", sockets.len()),
                "mount /proc, and give the interface to only one port",
            ));
        }
        for socket in sockets {
            socket.ignore_outgoing().map_err(failure("cannot filter its packet socket"))?;
            socket.never_fill().map_err(failure("cannot size its packet socket"))?;
            let rings = Rings::map(socket, self.geometry()).map_err(failure("cannot map its rings"))?;
            self.rings.push(Arc::new(rings));
        }
        Ok(self.rings.iter().map(|rings| (RxRing::new(rings), TxRing::new(rings))).unzip())
    }

    pub(crate) fn link(&self) -> Link {
        let up = super::netlink::is_link_up(self.interface.index() as u32);
        let mut link = self.link.lock().unwrap_or_else(PoisonError::into_inner);
        // Reading the speed takes a lock in the kernel, so it is done only when the link comes up.
        if up != link.up {
            *link = Link { up, speed_mbps: up.then(|| self.interface.speed_mbps()).flatten().unwrap_or(0) };
        }
        *link
    }

    pub(crate) fn stats(&self) -> PortStats {
        PortStats {
            rx_missed: self.rings.iter().map(|rings| rings.missed()).sum(),
            tx_errors: self.rings.iter().map(|rings| rings.discarded()).sum(),
            ..PortStats::default()
        }
    }

    pub(crate) fn reset_counts(&self) {
        self.rings.iter().for_each(|rings| rings.reset_counts());
    }

    pub(crate) fn warn_of_offloads(&self) {
        let Self { port, name, .. } = self;
        if self.rings.iter().any(|rings| rings.saw_missing_checksum()) {
            self.checksum_warning.call_once(|| {
                tracing::warn!(
                    "{port}: frames arrive without a checksum, so their TCP and UDP will fail; \
                     run `ethtool -K INTERFACE tx off` on the sender, such as the other end of a veth"
                );
            });
        }
        if self.rings.iter().any(|rings| rings.saw_cut_frame()) {
            self.length_warning.call_once(|| {
                tracing::warn!(
                    "{port}: frames arrive merged, reassembled or far over the MTU, and are lost; run \
                     `ethtool -K {name} gro off lro off rx-gro-hw off`, and \
                     `ethtool -K INTERFACE tx off` on the other end of a veth"
                );
            });
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let offloads =
            self.former_offloads.iter().map(|&offload| self.interface.switch(offload, true).map(drop));
        let mtu = self.former_mtu.map(|mtu| self.interface.set_mtu(mtu));
        for errno in offloads.chain(mtu).filter_map(Result::err).filter(|&errno| errno != Errno::ENODEV) {
            tracing::warn!("{}: cannot put a setting of the interface back: {}", self.port, errno.desc());
        }
    }
}

fn failure(step: &str) -> impl Fn(Errno) -> Error {
    move |errno| {
        let remedy = match errno {
            Errno::EPERM | Errno::EACCES => {
                "run as root, or grant CAP_NET_RAW, CAP_NET_ADMIN and CAP_IPC_LOCK"
            }
            _ => "check the interface with `ip -details link`, and the kernel's log",
        };
        Error::new(format!("{step}: {}", errno.desc()), remedy)
    }
}
