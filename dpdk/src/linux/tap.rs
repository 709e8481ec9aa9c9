//! A host interface, through which Linux's daemons use a port (a TAP) or a tunnel (a TUN).

use std::collections::BTreeSet;
use std::ffi::{c_int, c_short};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ipnet::{IpNet, Ipv6Net};
use netlink_packet_route::link::{LinkAttribute, LinkMode, State};
use nix::errno::Errno;
use nix::net::if_::if_nametoindex;
use serde::{Deserialize, Serialize};

use super::interface::{Interface, LinkLayer, request_for};
use super::netlink;
use crate::Error;

/// The addresses are the dataplane's to choose and defend, so the kernel makes and probes none.
const SYSCTLS: [(&str, &str, &str); 6] = [
    ("ipv6", "accept_dad", "0"),
    ("ipv6", "accept_ra", "0"),
    ("ipv6", "autoconf", "0"),
    ("ipv6", "addr_gen_mode", "1"),
    ("ipv6", "disable_ipv6", "0"),
    // Otherwise removing a subnet's first address removes the others too.
    ("ipv4", "promote_secondaries", "1"),
];

/// The interface lasts as long as this does. It has no offloads, so packets are whole and checksummed.
pub struct HostInterface {
    name: String,
    file: File,
    index: u32,
    given: Mutex<Given>,
}

/// What an interface has from sixway. Addresses and routes that others have added are left alone.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Given {
    pub addresses: BTreeSet<IpNet>,
    pub routes: BTreeSet<HostRoute>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct HostRoute {
    pub to: Ipv6Net,
    pub from: Option<Ipv6Net>,
    pub metric: u32,
}

impl HostInterface {
    /// Makes an Ethernet interface and brings it up, with no addresses. Refuses a name that is taken.
    pub fn tap(name: &str, mac: [u8; 6], mtu: u16) -> Result<Self, Error> {
        Self::create(name, libc::IFF_TAP, |tap| tap.set_mac(mac).and_then(|()| tap.set_mtu(mtu)))
    }

    /// The same for a point-to-point interface with no link-layer header.
    pub fn tun(name: &str) -> Result<Self, Error> {
        Self::create(name, libc::IFF_TUN, |_| Ok(()))
    }

    fn create(name: &str, kind: c_int, set_up: impl Fn(&Self) -> Result<(), Error>) -> Result<Self, Error> {
        let file = open(name, kind).map_err(|error| error.about(format_args!("host interface {name}")))?;
        let host = Self::of_file(name, file, Given::default())?;
        set_up(&host)?;
        for (family, key, value) in SYSCTLS {
            let path = format!("/proc/sys/net/{family}/conf/{name}/{key}");
            // The file is missing where the kernel has no IPv6, or the MTU is too small for it.
            if let Err(error) = fs::write(&path, value)
                && error.kind() != io::ErrorKind::NotFound
            {
                tracing::warn!("host interface {name}: cannot write {value} to {path}: {error}");
            }
        }
        Interface::open(name).and_then(|it| it.bring_up()).map_err(failure(name, "cannot bring it up"))?;
        Ok(host)
    }

    pub(super) fn of_file(name: &str, file: File, given: Given) -> Result<Self, Error> {
        let index = if_nametoindex(name).map_err(failure(name, "cannot find it"))?;
        Ok(Self { name: name.to_owned(), file, index, given: Mutex::new(given) })
    }

