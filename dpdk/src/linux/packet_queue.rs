//! A worker's queues on a Linux interface. They outlast it, and are handed the sockets of its successor.
//!
//! The rest of sixway sees only Ethernet. On a headerless interface a header is made up for each packet
//! that arrives, and removed from each that leaves.

use std::ffi::c_int;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::{mem, ptr};

use arrayvec::ArrayVec;
use crossbeam::queue::ArrayQueue;
use nix::errno::Errno;

use super::packet_ring::Ring;
use super::packet_socket::link_address;
use crate::{Mbuf, Pool};

/// The source in the made-up headers.
pub const FAR_END_MAC: [u8; 6] = [2, 0, 0, 0, 0, 0];
const MACS_LEN: usize = 12;
const HEADER_LEN: usize = 14;
const IPV4: [u8; 2] = [0x08, 0x00];
const IPV6: [u8; 2] = [0x86, 0xdd];

/// A socket, and what its users must know of the interface.
pub(super) struct Endpoint {
    pub ring: Ring,
    pub interface: c_int,
    /// The port's address, if the interface is headerless.
    pub made_up_mac: Option<[u8; 6]>,
}

/// Whoever fills it keeps the endpoint until no queue has it, so that no worker has to close a socket.
pub(super) type Mailbox = Arc<ArrayQueue<Arc<Endpoint>>>;

/// Of all the queues of a port.
#[derive(Default)]
pub(super) struct Faults {
    pub no_buffer: AtomicU64,
    pub unsent: AtomicU64,
    pub missing_checksum: AtomicBool,
    pub cut_frame: AtomicBool,
}

struct Queue {
    endpoint: Option<Arc<Endpoint>>,
    mailbox: Mailbox,
    faults: Arc<Faults>,
}

impl Queue {
    fn new(faults: &Arc<Faults>) -> Self {
        Self { endpoint: None, mailbox: Arc::new(ArrayQueue::new(1)), faults: faults.clone() }
    }

    /// Returns whether there was a new endpoint.
    #[inline]
    fn renew(&mut self) -> bool {
        let is_new = !self.mailbox.is_empty();
        if is_new {
            self.endpoint = self.mailbox.pop();
        }
        is_new
    }
}

/// With their mailboxes. An endpoint may go to only one such pair.
pub(super) fn pair(pool: &Pool, faults: &Arc<Faults>) -> (Receiver, Sender, [Mailbox; 2]) {
    let (rx, tx) = (Queue::new(faults), Queue::new(faults));
    let mailboxes = [rx.mailbox.clone(), tx.mailbox.clone()];
    (Receiver { queue: rx, position: 0, pool: pool.clone() }, Sender(tx), mailboxes)
}

pub(crate) struct Receiver {
    queue: Queue,
    position: usize,
    pool: Pool,
}

impl Receiver {
    #[inline(never)]
    pub(crate) fn receive<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        if self.queue.renew() {
            self.position = 0;
        }
        let (Queue { endpoint: Some(endpoint), faults, .. }, pool) = (&self.queue, &self.pool) else {
            return;
        };
        let copy = |header: &libc::tpacket2_hdr, frame: &[u8]| {
            if header.tp_status & libc::TP_STATUS_CSUMNOTREADY != 0 {
                faults.missing_checksum.store(true, Relaxed);
            }
            if header.tp_snaplen < header.tp_len {
                faults.cut_frame.store(true, Relaxed);
            }
            match (endpoint.made_up_mac, frame.split_at_checked(MACS_LEN)) {
                (Some(own), _) => pool.concatenate(&[made_up_header(own, frame).as_slice(), frame]),
                // The kernel has taken the outer tag out of the frame.
                (None, Some((macs, rest))) if header.tp_status & libc::TP_STATUS_VLAN_VALID != 0 => {
                    let tag = [header.tp_vlan_tpid, header.tp_vlan_tci].map(u16::to_be_bytes);
                    pool.concatenate(&[macs, tag.as_flattened(), rest])
                }
                (None, _) => pool.copy(frame),
            }
        };
        for _ in 0..burst.remaining_capacity() {
            // SAFETY: this is the endpoint's only receiver.
            match unsafe { endpoint.ring.take(self.position, copy) } {
                Some(Some(frame)) => burst.push(frame),
                Some(None) => _ = faults.no_buffer.fetch_add(1, Relaxed),
                None => break,
            }
            self.position = self.position.wrapping_add(1);
        }
    }
}

