//! What Linux has on an interface that it shares: addresses and routes.

use std::net::{IpAddr, Ipv6Addr};
use std::os::fd::{AsRawFd, OwnedFd};

use ipnet::IpNet;
use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use netlink_packet_route::route::{RouteAddress, RouteAttribute, RouteHeader, RouteMessage, RouteType};
use nix::errno::Errno;
use nix::ifaddrs::getifaddrs;
use nix::sys::socket::{self, MsgFlags, NetlinkAddr, SockaddrStorage};

use super::netlink;

/// Advertisements from the link add to both lists. Of the routes, those with the shortest prefixes are kept.
const MAX_ADDRESSES: usize = 256;
const MAX_ROUTES: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KernelView {
    /// In Linux's order, so a subnet's primary address comes first.
    pub addresses: Vec<IpNet>,
    /// The IPv6 ones that are deprecated or tentative, and so make poor sources (RFC 4862 §5.4, §5.5.4).
    pub deprecated: Vec<Ipv6Addr>,
    /// Those of the main table that leave by the interface.
    pub routes: Vec<KernelRoute>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KernelRoute {
    pub to: IpNet,
    pub via: Option<IpAddr>,
    pub metric: u32,
}

impl KernelView {
    pub(super) fn read(name: &str, index: u32) -> nix::Result<Self> {
        let mut routes = Vec::new();
        let trim = |routes: &mut Vec<KernelRoute>| {
            routes.sort_unstable_by_key(|it| (it.to.prefix_len(), it.to, it.metric, it.via));
            routes.truncate(MAX_ROUTES);
        };
        netlink::for_each_route(|message| {
            routes.extend(KernelRoute::of(message, index));
            if routes.len() == 2 * MAX_ROUTES {
                trim(&mut routes);
            }
        })?;
        trim(&mut routes);
        let mut deprecated = Vec::new();
        netlink::for_each_address(|message| {
            deprecated
                .extend(deprecated_address(message, index).filter(|_| deprecated.len() < MAX_ADDRESSES));
        })?;
        Ok(Self { addresses: addresses(Some(name))?.take(MAX_ADDRESSES).collect(), deprecated, routes })
    }
}

fn deprecated_address(
    AddressMessage { header, attributes, .. }: &AddressMessage,
    interface: u32,
) -> Option<Ipv6Addr> {
    let is_deprecated =
        header.flags.intersects(AddressHeaderFlags::Deprecated | AddressHeaderFlags::Tentative);
    // With a peer, the interface's own address comes first, as `Local`.
    let own = attributes.iter().find_map(|attribute| match attribute {
        AddressAttribute::Local(IpAddr::V6(own)) | AddressAttribute::Address(IpAddr::V6(own)) => Some(*own),
        _ => None,
    });
    own.filter(|_| header.index == interface && is_deprecated)
}

impl KernelRoute {
    /// Of several paths through the interface, the first.
    fn of(RouteMessage { header, attributes, .. }: &RouteMessage, interface: u32) -> Option<Self> {
        let is_plain = header.table == RouteHeader::RT_TABLE_MAIN
            && header.kind == RouteType::Unicast
            && (header.source_prefix_length, header.tos) == (0, 0);
        let mut to = match u8::from(header.address_family).into() {
            libc::AF_INET if is_plain => IpAddr::from([0; 4]),
            libc::AF_INET6 if is_plain => IpAddr::from([0; 16]),
            _ => return None,
        };
        let (mut path, mut metric) = (None, 0);
        for attribute in attributes {
            match attribute {
                RouteAttribute::Destination(destination) => to = ip_address(destination)?,
                RouteAttribute::Priority(priority) => metric = *priority,
                RouteAttribute::Oif(index) if *index == interface => path = Some(attributes),
                RouteAttribute::MultiPath(hops) => {
                    path =
                        hops.iter().find(|hop| hop.interface_index == interface).map(|hop| &hop.attributes);
                }
                _ => {}
            }
        }
        let mut via = None;
        for attribute in path? {
            match attribute {
                RouteAttribute::Gateway(gateway) => via = ip_address(gateway),
                // A next hop of the other family.
                RouteAttribute::Via(_) => return None,
                _ => {}
            }
        }
        Some(Self { to: IpNet::new(to, header.destination_prefix_length).ok()?, via, metric })
    }
}

fn ip_address(address: &RouteAddress) -> Option<IpAddr> {
    match *address {
        RouteAddress::Inet(address) => Some(address.into()),
        RouteAddress::Inet6(address) => Some(address.into()),
        _ => None,
    }
}

/// Of one interface, or of all.
pub(super) fn addresses(interface: Option<&str>) -> nix::Result<impl Iterator<Item = IpNet>> {
    let ip = |address: SockaddrStorage| -> Option<IpAddr> {
        let ipv4 = address.as_sockaddr_in().map(|address| address.ip().into());
        ipv4.or_else(|| address.as_sockaddr_in6().map(|address| address.ip().into()))
    };
    Ok(getifaddrs()?
        // An IPv4 address may be listed under a label such as `eth0:1`.
        .filter(move |entry| interface.is_none() || entry.interface_name.split(':').next() == interface)
        .filter_map(move |entry| IpNet::with_netmask(ip(entry.address?)?, ip(entry.netmask?)?).ok()))
}

/// Tells that an address or a route has changed somewhere.
pub(super) struct Changes(OwnedFd);

impl Changes {
    pub(super) fn watch() -> nix::Result<Self> {
        // IPv4 routes go without a word when their link does.
        let groups = libc::RTMGRP_LINK
            | libc::RTMGRP_IPV4_IFADDR
            | libc::RTMGRP_IPV6_IFADDR
            | libc::RTMGRP_IPV4_ROUTE
            | libc::RTMGRP_IPV6_ROUTE;
        let socket = netlink::open()?;
        socket::bind(socket.as_raw_fd(), &NetlinkAddr::new(0, groups as u32))?;
        Ok(Self(socket))
    }

    /// Whether there were any since the last call.
    pub(super) fn take(&self) -> bool {
        let is_told = |_: &u16| {
            socket::recv(self.0.as_raw_fd(), &mut [0], MsgFlags::MSG_DONTWAIT) != Err(Errno::EAGAIN)
        };
        (0..u16::MAX).take_while(is_told).count() > 0
    }
}
