//! A packet socket on one interface (packet(7)).

use std::ffi::c_int;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::{mem, ptr};

use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, setsockopt, socket, sockopt};

/// What may wait in the interface's own queue.
const SEND_BUFFER: usize = 4 << 20;

pub(super) struct PacketSocket(OwnedFd);

impl PacketSocket {
    /// It receives nothing until it is bound. On a headerless interface it moves bare IP packets.
    pub(super) fn open(is_headerless: bool) -> nix::Result<Self> {
        let kind = if is_headerless { SockType::Datagram } else { SockType::Raw };
        let socket = socket(AddressFamily::Packet, kind, SockFlag::SOCK_CLOEXEC, None)?;
        // In a user namespace only the second is allowed, and it is capped by `net.core.wmem_max`.
        setsockopt(&socket, sockopt::SndBufForce, &SEND_BUFFER)
            .or_else(|_| setsockopt(&socket, sockopt::SndBuf, &SEND_BUFFER))?;
        Ok(Self(socket))
    }

    pub(super) fn bind(&self, interface: c_int) -> nix::Result<()> {
        let address = link_address(interface, (libc::ETH_P_ALL as u16).to_be_bytes());
        let (address, size) = (ptr::from_ref(&address).cast(), size_of_val(&address) as libc::socklen_t);
        // SAFETY: the kernel reads `size` bytes.
        Errno::result(unsafe { libc::bind(self.0.as_raw_fd(), address, size) }).map(drop)
    }

    /// Negative once the interface has gone. Not by nix, which rejects the short address that the kernel gives.
    pub(super) fn bound_to(&self) -> nix::Result<c_int> {
        let mut address = link_address(0, [0; 2]);
        let mut size = size_of_val(&address) as libc::socklen_t;
        // SAFETY: the kernel writes at most `size` bytes.
        Errno::result(unsafe {
            libc::getsockname(self.0.as_raw_fd(), (&raw mut address).cast(), &mut size)
        })?;
        Ok(address.sll_ifindex)
    }

    /// Shares the interface's frames with the other sockets of `group`, by flow. With `None` it starts a
    /// group. Returns the group's number.
    pub(super) fn share_frames(&self, group: Option<u16>) -> nix::Result<u16> {
        let unique = if group.is_none() { libc::PACKET_FANOUT_FLAG_UNIQUEID } else { 0 };
        let mode = libc::PACKET_FANOUT_HASH | libc::PACKET_FANOUT_FLAG_ROLLOVER | unique;
        self.set(libc::PACKET_FANOUT, mode << 16 | u32::from(group.unwrap_or(0)))?;
        self.option(libc::PACKET_FANOUT).map(|[group]| group as u16)
    }

    /// Widens the interface's filter for as long as this socket is open, however the process ends.
    pub(super) fn join(&self, interface: c_int, kind: c_int) -> nix::Result<()> {
        let request =
            libc::packet_mreq { mr_ifindex: interface, mr_type: kind as u16, mr_alen: 0, mr_address: [0; 8] };
        // SAFETY: this option takes a `packet_mreq`.
        unsafe { set_option(self, libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &request) }
    }

    pub(super) fn bypass_queueing(&self) -> nix::Result<()> {
        self.set(libc::PACKET_QDISC_BYPASS, 1)
    }

    /// Spares the kernel a copy of each frame that it sends. It has no effect within a fanout group.
    pub(super) fn ignore_outgoing(&self) -> nix::Result<()> {
        self.set(libc::PACKET_IGNORE_OUTGOING, 1)
    }

    pub(super) fn make_receive_ring(&self, request: &libc::tpacket_req) -> nix::Result<()> {
        self.set(libc::PACKET_VERSION, libc::tpacket_versions::TPACKET_V2 as u32)?;
        // SAFETY: with version 2, this option takes a `tpacket_req`.
        unsafe { set_option(self, libc::SOL_PACKET, libc::PACKET_RX_RING, request) }
    }

    /// Frames that found the receive ring full since the last call.
    pub(super) fn take_drops(&self) -> u32 {
        self.option(libc::PACKET_STATISTICS).map_or(0, |[_frames, drops]| drops)
    }

    fn set(&self, name: c_int, value: u32) -> nix::Result<()> {
        // SAFETY: this file calls it only for options that take an int.
        unsafe { set_option(self, libc::SOL_PACKET, name, &value) }
    }

    fn option<const WORDS: usize>(&self, name: c_int) -> nix::Result<[u32; WORDS]> {
        let mut value = [0; WORDS];
        let mut size = size_of_val(&value) as libc::socklen_t;
        let place = value.as_mut_ptr().cast();
        // SAFETY: the kernel writes at most `size` bytes.
        Errno::result(unsafe {
            libc::getsockopt(self.0.as_raw_fd(), libc::SOL_PACKET, name, place, &mut size)
        })?;
        Ok(value)
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

pub(super) fn link_address(interface: c_int, ether_type: [u8; 2]) -> libc::sockaddr_ll {
    libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: u16::from_ne_bytes(ether_type),
        sll_ifindex: interface,
        // SAFETY: all zeros is a valid `sockaddr_ll`.
        ..unsafe { mem::zeroed() }
    }
}

/// # Safety
/// `T` is the type that the option takes.
pub(super) unsafe fn set_option<T>(
    socket: impl AsFd,
    level: c_int,
    name: c_int,
    value: &T,
) -> nix::Result<()> {
    let (value, size) = (ptr::from_ref(value).cast(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the kernel reads `size` bytes, and the caller vouches for what they mean.
    Errno::result(unsafe { libc::setsockopt(socket.as_fd().as_raw_fd(), level, name, value, size) }).map(drop)
}