fn made_up_header(own: [u8; 6], packet: &[u8]) -> [u8; HEADER_LEN] {
    let ether_type = match packet.first().map(|byte| byte >> 4) {
        Some(4) => IPV4,
        Some(6) => IPV6,
        _ => [0; 2],
    };
    let destination = match packet.get(24..40) {
        // RFC 2464 §7.
        Some(&[0xff, .., a, b, c, d]) if ether_type == IPV6 => [0x33, 0x33, a, b, c, d],
        _ => own,
    };
    let mut header = [0; HEADER_LEN];
    header[..MACS_LEN].copy_from_slice([destination, FAR_END_MAC].as_flattened());
    header[MACS_LEN..].copy_from_slice(&ether_type);
    header
}

pub(crate) struct Sender(Queue);

impl Sender {
    /// Frames that find the socket's buffer full stay in `burst`. Those that the kernel refuses are counted.
    #[inline(never)]
    pub(crate) fn transmit<const N: usize>(&mut self, burst: &mut ArrayVec<Mbuf, N>) {
        self.0.renew();
        let (done, sent) = self.0.endpoint.as_ref().map_or((burst.len(), 0), |it| it.send::<N>(burst));
        if sent < done {
            self.0.faults.unsent.fetch_add((done - sent) as u64, Relaxed);
        }
        if done == burst.len() {
            Mbuf::free_all(burst);
        } else {
            burst.drain(..done);
        }
    }
}

impl Endpoint {
    /// Returns how many of the first frames are dealt with, and how many of those were sent.
    fn send<const N: usize>(&self, frames: &[Mbuf]) -> (usize, usize) {
        let addresses = [IPV4, IPV6].map(|ether_type| link_address(self.interface, ether_type));
        let (mut parts, mut messages) =
            (ArrayVec::<libc::iovec, N>::new(), ArrayVec::<libc::mmsghdr, N>::new());
        for frame in frames {
            // SAFETY: all zeros is a valid `mmsghdr`.
            let (mut bytes, mut message): (_, libc::mmsghdr) = (frame.bytes(), unsafe { mem::zeroed() });
            if self.made_up_mac.is_some() {
                // The kernel refuses the empty packet that is left of anything but IP.
                let family = [IPV4, IPV6].iter().position(|it| bytes.get(MACS_LEN..HEADER_LEN) == Some(it));
                bytes = family.map_or(&[], |_| &bytes[HEADER_LEN..]);
                message.msg_hdr.msg_name = ptr::from_ref(&addresses[family.unwrap_or(0)]).cast_mut().cast();
                message.msg_hdr.msg_namelen = size_of::<libc::sockaddr_ll>() as libc::socklen_t;
            }
            parts.push(libc::iovec { iov_base: bytes.as_ptr().cast_mut().cast(), iov_len: bytes.len() });
            messages.push(message);
        }
        for (message, part) in messages.iter_mut().zip(&mut parts) {
            (message.msg_hdr.msg_iov, message.msg_hdr.msg_iovlen) = (part, 1);
        }

        let (mut done, mut sent, mut was_down) = (0, 0, false);
        while done < messages.len() {
            let (socket, rest) = (self.ring.socket.as_fd().as_raw_fd(), &mut messages[done..]);
            // SAFETY: each message points to an address and to bytes that outlive the call, and are only read.
            let count =
                unsafe { libc::sendmmsg(socket, rest.as_mut_ptr(), rest.len() as u32, libc::MSG_DONTWAIT) };
            match Errno::result(count) {
                Ok(count) => (done, sent) = (done + count as usize, sent + count as usize),
                Err(Errno::EAGAIN) => break,
                // A socket reports once that its link has been down, even if it is up again.
                Err(Errno::ENETDOWN) if !was_down => was_down = true,
                Err(Errno::ENETDOWN | Errno::ENXIO) => done = messages.len(),
                Err(_) => done += 1,
            }
        }
        (done, sent)
    }
}
