//! Adding and removing an interface's addresses, which ioctls cannot do for several IPv4 ones.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, OwnedFd};

use ipnet::IpNet;
use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, recv, send, socket};

const HEADER: usize = size_of::<libc::nlmsghdr>();

pub(super) struct Netlink(OwnedFd);

impl Netlink {
    pub(super) fn open() -> nix::Result<Self> {
        socket(AddressFamily::Netlink, SockType::Raw, SockFlag::SOCK_CLOEXEC, SockProtocol::NetlinkRoute)
            .map(Self)
    }

    /// It is no error if the address is there already.
    pub(super) fn add_address(&self, interface: c_int, address: IpNet) -> nix::Result<()> {
        self.request(
            libc::RTM_NEWADDR,
            libc::NLM_F_CREATE | libc::NLM_F_REPLACE,
            &describe(interface, address),
        )
    }

    /// It is no error if the address is gone already.
    pub(super) fn remove_address(&self, interface: c_int, address: IpNet) -> nix::Result<()> {
        match self.request(libc::RTM_DELADDR, 0, &describe(interface, address)) {
            Err(Errno::EADDRNOTAVAIL) => Ok(()),
            other => other,
        }
    }

    fn request(&self, kind: u16, flags: c_int, body: &[u8]) -> nix::Result<()> {
        let length = (HEADER + body.len()) as u32;
        let flags = (flags | libc::NLM_F_REQUEST | libc::NLM_F_ACK) as u16;
        let sequence_and_sender = [0; 8];
        let message = [
            &length.to_ne_bytes()[..],
            &kind.to_ne_bytes(),
            &flags.to_ne_bytes(),
            &sequence_and_sender,
            body,
        ];
        send(self.0.as_raw_fd(), &message.concat(), MsgFlags::empty())?;

        // The kernel has answered by the time `send` returns: a header, then a negative errno or zero.
        let mut answer = [0; HEADER + size_of::<c_int>()];
        recv(self.0.as_raw_fd(), &mut answer, MsgFlags::MSG_DONTWAIT)?;
        let [.., a, b, c, d] = answer;
        crate::eal::status(c_int::from_ne_bytes([a, b, c, d]))
    }
}

/// An `ifaddrmsg` and its attributes.
fn describe(interface: c_int, address: IpNet) -> Vec<u8> {
    let (family, octets) = match address {
        IpNet::V4(net) => (libc::AF_INET, net.addr().octets().to_vec()),
        IpNet::V6(net) => (libc::AF_INET6, net.addr().octets().to_vec()),
    };
    let mut body = vec![family as u8, address.prefix_len(), libc::IFA_F_NODAD as u8, libc::RT_SCOPE_UNIVERSE];
    body.extend(interface.to_ne_bytes());
    for attribute in [libc::IFA_LOCAL, libc::IFA_ADDRESS] {
        body.extend((4 + octets.len() as u16).to_ne_bytes());
        body.extend(attribute.to_ne_bytes());
        body.extend(&octets);
    }
    body
}
