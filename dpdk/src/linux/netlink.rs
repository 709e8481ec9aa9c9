//! The requests about an interface that ioctls cannot make.

use std::os::fd::{AsRawFd, OwnedFd};

use ipnet::IpNet;
use netlink_packet_core::{
    NLM_F_ACK, NLM_F_CREATE, NLM_F_DUMP, NLM_F_REQUEST, NetlinkBuffer, NetlinkMessage, NetlinkPayload,
};
use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use netlink_packet_route::link::{LinkAttribute, LinkMessage};
use netlink_packet_route::route::{RouteAddress, RouteAttribute, RouteHeader, RouteMessage, RouteType};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use nix::errno::Errno;
use nix::sys::socket::{self, MsgFlags, SockFlag, SockProtocol, SockType};

use super::tap::HostRoute;

/// Marks the routes that sixway has put into Linux.
pub const OWN_ROUTE_PROTOCOL: u8 = 41;

/// It is no error if the address is there already.
pub(super) fn add_address(interface: u32, net: IpNet) -> nix::Result<()> {
    ignore(Errno::EEXIST, request(Message::NewAddress(address(interface, net)), NLM_F_CREATE))
}

/// It is no error if the address is gone already.
pub(super) fn remove_address(interface: u32, net: IpNet) -> nix::Result<()> {
    ignore(Errno::EADDRNOTAVAIL, request(Message::DelAddress(address(interface, net)), 0))
}

/// It replaces no other interface's route, and it is no error if it is there already.
pub(super) fn add_route(interface: u32, it: HostRoute) -> nix::Result<()> {
    ignore(Errno::EEXIST, request(Message::NewRoute(route(interface, it)), NLM_F_CREATE))
}

/// It is no error if the route is gone already.
pub(super) fn remove_route(interface: u32, it: HostRoute) -> nix::Result<()> {
    ignore(Errno::ESRCH, request(Message::DelRoute(route(interface, it)), 0))
}

pub(super) fn set_link(interface: u32, attributes: Vec<LinkAttribute>) -> nix::Result<()> {
    request(Message::SetLink(link(interface, attributes)), 0)
}

/// `IFF_RUNNING` lags the carrier by up to a second, and `IFF_LOWER_UP` is set on a Wi-Fi station that has
/// yet to authenticate. So it takes both.
pub(super) fn is_link_up(interface: u32) -> bool {
    const UP: u32 = (libc::IFF_RUNNING | libc::IFF_LOWER_UP) as u32;
    // An `nlmsghdr`, whose type is at 4, and an `ifinfomsg`, whose flags are at 8. The rest is cut off.
    let mut reply = [0; 32];
    exchange(Message::GetLink(link(interface, Vec::new())), 0, &mut reply).is_ok()
        && u16::from_ne_bytes([reply[4], reply[5]]) == libc::RTM_NEWLINK
        && u32::from_ne_bytes([reply[24], reply[25], reply[26], reply[27]]) & UP == UP
}

/// Of every family and table.
pub(super) fn for_each_route(mut visit: impl FnMut(&RouteMessage)) -> nix::Result<()> {
    dump(Message::GetRoute(RouteMessage::default()), |message| {
        if let Message::NewRoute(route) = message {
            visit(route);
        }
    })
}

/// Of every family and interface.
pub(super) fn for_each_address(mut visit: impl FnMut(&AddressMessage)) -> nix::Result<()> {
    dump(Message::GetAddress(AddressMessage::default()), |message| {
        if let Message::NewAddress(address) = message {
            visit(address);
        }
    })
}

