//! Linux interfaces: those behind `af_packet` ports, and the host interfaces.

pub(crate) mod claim;
mod inherit;
mod interface;
mod netlink;
pub(crate) mod packet_ring;
mod packet_socket;
mod readiness;
mod shut_out;
pub(crate) mod tap;

use std::net::IpAddr;

pub use inherit::spawn_with;
pub use netlink::OWN_ROUTE_PROTOCOL;
use nix::ifaddrs::getifaddrs;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
pub use readiness::Readiness;
pub use shut_out::ShutOut;

/// Each host interface is an open file, and the usual soft limit is 1024.
pub fn raise_open_file_limit() {
    // If it fails, making an interface says so.
    let _ = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
}

/// The addresses that the kernel holds on an interface. None if there is no such interface.
pub fn kernel_addresses(interface: &str) -> Vec<IpAddr> {
    getifaddrs()
        .into_iter()
        .flatten()
        // An IPv4 address may be listed under a label such as `eth0:1`.
        .filter(|entry| entry.interface_name.split(':').next() == Some(interface))
        .filter_map(|entry| {
            let address = entry.address?;
            let ipv4 = address.as_sockaddr_in().map(|address| address.ip().into());
            ipv4.or_else(|| address.as_sockaddr_in6().map(|address| address.ip().into()))
        })
        .collect()
}
