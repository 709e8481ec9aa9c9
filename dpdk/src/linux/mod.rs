//! Linux interfaces: those behind `af_packet` ports, and the host's TAP.

pub(crate) mod claim;
mod interface;
mod netlink;
pub(crate) mod packet_ring;
mod packet_socket;
mod shut_out;
pub(crate) mod tap;

use std::net::IpAddr;

use nix::ifaddrs::getifaddrs;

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
