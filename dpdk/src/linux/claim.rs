//! One Linux interface while it serves as a port. If it is deleted and made again, that is another claim.

use std::ffi::c_int;
use std::os::fd::{FromRawFd, OwnedFd};
use std::sync::Arc;

use nix::errno::Errno;
use nix::sys::socket::{setsockopt, sockopt};

use super::changed_settings::ChangedSettings;
use super::filter::Filter;
use super::interface::{Interface, LinkLayer};
use super::packet_queue::Endpoint;
use super::packet_ring::{Geometry, Ring};
use super::packet_socket::PacketSocket;
use crate::{Error, PortSettings};

pub(super) struct Claim {
    /// One for each worker.
    pub endpoints: Vec<Arc<Endpoint>>,
    settings: ChangedSettings,
    _protocol_41: Option<OwnedFd>,
}

/// What a port asks of whichever interface has its name.
pub(super) struct Request {
    pub name: String,
    pub port: PortSettings,
    pub queues: usize,
    /// The port's address if the interface is headerless.
    pub made_up_mac: [u8; 6],
}

impl Claim {
    /// A shared interface gives no frames until [`Self::set_filter`].
    pub(super) fn take(interface: Interface, request: &Request) -> Result<Self, Error> {
        let (port, is_shared) = (&request.port, request.port.device.is_shared());
        let link_layer = interface.link_layer().map_err(failure("cannot read its address"))?;
        let (made_up_mac, has_foreign_mac) = match link_layer {
            LinkLayer::Ethernet(own) => (None, port.mac.is_some_and(|mac| mac != own)),
            LinkLayer::Headerless => (Some(request.made_up_mac), false),
            LinkLayer::Other => {
                let remedy = "name one that `ip link` shows as link/ether, link/ppp, link/none or link/rawip";
                return Err(Error::new("the interface is not Ethernet, and not a plain IP link", remedy));
            }
        };
        let (index, mut settings) = (interface.index(), ChangedSettings::new(interface, port.to_string()));
        if !is_shared {
            // Also when it is up already, to learn now of a permission that is needed later.
            settings.interface.bring_up().map_err(failure("cannot bring it up"))?;
            settings.settle_mtu(port.mtu).map_err(failure("cannot read its MTU"))?;
        }
        settings.stop_merging(&request.name);

        let endpoints =
            open_endpoints(index, made_up_mac, request).map_err(failure("cannot open its sockets"))?;
        let membership = if has_foreign_mac { libc::PACKET_MR_PROMISC } else { libc::PACKET_MR_ALLMULTI };
        endpoints[0].ring.socket.join(index, membership).map_err(failure("cannot set its filter"))?;
        let protocol_41 = is_shared.then(|| listen_for_protocol_41(&request.name)).transpose();
        let _protocol_41 = protocol_41.map_err(failure("cannot take protocol 41 from Linux"))?;
        Ok(Self { endpoints, settings, _protocol_41 })
    }

    pub(super) fn interface(&self) -> &Interface {
        &self.settings.interface
    }

    /// False once the interface has left the namespace, even if it has come back with its index.
    pub(super) fn is_bound(&self) -> bool {
        self.endpoints[0].ring.socket.bound_to() == Ok(self.interface().index())
    }

    pub(super) fn set_filter(&self, filter: &Filter) -> nix::Result<()> {
        self.endpoints.iter().try_for_each(|endpoint| filter.attach(&endpoint.ring.socket))
    }
}

fn open_endpoints(
    interface: c_int,
    made_up_mac: Option<[u8; 6]>,
    request: &Request,
) -> nix::Result<Vec<Arc<Endpoint>>> {
    let (is_shared, mut group) = (request.port.device.is_shared(), None);
    let open = |_| {
        let socket = PacketSocket::open(made_up_mac.is_some())?;
        // Linux's shaping holds for all on a shared link. PPP and modems stop their queues all the time.
        if !is_shared && made_up_mac.is_none() {
            socket.bypass_queueing()?;
        }
        // Until it is in the group, it would get a copy of every frame.
        Filter::nothing().attach(&socket)?;
        let ring = Ring::new(socket, Geometry::for_mtu(request.port.mtu))?;
        ring.socket.bind(interface)?;
        if request.queues > 1 {
            group = Some(ring.socket.share_frames(group)?);
        }
        if !is_shared {
            ring.socket.ignore_outgoing()?;
            Filter::arrivals().attach(&ring.socket)?;
        }
        Ok(Arc::new(Endpoint { ring, interface, made_up_mac }))
    };
    (0..request.queues).map(open).collect()
}

/// Linux answers a protocol with "unreachable" only if no raw socket is open for it. This one discards all.
fn listen_for_protocol_41(interface: &str) -> nix::Result<OwnedFd> {
    // SAFETY: it touches no memory, and the new descriptor is ours alone.
    let socket = unsafe {
        let kind = libc::SOCK_RAW | libc::SOCK_CLOEXEC;
        OwnedFd::from_raw_fd(Errno::result(libc::socket(libc::AF_INET, kind, libc::IPPROTO_IPV6))?)
    };
    Filter::nothing().attach(&socket)?;
    setsockopt(&socket, sockopt::BindToDevice, &interface.into())?;
    Ok(socket)
}

fn failure(step: &str) -> impl Fn(Errno) -> Error {
    move |errno| {
        let remedy = match errno {
            Errno::EPERM | Errno::EACCES => "run as root, or grant CAP_NET_RAW and CAP_NET_ADMIN",
            _ => "check the interface with `ip -details link`, and the kernel's log",
        };
        Error::new(format!("{step}: {}", errno.desc()), remedy)
    }
}