fn dump(request: Message, mut visit: impl FnMut(&Message)) -> nix::Result<()> {
    let socket = send(request, NLM_F_DUMP)?;
    let mut datagram = vec![0; 32 << 10];
    loop {
        let len = socket::recv(socket.as_raw_fd(), &mut datagram, MsgFlags::empty())?;
        let mut rest = &datagram[..len];
        while let Ok(length) = NetlinkBuffer::new_checked(rest).map(|it| it.length() as usize) {
            // What cannot be decoded is of a kind that sixway has no use for.
            match NetlinkMessage::deserialize(&rest[..length]).map(|message| message.payload) {
                Ok(NetlinkPayload::InnerMessage(message)) => visit(&message),
                Ok(NetlinkPayload::Done(_)) => return Ok(()),
                Ok(NetlinkPayload::Error(error)) => return crate::eal::status(error.raw_code()),
                _ => {}
            }
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        }
    }
}

/// Every interface that is in the group.
pub(super) fn remove_group(group: u32) -> nix::Result<()> {
    request(Message::DelLink(link(0, vec![LinkAttribute::Group(group)])), 0)
}

fn link(interface: u32, attributes: Vec<LinkAttribute>) -> LinkMessage {
    let mut message = LinkMessage::default();
    (message.header.index, message.attributes) = (interface, attributes);
    message
}

fn address(interface: u32, net: IpNet) -> AddressMessage {
    let mut message = AddressMessage::default();
    let header = &mut message.header;
    header.family = if net.addr().is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
    (header.index, header.prefix_len, header.flags) =
        (interface, net.prefix_len(), AddressHeaderFlags::Nodad);
    message.attributes = vec![AddressAttribute::Local(net.addr()), AddressAttribute::Address(net.addr())];
    message
}

fn route(interface: u32, HostRoute { to, from, metric }: HostRoute) -> RouteMessage {
    let mut message = RouteMessage::default();
    message.header = RouteHeader {
        address_family: AddressFamily::Inet6,
        destination_prefix_length: to.prefix_len(),
        source_prefix_length: from.map_or(0, |from| from.prefix_len()),
        table: RouteHeader::RT_TABLE_MAIN,
        protocol: OWN_ROUTE_PROTOCOL.into(),
        kind: RouteType::Unicast,
        ..RouteHeader::default()
    };
    message.attributes = vec![
        RouteAttribute::Destination(RouteAddress::Inet6(to.addr())),
        RouteAttribute::Oif(interface),
        RouteAttribute::Priority(metric),
    ];
    message.attributes.extend(from.map(|from| RouteAttribute::Source(RouteAddress::Inet6(from.addr()))));
    message
}

fn ignore(harmless: Errno, outcome: nix::Result<()>) -> nix::Result<()> {
    if outcome == Err(harmless) { Ok(()) } else { outcome }
}

fn request(message: Message, flags: u16) -> nix::Result<()> {
    let mut reply = [0; 1024];
    match NetlinkMessage::<Message>::deserialize(exchange(message, flags | NLM_F_ACK, &mut reply)?)
        .map(|reply| reply.payload)
    {
        Ok(NetlinkPayload::Error(error)) => crate::eal::status(error.raw_code()),
        _ => Err(Errno::EPROTO),
    }
}

fn exchange(message: Message, flags: u16, reply: &mut [u8]) -> nix::Result<&[u8]> {
    // The kernel has answered by the time `send` returns.
    let len = socket::recv(send(message, flags)?.as_raw_fd(), reply, MsgFlags::MSG_DONTWAIT)?;
    Ok(&reply[..len])
}

/// Each has a socket of its own, so that an interface holds only one descriptor.
fn send(message: Message, flags: u16) -> nix::Result<OwnedFd> {
    let mut message = NetlinkMessage::from(message);
    message.header.flags = flags | NLM_F_REQUEST;
    message.finalize();
    let mut bytes = vec![0; message.buffer_len()];
    message.serialize(&mut bytes);
    let socket = open()?;
    socket::send(socket.as_raw_fd(), &bytes, MsgFlags::empty())?;
    Ok(socket)
}

pub(super) fn open() -> nix::Result<OwnedFd> {
    let family = socket::AddressFamily::Netlink;
    socket::socket(family, SockType::Raw, SockFlag::SOCK_CLOEXEC, SockProtocol::NetlinkRoute)
}
