//! What the pipeline decides about a packet.

use super::Pipeline;
use crate::DropReason;
use crate::neighbors::NeighborKey;
use crate::tables::{Endpoints, PortId};
use crate::wire::ethernet::Mac;
use crate::wire::icmp::IcmpError;

/// `Ok`: the frame is finished, Ethernet header and all, and leaves by this port.
pub type Verdict = Result<PortId, Exit>;

/// Every other way out of the pipeline.
#[derive(Clone, Copy, Debug)]
pub enum Exit {
    Drop(DropReason),
    /// To the control thread. The frame begins after its Ethernet header, or at the inner packet.
    Punt(Cause),
    /// A finished IPv4 frame that is too large for its port.
    Fragment(PortId),
    /// A proxy sends copies of the packet, and not the packet itself.
    Relay(Relay),
}

impl From<DropReason> for Exit {
    #[inline(always)]
    fn from(reason: DropReason) -> Exit {
        Exit::Drop(reason)
    }
}

/// Where a packet came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
    /// the proxy had a use for it, it is dropped for the reason given.
    Overheard(PortId, DropReason),
    /// It waits for a link-layer address, unchanged, and is then routed afresh.
    Unresolved(NeighborKey, Link),
    /// It is dropped, and its sender is owed an error.
    Error(DropReason, IcmpError, Link),
}

impl Pipeline<'_> {
    /// Drops a packet and tells its sender.
    #[inline(always)]
    pub(super) fn report(&mut self, reason: DropReason, error: IcmpError, origin: Link) -> Exit {
        // RFC 4389 §4.1: a proxy sends no error but Packet Too Big.
        if matches!(origin, Link::Proxied(_)) && reason != DropReason::TooBig {
            return Exit::Drop(reason);
        }
        // Under a flood this is nearly every packet, and has to cost no more than any other drop.
        if !origin.is_own() && !self.has_budget_for(error) {
            self.counters.errors_suppressed.add(1);
            return Exit::Drop(reason);
        }
        Exit::Punt(Cause::Error(reason, error, origin))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Relay {
    pub from: PortId,
    /// `None` for multicast, which goes to every other segment.
    pub to: Option<(PortId, Mac)>,
}
