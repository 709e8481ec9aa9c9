//! What the slow path decides about a packet.

use crate::fib::NeighborKey;
use crate::reassembly::Sender;
use crate::rules::encapsulation::Endpoints;
use crate::wire::ethernet::Mac;
use crate::wire::icmp::IcmpError;
use crate::{DropReason, PortId};

/// `Ok`: the frame is finished, Ethernet header and all, and leaves by this port.
pub type Verdict = Result<PortId, Exit>;

/// Every other way out of the slow path.
#[derive(Clone, Copy, Debug)]
pub enum Exit {
    Drop(DropReason),
    /// To the control thread. The frame begins after its Ethernet header, or at the inner packet.
    Punt(Cause),
    /// A finished IPv4 frame that is too large for its port.
    Fragment(PortId),
    /// A proxy sends copies of the packet, and not the packet itself.
    Copy(Copies),
    /// A fragment of protocol 41 for a tunnel or domain.
    Reassemble(Sender),
}

impl From<DropReason> for Exit {
    #[inline(always)]
    fn from(reason: DropReason) -> Exit {
        Exit::Drop(reason)
    }
}

/// Where a packet came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Link {
    Port(PortId),
    /// By its endpoints, which a reload keeps.
    Tunnel(Endpoints),
    Domain(u16),
    /// A port whose proxy passes the packet on, which is not a hop (RFC 4389 §4.1).
    Proxied(PortId),
    /// The box itself.
    Own,
}

impl Link {
    /// What forwarding takes off the hop limit.
    #[inline(always)]
    pub fn hops(&self) -> u8 {
        u8::from(!matches!(self, Link::Proxied(_) | Link::Own))
    }

    #[inline(always)]
    pub fn is_own(&self) -> bool {
        matches!(self, Link::Own)
    }
}

/// Why the control thread gets a packet.
#[derive(Clone, Copy, Debug)]
pub enum Cause {
    Arp,
    /// It is for the box.
    Local(Link),
    /// It passed a proxy port. The box may learn from it, or listen to its group; if neither that nor
    /// the proxy had a use for it, it is dropped for the reason `otherwise`. Its sender may be owed an error too.
    Overheard {
        port: PortId,
        otherwise: DropReason,
        error: Option<IcmpError>,
    },
    /// It waits for a link-layer address, unchanged, and is then routed afresh.
    Unresolved(NeighborKey, Link),
    /// It is dropped, and its sender is owed an error.
    Error(DropReason, IcmpError, Link),
}

/// Where a proxy sends a packet.
#[derive(Clone, Copy, Debug)]
pub struct Copies {
    pub from: PortId,
    /// `None` for multicast, which goes to every other segment.
    pub to: Option<(PortId, Mac)>,
}