    /// Fails as making the interface would.
    pub fn check_name_is_free(name: &str) -> Result<(), Error> {
        if_nametoindex(name)
            .map_or(Ok(()), |_| Err(name_is_taken().about(format_args!("host interface {name}"))))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// False once someone has deleted or renamed it.
    pub fn exists(&self) -> bool {
        if_nametoindex(self.name.as_str()) == Ok(self.index)
    }

    pub fn given(&self) -> MutexGuard<'_, Given> {
        self.given.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds and removes the difference from the last call.
    pub fn set_addresses(&self, addresses: &[IpNet]) -> Result<(), Error> {
        let (given, wanted) = (&mut self.given().addresses, addresses.iter().copied().collect());
        let (old_ipv4, old_ipv6): (Vec<_>, _) =
            (&*given - &wanted).into_iter().partition(|it| it.addr().is_ipv4());
        // An IPv6 address cannot have two lengths at once. With its last IPv4 address, an interface loses its routes.
        old_ipv6.into_iter().try_for_each(|address| self.remove_address(address, given))?;
        for address in &wanted - &*given {
            self.add_address(address)?;
            given.insert(address);
        }
        old_ipv4.into_iter().try_for_each(|address| self.remove_address(address, given))
    }

    fn add_address(&self, address: IpNet) -> Result<(), Error> {
        netlink::add_address(self.index, address)
            .map_err(failure(&self.name, &format!("cannot add {address}")))
    }

    fn remove_address(&self, address: IpNet, given: &mut BTreeSet<IpNet>) -> Result<(), Error> {
        let step = format!("cannot remove {address}");
        netlink::remove_address(self.index, address).map_err(failure(&self.name, &step))?;
        given.remove(&address);
        Ok(())
    }

    /// Likewise. A route whose metric changes is never missing.
    pub fn set_routes(&self, wanted: &BTreeSet<HostRoute>) -> Result<(), Error> {
        let given = &mut self.given().routes;
        for route in wanted - &*given {
            self.add_route(route)?;
            given.insert(route);
        }
        for route in &*given - wanted {
            let step = format!("cannot remove the route to {}", route.to);
            netlink::remove_route(self.index, route).map_err(failure(&self.name, &step))?;
            given.remove(&route);
        }
        Ok(())
    }

    fn add_route(&self, route: HostRoute) -> Result<(), Error> {
        let step = format!("cannot add a route to {}", route.to);
        netlink::add_route(self.index, route).map_err(failure(&self.name, &step))
    }

    /// Gives it again what it was given. Linux takes the IPv6 addresses and routes from an interface that is set down.
    pub fn restore(&self) -> Result<(), Error> {
        let given = self.given();
        given.addresses.iter().try_for_each(|&address| self.add_address(address))?;
        given.routes.iter().try_for_each(|&route| self.add_route(route))
    }

    pub(super) fn is_up(&self) -> bool {
        Interface::open(&self.name).and_then(|it| it.flags()).is_ok_and(|flags| flags & libc::IFF_UP != 0)
    }

    pub(super) fn index(&self) -> u32 {
        self.index
    }

    /// Does nothing if it has that address, since setting one makes Linux forget its neighbours.
    pub fn set_mac(&self, mac: [u8; 6]) -> Result<(), Error> {
        let set = |it: Interface| {
            if it.link_layer()? == LinkLayer::Ethernet(mac) { Ok(()) } else { it.set_mac(mac) }
        };
        Interface::open(&self.name).and_then(set).map_err(failure(&self.name, "cannot set its MAC address"))
    }

    pub fn set_mtu(&self, mtu: u16) -> Result<(), Error> {
        netlink::set_link(self.index, vec![LinkAttribute::Mtu(mtu.into())])
            .map_err(failure(&self.name, "cannot set its MTU"))
    }

    /// Linux shows a dormant interface as not running, and still sends through it.
    pub fn set_dormant(&self, is_dormant: bool) -> Result<(), Error> {
        let (mode, state) =
            if is_dormant { (LinkMode::Dormant, State::Dormant) } else { (LinkMode::Default, State::Up) };
        netlink::set_link(self.index, vec![LinkAttribute::Mode(mode), LinkAttribute::OperState(state)])
            .map_err(failure(&self.name, "cannot set its state"))
    }

    /// Deletes them in one step. Closing each waits for the kernel each time, for tens of milliseconds.
    pub fn remove_all<'a>(interfaces: impl IntoIterator<Item = &'a Self>) {
        // At random, and far above the numbers that people give to groups, so that it has no other members.
        let group = RandomState::new().hash_one(()) as u32 >> 2 | 1 << 30;
        let join = |it: &&Self| netlink::set_link(it.index, vec![LinkAttribute::Group(group)]).is_ok();
        if interfaces.into_iter().filter(join).count() > 0 {
            // If it fails, they still go when they are closed.
            let _ = netlink::remove_group(group);
        }
    }

    /// Shows Linux whether the link is up.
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

impl AsFd for HostInterface {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

fn name_is_taken() -> Error {
    Error::new("an interface of that name exists", "choose another name for `host`")
}

fn open(name: &str, kind: c_int) -> Result<File, Error> {
    let bad_name = || Error::new("Linux does not allow that name", "use up to 15 letters, digits and dashes");
    // The kernel would fill in an empty name, or a `%d`.
    if name.is_empty() || name.contains('%') {
        return Err(bad_name());
    }
    let mut request = request_for(name).map_err(|_| bad_name())?;
    request.ifr_ifru.ifru_flags = (kind | libc::IFF_NO_PI | libc::IFF_TUN_EXCL) as c_short;

    let file = File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun");
    let file = file.map_err(|error| {
        let remedy = match error.raw_os_error() {
            Some(libc::EMFILE) => "raise the hard limit on open files",
            _ => "run `modprobe tun`, and let this user open it",
        };
        Error::new(format!("cannot open /dev/net/tun: {error}"), remedy)
    })?;
    // SAFETY: this ioctl reads and writes an `ifreq`.
    match Errno::result(unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, &mut request) }) {
        Ok(_) => Ok(file),
        Err(Errno::EBUSY) => Err(name_is_taken()),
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
            "check its `mac`, `mtu` and `addresses`, and that the process has CAP_NET_ADMIN",
        )
    }
}
