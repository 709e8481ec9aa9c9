//! Makes a Linux interface ready for DPDK's `net_af_xdp`, which by itself reads one queue, knows nothing of the
//! link, and after a crash leaves its program attached.

use std::fs;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::{Path, PathBuf};

use netlink_packet_route::link::{LinkAttribute, LinkXdp};

use super::device::LinuxDevice;
use super::interface::Interface;
use super::netlink;
use crate::eal::capabilities::has_capabilities;
use crate::{Error, PortSettings, devargs};

const CAP_BPF: u32 = 39;
const XDP_FLAGS_SKB_MODE: u32 = 2;
/// A frame shares one page with DPDK's headers and the kernel's headroom.
const MOST_MTU: u16 = 3400;
/// libxdp's. Left to itself it would load this through a dispatcher, which needs CAP_SYS_ADMIN.
const PROGRAM: &str = "bpf/xsk_def_xdp_prog.o";

pub(crate) struct Xdp {
    /// It looks after the link, the MTU and the filters. XDP takes the frames before its socket sees them.
    pub device: LinuxDevice,
    pub queues: u32,
    /// The driver would clear this flag when it starts.
    pub was_promiscuous: bool,
    _sole_user: UnixDatagram,
}

impl Xdp {
    pub(crate) fn is_named_by(devargs: &str) -> bool {
        devargs.starts_with("net_af_xdp")
    }

    /// Also gives `devargs` with what it leaves open filled in.
    pub(crate) fn prepare(devargs: &str, port: &PortSettings) -> Result<(Self, String), Error> {
        let given = |key| devargs::values(devargs, key).last();
        let name = given("iface")
            .ok_or_else(|| Error::new("it names no interface", "write it as `net_af_xdp0,iface=eth1`"))?;
        check_settings(port, given("busy_budget"))?;
        let interface = Interface::open(name).map_err(|_| super::no_such_interface())?;
        let _sole_user = lock(&interface)?;
        let was_promiscuous = interface.flags().is_ok_and(|flags| flags & libc::IFF_PROMISC != 0);
        let device = LinuxDevice::open(name, port, 1)?;
        detach_program(&interface)?;

        let (mut devargs, channels) = (devargs.to_owned(), interface.channels().max(1));
        let first = given("start_queue").map_or(0, |text| devargs::number(text, 10) as u32);
        let queues = given("queue_count").map(|text| devargs::number(text, 10) as u32).unwrap_or_else(|| {
            let rest = channels.saturating_sub(first).max(1);
            devargs += &format!(",queue_count={rest}");
            rest
        });
        if let (None, Some(program)) = (given("xdp_prog"), find_program()) {
            devargs += &format!(",xdp_prog={}", program.display());
        }
        Ok((Self { device, queues: queues.min(channels), was_promiscuous, _sole_user }, devargs))
    }
}

fn check_settings(port: &PortSettings, busy_budget: Option<&str>) -> Result<(), Error> {
    if port.mtu > MOST_MTU {
        return Err(Error::new("AF_XDP carries no jumbo frames", format!("set `mtu` to {MOST_MTU} or less")));
    }
    if busy_budget.is_some_and(|text| devargs::number(text, 10) == 0) {
        return Err(Error::new("with `busy_budget=0` the driver may block a worker", "leave it out"));
    }
    if !has_capabilities(Path::new("/"), &[CAP_BPF]) {
        let remedy = "run as root; for the service, copy /usr/share/sixway/drop-ins/af-xdp.conf to \
                      /etc/systemd/system/sixway.service.d/ and run `systemctl daemon-reload`";
        return Err(Error::new("AF_XDP needs CAP_BPF", remedy));
    }
    Ok(())
}

/// An abstract socket's name belongs to the network namespace, and is free again however its process ends.
fn lock(interface: &Interface) -> Result<UnixDatagram, Error> {
    let address = SocketAddr::from_abstract_name(format!("sixway-xdp-{}", interface.index()));
    address.and_then(|address| UnixDatagram::bind_addr(&address)).map_err(|_| {
        Error::new("another port or another sixway has the interface's AF_XDP", "give each its own interface")
    })
}

/// The driver's hook and the generic one are cleared separately.
fn detach_program(interface: &Interface) -> Result<(), Error> {
    let detach = |flags| {
        let none = LinkAttribute::Xdp(vec![LinkXdp::Fd(-1), LinkXdp::Flags(flags)]);
        netlink::set_link(interface.index() as u32, vec![none])
    };
    detach(XDP_FLAGS_SKB_MODE).and_then(|()| detach(0)).map_err(|errno| {
        let problem = format!("cannot remove the interface's XDP program: {}", errno.desc());
        Error::new(problem, "stop what attached it; `ip -details link` shows the program")
    })
}

fn find_program() -> Option<PathBuf> {
    let by_architecture = fs::read_dir("/usr/lib").into_iter().flatten().flatten().map(|entry| entry.path());
    let folders = ["/usr/local/lib", "/usr/lib64", "/usr/lib"].map(PathBuf::from).into_iter();
    folders.chain(by_architecture).map(|folder| folder.join(PROGRAM)).find(|file| file.exists())
}
