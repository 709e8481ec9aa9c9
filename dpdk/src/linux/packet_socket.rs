//! Packet sockets: one of our own, and those of the `af_packet` driver, which offers no way to them.

use std::ffi::c_int;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::{fs, mem, ptr};

use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockType, send, setsockopt, socket, sockopt};

/// More than a full ring of frames can be charged.
const SEND_BUFFER: usize = 256 << 20;

pub(super) struct PacketSocket(OwnedFd);

impl PacketSocket {
    /// A socket that receives nothing.
    pub(super) fn deaf() -> nix::Result<Self> {
        socket(AddressFamily::Packet, SockType::Raw, SockFlag::SOCK_CLOEXEC, None).map(Self)
    }

    /// Duplicates of the driver's sockets on an interface, in the order of its queues.
    ///
    /// That is the order of their inodes, which rise while the thread that opens them stays on one CPU.
    pub(super) fn of_driver(interface: c_int) -> Vec<Self> {
        let inode_and_descriptor = |entry: fs::DirEntry| {
            let target = fs::read_link(entry.path()).ok()?;
            let inode = target.to_str()?.strip_prefix("socket:[")?.strip_suffix(']')?.parse().ok()?;
            Some((inode, entry.file_name().to_str()?.parse().ok()?))
        };
        let open = fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
        let mut sockets: Vec<(u64, RawFd)> = open.filter_map(inode_and_descriptor).collect();
        sockets.sort_unstable();
        sockets.dedup_by_key(|&mut (inode, _)| inode);
        let duplicates = sockets.into_iter().filter_map(|(_, descriptor)| Self::duplicate(descriptor));
        duplicates.filter(|socket| socket.is_drivers(interface)).collect()
    }

    fn duplicate(descriptor: RawFd) -> Option<Self> {
        // SAFETY: duplicating changes nothing about the original, and the new descriptor is ours alone.
        unsafe {
            let duplicate = Errno::result(libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 0)).ok()?;
            Some(Self(OwnedFd::from_raw_fd(duplicate)))
        }
    }

    /// The driver binds its sockets to the interface and puts them in a fanout group.
    fn is_drivers(&self, interface: c_int) -> bool {
        self.option(libc::PACKET_FANOUT).is_ok_and(|[group]| group != 0) && self.bound_to() == Ok(interface)
    }

    /// Not by nix, which rejects the shortened address that the kernel gives for Ethernet.
    fn bound_to(&self) -> nix::Result<c_int> {
        let mut size = size_of::<libc::sockaddr_ll>() as libc::socklen_t;
        // SAFETY: all zeros is a valid `sockaddr_ll`, and the kernel writes at most `size` bytes.
        unsafe {
            let mut address: libc::sockaddr_ll = mem::zeroed();
            Errno::result(libc::getsockname(self.0.as_raw_fd(), (&raw mut address).cast(), &mut size))?;
            Ok(address.sll_ifindex)
        }
    }

    /// Widens the interface's filter for as long as this socket is open.
    pub(super) fn join(&self, interface: c_int, kind: c_int) -> nix::Result<()> {
        let request =
            libc::packet_mreq { mr_ifindex: interface, mr_type: kind as u16, mr_alen: 0, mr_address: [0; 8] };
        // SAFETY: this option takes a `packet_mreq`.
        unsafe { self.set_option(libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &request) }
    }

    /// Otherwise what the kernel itself sends on the interface would seem to have arrived there.
    /// `PACKET_IGNORE_OUTGOING` has no effect within a fanout group, so this takes a filter.
    pub(super) fn ignore_outgoing(&self) -> nix::Result<()> {
        let step = |code: u32, k: u32, jf: u8| libc::sock_filter { code: code as u16, jt: 0, jf, k };
        let mut steps = [
            step(
                libc::BPF_LD | libc::BPF_W | libc::BPF_ABS,
                (libc::SKF_AD_OFF + libc::SKF_AD_PKTTYPE) as u32,
                0,
            ),
            step(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, libc::PACKET_OUTGOING.into(), 1),
            step(libc::BPF_RET | libc::BPF_K, 0, 0),
            step(libc::BPF_RET | libc::BPF_K, u32::MAX, 0),
        ];
        let program = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
        // SAFETY: this option takes a `sock_fprog`, and the kernel copies the steps that it points to.
        unsafe { self.set_option(libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, &program) }
    }

    /// With its ring full, the driver waits without limit for the socket to be writable, so a stalled
    /// card would hang the worker. A send buffer that the ring cannot fill is always writable.
    pub(super) fn never_fill(&self) -> nix::Result<()> {
        // In a user namespace only the second is allowed, and it is capped by `net.core.wmem_max`.
        setsockopt(&self.0, sockopt::SndBufForce, &SEND_BUFFER)
            .or_else(|_| setsockopt(&self.0, sockopt::SndBuf, &SEND_BUFFER))
    }

    /// Asks the kernel to go through the transmit ring. The ring shows how far it got.
    pub(super) fn flush(&self) {
        let _ = send(self.0.as_raw_fd(), &[], MsgFlags::MSG_DONTWAIT);
    }

    /// Frames that found the receive ring full since the last call.
    pub(super) fn take_drops(&self) -> u32 {
        self.option(libc::PACKET_STATISTICS).map_or(0, |[_frames, drops]| drops)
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

    /// # Safety
    /// `T` is the type that the option takes.
    unsafe fn set_option<T>(&self, level: c_int, name: c_int, value: &T) -> nix::Result<()> {
        let (value, size) = (ptr::from_ref(value).cast(), size_of::<T>() as libc::socklen_t);
        // SAFETY: the kernel reads `size` bytes, and the caller vouches for what they mean.
        Errno::result(unsafe { libc::setsockopt(self.0.as_raw_fd(), level, name, value, size) }).map(drop)
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
