//! The sockets on which Linux tells of its routes: one for notifications, and one for each dump.

use std::io;
use std::os::fd::AsFd;
use std::time::Duration;

use netlink_packet_core::{NLM_F_DUMP, NLM_F_REQUEST, NetlinkBuffer};
use netlink_sys::Socket;
use netlink_sys::protocols::NETLINK_ROUTE;
use nix::libc;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{setsockopt, sockopt};

use crate::linux::{self, Datagram, Event};

const RTM_GETNEXTHOP: u16 = 106;
const GROUPS: [u32; 5] = [
    libc::RTNLGRP_LINK,
    libc::RTNLGRP_IPV4_IFADDR,
    libc::RTNLGRP_IPV4_ROUTE,
    libc::RTNLGRP_IPV6_ROUTE,
    libc::RTNLGRP_NEXTHOP,
];
/// The parts of a dump: each request's type, its family, and the length of its header.
const PARTS: [(u16, i32, usize); 4] = [
    (libc::RTM_GETLINK, libc::AF_UNSPEC, 16),
    (RTM_GETNEXTHOP, libc::AF_UNSPEC, 8),
    (libc::RTM_GETROUTE, libc::AF_INET, 12),
    (libc::RTM_GETROUTE, libc::AF_INET6, 12),
];
const NETLINK_HEADER_LEN: usize = 16;
/// Linux doubles this. It takes the memory only while notifications wait.
const QUEUE_BYTES: usize = 32 << 20;
/// The most that Linux puts in one datagram of a dump.
const DATAGRAM_BYTES: usize = 32 << 10;

pub(super) struct Notifications {
    socket: Socket,
    buffer: Vec<u8>,
}

impl Notifications {
    pub fn open() -> io::Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind_auto()?;
        // In a container only the second is allowed, and `net.core.rmem_max` limits it.
        setsockopt(&socket, sockopt::RcvBufForce, &QUEUE_BYTES)
            .or_else(|_| setsockopt(&socket, sockopt::RcvBuf, &QUEUE_BYTES))?;
        GROUPS.into_iter().try_for_each(|group| socket.add_membership(group))?;
        Ok(Self { socket, buffer: Vec::with_capacity(DATAGRAM_BYTES) })
    }

    pub fn wait(&self, longest: Duration) {
        let timeout = PollTimeout::try_from(longest).unwrap_or(PollTimeout::MAX);
        // A signal only ends the wait early.
        _ = poll(&mut [PollFd::new(self.socket.as_fd(), PollFlags::POLLIN)], timeout);
    }

    /// Reads up to `most` datagrams. Returns whether that emptied the queue.
    pub fn read(&mut self, events: &mut Vec<Event>, most: usize) -> bool {
        for _ in 0..most {
            match receive(&self.socket, &mut self.buffer, libc::MSG_DONTWAIT) {
                Ok(datagram) => events.extend(datagram.messages.into_iter().map(Event::Notified)),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return true,
                Err(_) => events.push(Event::Lost),
            }
        }
        false
    }
}

pub(super) struct Dump {
    socket: Socket,
    buffer: Vec<u8>,
    /// An index into [`PARTS`].
    part: usize,
}

impl Dump {
    pub fn begin() -> io::Result<Self> {
        // Linux fills each datagram to the size of the buffer, and can leave out routes only between two datagrams.
        // With another size, the next dump is unlikely to leave out the same ones.
        let buffer = Vec::with_capacity(DATAGRAM_BYTES - fastrand::usize(..DATAGRAM_BYTES / 4));
        let dump = Self { socket: Socket::new(NETLINK_ROUTE)?, buffer, part: 0 };
        dump.request()?;
        Ok(dump)
    }

    fn request(&self) -> io::Result<()> {
        let (kind, family, header_len) = PARTS[self.part];
        let mut bytes = vec![0; NETLINK_HEADER_LEN + header_len];
        let mut request = NetlinkBuffer::new(&mut bytes[..]);
        request.set_length((NETLINK_HEADER_LEN + header_len) as u32);
        request.set_message_type(kind);
        request.set_flags(NLM_F_REQUEST | NLM_F_DUMP);
        request.payload_mut()[0] = family as u8;
        self.socket.send(&bytes, 0).map(drop)
    }

    /// Reads a datagram. Returns whether it was the last.
    pub fn read(&mut self, events: &mut Vec<Event>) -> io::Result<bool> {
        let datagram = receive(&self.socket, &mut self.buffer, 0)?;
        events.extend(datagram.is_interrupted.then_some(Event::DumpInterrupted));
        events.extend(datagram.messages.into_iter().map(Event::Listed));
        match datagram.end {
            None => return Ok(false),
            // A kernel may have no IPv6.
            Some(0 | libc::EOPNOTSUPP) => self.part += 1,
            Some(errno) => return Err(io::Error::from_raw_os_error(errno)),
        }
        if self.part == PARTS.len() { Ok(true) } else { self.request().map(|()| false) }
    }
}

fn receive(socket: &Socket, buffer: &mut Vec<u8>, flags: i32) -> io::Result<Datagram> {
    buffer.clear();
    while let Err(error) = socket.recv(buffer, flags) {
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    let datagram = linux::decode(buffer);
    if let Some(error) = &datagram.error {
        static FIRST: std::sync::Once = std::sync::Once::new();
        FIRST.call_once(|| tracing::warn!("linux-routes: a message from Linux is not understood: {error}"));
    }
    Ok(datagram)
}
