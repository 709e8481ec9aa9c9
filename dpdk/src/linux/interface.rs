//! The settings of one Linux interface, by ioctl.

use std::ffi::{c_char, c_int, c_short};
use std::os::fd::{AsRawFd, OwnedFd};
use std::{mem, ptr};

use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};

/// It is held by its index, so it follows a renaming and is not mistaken for a later one of its name.
pub(super) struct Interface {
    index: c_int,
    socket: OwnedFd,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LinkLayer {
    Ethernet([u8; 6]),
    /// PPP, TUN, WireGuard, or a modem in raw IP mode.
    Headerless,
    Other,
}

/// A setting that merges received frames, as `linux/ethtool.h` numbers it.
#[derive(Clone, Copy)]
pub(super) struct Offload {
    pub name: &'static str,
    get: u32,
    set: u32,
    bit: u32,
}

pub(super) const MERGING_OFFLOADS: [Offload; 2] = [
    Offload { name: "gro", get: 0x2b, set: 0x2c, bit: 1 },
    Offload { name: "lro", get: 0x25, set: 0x26, bit: 1 << 15 },
];
const ARPHRD_RAWIP: u16 = 519;
const ETHTOOL_GSET: u32 = 1;
const ETHTOOL_GCHANNELS: u32 = 0x3c;

/// A request that names an interface. Fails for a name that the kernel would cut short.
pub(super) fn request_for(name: &str) -> nix::Result<libc::ifreq> {
    if name.len() >= libc::IFNAMSIZ || name.contains(['\0', ':']) {
        return Err(Errno::EINVAL);
    }
    // SAFETY: all zeros is a valid `ifreq`.
    let mut request: libc::ifreq = unsafe { mem::zeroed() };
    request.ifr_name.iter_mut().zip(name.bytes()).for_each(|(place, byte)| *place = byte as c_char);
    Ok(request)
}

impl Interface {
    pub(super) fn open(name: &str) -> nix::Result<Self> {
        let socket = socket(AddressFamily::Inet, SockType::Datagram, SockFlag::SOCK_CLOEXEC, None)?;
        let mut request = request_for(name)?;
        // SAFETY: this ioctl reads the name from an `ifreq` and writes the index there.
        let index = unsafe {
            Errno::result(libc::ioctl(socket.as_raw_fd(), libc::SIOCGIFINDEX, &mut request))?;
            request.ifr_ifru.ifru_ifindex
        };
        Ok(Self { index, socket })
    }

    pub(super) fn index(&self) -> c_int {
        self.index
    }

    /// As it is now.
    pub(super) fn name(&self) -> nix::Result<String> {
        Ok(nix::net::if_::if_indextoname(self.index as u32)?.to_string_lossy().into_owned())
    }

    /// Makes an ioctl with `value` in the union of its `ifreq`, and returns what is there afterwards.
    ///
    /// # Safety
    /// `T` is the member of the union that `code` uses, and anything that it points to suits `code`.
    unsafe fn exchange<T>(&self, code: libc::Ioctl, value: T) -> nix::Result<T> {
        let mut request = request_for("")?;
        request.ifr_ifru.ifru_ifindex = self.index;
        // SAFETY: both ioctls take an `ifreq`, and the caller vouches for `T`.
        unsafe {
            Errno::result(libc::ioctl(self.socket.as_raw_fd(), libc::SIOCGIFNAME, &mut request))?;
            ptr::from_mut(&mut request.ifr_ifru).cast::<T>().write(value);
            Errno::result(libc::ioctl(self.socket.as_raw_fd(), code, &mut request))?;
            Ok(ptr::from_ref(&request.ifr_ifru).cast::<T>().read())
        }
    }

    pub(super) fn flags(&self) -> nix::Result<c_int> {
        // SAFETY: the flags are a short.
        unsafe { self.exchange::<c_short>(libc::SIOCGIFFLAGS, 0) }.map(c_int::from)
    }

    pub(super) fn bring_up(&self) -> nix::Result<()> {
        let flags = (self.flags()? | libc::IFF_UP) as c_short;
        // SAFETY: the flags are a short.
        unsafe { self.exchange(libc::SIOCSIFFLAGS, flags) }.map(drop)
    }

    pub(super) fn mtu(&self) -> nix::Result<c_int> {
        // SAFETY: the MTU is an int.
        unsafe { self.exchange(libc::SIOCGIFMTU, 0) }
    }

    pub(super) fn set_mtu(&self, mtu: c_int) -> nix::Result<()> {
        // SAFETY: the MTU is an int.
        unsafe { self.exchange(libc::SIOCSIFMTU, mtu) }.map(drop)
    }

    pub(super) fn link_layer(&self) -> nix::Result<LinkLayer> {
        // SAFETY: the address is a `sockaddr`.
        let address = unsafe { self.exchange(libc::SIOCGIFHWADDR, ethernet_address([0; 6])) }?;
        let mac = std::array::from_fn(|index| address.sa_data[index].to_ne_bytes()[0]);
        Ok(match address.sa_family {
            libc::ARPHRD_ETHER => LinkLayer::Ethernet(mac),
            libc::ARPHRD_PPP | libc::ARPHRD_NONE | ARPHRD_RAWIP => LinkLayer::Headerless,
            _ => LinkLayer::Other,
        })
    }

    pub(super) fn set_mac(&self, mac: [u8; 6]) -> nix::Result<()> {
        // SAFETY: the address is a `sockaddr`.
        unsafe { self.exchange(libc::SIOCSIFHWADDR, ethernet_address(mac)) }.map(drop)
    }

    /// Switches an offload, and says whether it was the other way before.
    pub(super) fn switch(&self, offload: Offload, on: bool) -> nix::Result<bool> {
        let read = || self.ethtool(offload.get, 0).map(|words| words[1]);
        let before = read()?;
        let wanted = if on { before | offload.bit } else { before & !offload.bit };
        if wanted != before {
            self.ethtool(offload.set, wanted)?;
            // A driver may agree, and keep the offload all the same.
            if read()? != wanted {
                return Err(Errno::ENOTSUP);
            }
        }
        Ok(wanted != before)
    }

    pub(super) fn speed_mbps(&self) -> Option<u32> {
        let words = self.ethtool(ETHTOOL_GSET, 0).ok()?;
        // `struct ethtool_cmd` keeps the speed in two halves, each at the start of a word.
        let half = |word: u32| {
            let [first, second, ..] = word.to_ne_bytes();
            u32::from(u16::from_ne_bytes([first, second]))
        };
        Some(half(words[7]) << 16 | half(words[3])).filter(|&speed| speed != u32::MAX)
    }

    /// Its pairs of queues, which is `combined_count` in `struct ethtool_channels`. 0 if it does not say.
    pub(super) fn channels(&self) -> u32 {
        self.ethtool(ETHTOOL_GCHANNELS, 0).map_or(0, |words| words[8])
    }

    /// For this file's commands, of whose structures `struct ethtool_cmd` is the largest.
    fn ethtool(&self, command: u32, value: u32) -> nix::Result<[u32; 11]> {
        let mut words = [0; 11];
        (words[0], words[1]) = (command, value);
        // SAFETY: the ioctl takes a pointer, and `words` is as large as the larger of those structures.
        unsafe { self.exchange(libc::SIOCETHTOOL, words.as_mut_ptr()) }?;
        Ok(words)
    }
}

fn ethernet_address(mac: [u8; 6]) -> libc::sockaddr {
    let sa_data = std::array::from_fn(|index| mac.get(index).map_or(0, |&byte| byte as c_char));
    libc::sockaddr { sa_family: libc::ARPHRD_ETHER, sa_data }
}
