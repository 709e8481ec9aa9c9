//! Tells which interfaces have been set up, as by `ip link set NAME up`.

use std::collections::BTreeSet;
use std::os::fd::{AsRawFd, OwnedFd};

use netlink_packet_core::NetlinkBuffer;
use netlink_packet_route::link::{LinkFlags, LinkHeader};
use nix::errno::Errno;
use nix::sys::socket::{self, MsgFlags, NetlinkAddr};

use super::netlink;
use super::tap::HostInterface;
use crate::Error;

pub struct LinkEvents {
    socket: OwnedFd,
    /// Any interface may have been set up unseen.
    has_missed_some: bool,
}

pub enum SetUp {
    These(BTreeSet<u32>),
    Unknown,
}

impl LinkEvents {
    pub fn watch() -> Result<Self, Error> {
        let open = || {
            let socket = netlink::open()?;
            socket::bind(socket.as_raw_fd(), &NetlinkAddr::new(0, libc::RTMGRP_LINK as u32)).map(|()| socket)
        };
        let failure = |errno: Errno| {
            Error::new(format!("cannot follow Linux's links: {}", errno.desc()), "allow netlink sockets")
        };
        Ok(Self { socket: open().map_err(failure)?, has_missed_some: true })
    }

    /// Since the last call. `None` if there were none.
    pub fn take(&mut self) -> Option<SetUp> {
        let (mut indices, mut datagram) = (BTreeSet::new(), vec![0; 32 << 10]);
        loop {
            match socket::recv(self.socket.as_raw_fd(), &mut datagram, MsgFlags::MSG_DONTWAIT) {
                Ok(len) => indices.extend(index_if_set_up(&datagram[..len])),
                Err(Errno::ENOBUFS) => self.has_missed_some = true,
                Err(_) if std::mem::take(&mut self.has_missed_some) => return Some(SetUp::Unknown),
                Err(_) => return (!indices.is_empty()).then_some(SetUp::These(indices)),
            }
        }
    }
}

impl SetUp {
    pub fn may_include(&self, interface: &HostInterface) -> bool {
        match self {
            SetUp::These(indices) => indices.contains(&interface.index()),
            SetUp::Unknown => interface.exists() && interface.is_up(),
        }
    }
}

/// A datagram has one notification.
fn index_if_set_up(datagram: &[u8]) -> Option<u32> {
    let message =
        NetlinkBuffer::new_checked(datagram).ok().filter(|it| it.message_type() == libc::RTM_NEWLINK)?;
    let LinkHeader { index, flags, change_mask, .. } = LinkHeader::parse(message.payload()).ok()?;
    (flags & change_mask).contains(LinkFlags::Up).then_some(index)
}
