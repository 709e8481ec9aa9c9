//! The host interface: a TAP through which Linux daemons use a port.

use std::collections::BTreeSet;
use std::ffi::{c_int, c_short};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;

use ipnet::IpNet;
use nix::errno::Errno;

use super::interface::{Interface, request_for};
use super::netlink::Netlink;
use crate::Error;

/// The port's addresses are the dataplane's to choose and defend, so the kernel makes and probes none.
const SYSCTLS: [(&str, &str, &str); 6] = [
    ("ipv6", "accept_dad", "0"),
    ("ipv6", "accept_ra", "0"),
    ("ipv6", "autoconf", "0"),
    ("ipv6", "addr_gen_mode", "1"),
    ("ipv6", "disable_ipv6", "0"),
    // Otherwise removing a subnet's first address removes the others too.
    ("ipv4", "promote_secondaries", "1"),
];

/// The interface lasts as long as this does. It has no offloads, so frames are whole and checksummed.
pub struct Tap {
    name: String,
    file: File,
    index: c_int,
    netlink: Netlink,
    addresses: BTreeSet<IpNet>,
}

impl Tap {
    /// Makes the interface and brings it up, with no addresses. Refuses a name that is taken.
    pub fn create(name: &str, mac: [u8; 6], mtu: u16) -> Result<Self, Error> {
        let file = open(name).map_err(|error| error.about(format_args!("host interface {name}")))?;
        let interface = Interface::open(name).map_err(failure(name, "cannot find it"))?;
        interface.set_mac(mac).map_err(failure(name, "cannot set its MAC address"))?;
        interface.set_mtu(mtu.into()).map_err(failure(name, "cannot set its MTU"))?;
        for (family, key, value) in SYSCTLS {
            let path = format!("/proc/sys/net/{family}/conf/{name}/{key}");
            // The file is missing where the kernel has no IPv6, or the MTU is too small for it.
            if let Err(error) = fs::write(&path, value)
                && error.kind() != io::ErrorKind::NotFound
            {
                tracing::warn!("host interface {name}: cannot write {value} to {path}: {error}");
            }
        }
        interface.bring_up().map_err(failure(name, "cannot bring it up"))?;
        let netlink = Netlink::open().map_err(failure(name, "cannot open a netlink socket"))?;
        Ok(Self {
            name: name.to_owned(),
            file,
            index: interface.index(),
            netlink,
            addresses: BTreeSet::new(),
        })
    }

    /// Adds and removes the difference from the last call. Addresses that others have added stay.
    pub fn set_addresses(&mut self, addresses: &[IpNet]) -> Result<(), Error> {
        let (present, wanted) = (self.addresses.clone(), addresses.iter().copied().collect());
        for &address in present.difference(&wanted) {
            let step = format!("cannot remove {address}");
            self.netlink.remove_address(self.index, address).map_err(failure(&self.name, &step))?;
            self.addresses.remove(&address);
        }
        for &address in wanted.difference(&present) {
            let step = format!("cannot add {address}");
            self.netlink.add_address(self.index, address).map_err(failure(&self.name, &step))?;
            self.addresses.insert(address);
        }
        Ok(())
    }

    /// Shows Linux whether the port's link is up.
    pub fn set_carrier(&self, up: bool) {
        // SAFETY: this ioctl reads an int.
        let result = unsafe { libc::ioctl(self.file.as_raw_fd(), libc::TUNSETCARRIER, &c_int::from(up)) };
        if let Err(errno) = Errno::result(result) {
            tracing::warn!("host interface {}: cannot set its carrier: {}", self.name, errno.desc());
        }
    }

    /// Takes a frame that Linux has sent, cut to the size of `buffer`. `None` if none is waiting.
    pub fn receive(&self, buffer: &mut [u8]) -> Option<usize> {
        (&self.file).read(buffer).ok().filter(|&length| length > 0)
    }

    /// Gives Linux a frame. False if it was refused, as when the interface is down.
    pub fn send(&self, frame: &[u8]) -> bool {
        (&self.file).write(frame).is_ok()
    }
}

fn open(name: &str) -> Result<File, Error> {
    let bad_name = || Error::new("Linux does not allow that name", "use up to 15 letters, digits and dashes");
    // The kernel would fill in an empty name, or a `%d`.
    if name.is_empty() || name.contains('%') {
        return Err(bad_name());
    }
    let mut request = request_for(name).map_err(|_| bad_name())?;
    request.ifr_ifru.ifru_flags = (libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_TUN_EXCL) as c_short;

    let file = File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun");
    let file = file.map_err(|error| {
        Error::new(
            format!("cannot open /dev/net/tun: {error}"),
            "run `modprobe tun`, and let this user open it",
        )
    })?;
    // SAFETY: this ioctl reads and writes an `ifreq`.
    match Errno::result(unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, &mut request) }) {
        Ok(_) => Ok(file),
        Err(Errno::EBUSY) => {
            Err(Error::new("an interface of that name exists", "choose another name for `host`"))
        }
        Err(Errno::EINVAL) => Err(bad_name()),
        Err(errno) => Err(Error::new(
            format!("cannot make it: {}", errno.desc()),
            "run as root, or grant CAP_NET_ADMIN",
        )),
    }
}

fn failure(name: &str, step: &str) -> impl Fn(Errno) -> Error {
    move |errno| {
        Error::new(
            format!("host interface {name}: {step}: {}", errno.desc()),
            "check the port's `mac`, `mtu` and `addresses`, and that the process has CAP_NET_ADMIN",
        )
    }
}
