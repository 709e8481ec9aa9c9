//! Linux interfaces: those that are ports, and the host interfaces.

mod changed_settings;
mod claim;
pub(crate) mod device;
mod filter;
mod inherit;
mod interface;
mod kernel_view;
mod link_events;
mod netlink;
pub(crate) mod packet_queue;
mod packet_ring;
mod packet_socket;
mod parent;
mod readiness;
mod shut_out;
pub(crate) mod tap;
mod watcher;
pub(crate) mod xdp;

use std::net::IpAddr;

pub use inherit::spawn_with;
pub use kernel_view::{KernelRoute, KernelView};
pub use link_events::{LinkEvents, SetUp};
pub use netlink::OWN_ROUTE_PROTOCOL;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
pub use packet_queue::FAR_END_MAC;
pub use parent::Parent;
pub use readiness::Readiness;
pub use shut_out::ShutOut;

use crate::Error;

/// Each host interface is an open file, and the usual soft limit is 1024.
pub fn raise_open_file_limit() {
    // If it fails, making an interface says so.
    let _ = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
}

pub(crate) fn check_exists(name: &str) -> Result<(), Error> {
    interface::Interface::open(name).map(drop).map_err(|_| no_such_interface())
}

fn no_such_interface() -> Error {
    Error::new("there is no such Linux interface", "`ip link` lists the interfaces of this namespace")
}

/// The addresses that the kernel holds on an interface. None if there is no such interface.
pub fn kernel_addresses(interface: &str) -> Vec<IpAddr> {
    kernel_view::addresses(Some(interface)).into_iter().flatten().map(|net| net.addr()).collect()
}
