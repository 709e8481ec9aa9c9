//! What the pipeline decides about a packet.

use super::Pipeline;
use crate::DropReason;
use crate::neighbors::NeighborKey;
use crate::tables::{Endpoints, PortId, TunnelId};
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

/// A [`Verdict`] in two bytes, so that the hot path can keep it in a register.
pub(crate) type Step = Result<PortId, Stop>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Stop {
    Drop(DropReason),
    /// Any other exit. The pipeline has put it aside.
    Exit,
}

impl From<DropReason> for Stop {
    #[inline(always)]
    fn from(reason: DropReason) -> Stop {
        Stop::Drop(reason)
    }
}

/// Where a packet came from. Outside the pipeline a tunnel goes by its endpoints, which a reload keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Link<T = Endpoints> {
    Port(PortId),
    Tunnel(T),
    Domain(u16),
    /// A port whose proxy passes the packet on, which is not a hop (RFC 4389 §4.1).
    Proxied(PortId),
    /// The box itself.
    Own,
}

/// A link inside the pipeline, where it has to fit a register.
pub(super) type Origin = Link<TunnelId>;

impl<T> Link<T> {
    /// What forwarding takes off the hop limit.
    #[inline(always)]
    pub fn hops(&self) -> u8 {
        u8::from(!matches!(self, Link::Proxied(_) | Link::Own))
    }

    #[inline(always)]
    pub fn is_own(&self) -> bool {
        matches!(self, Link::Own)
    }

    /// `None` if it is a tunnel that `find` does not know.
    pub(super) fn convert<U>(self, find: impl FnOnce(T) -> Option<U>) -> Option<Link<U>> {
        Some(match self {
            Link::Port(port) => Link::Port(port),
            Link::Tunnel(tunnel) => Link::Tunnel(find(tunnel)?),
            Link::Domain(index) => Link::Domain(index),
            Link::Proxied(port) => Link::Proxied(port),
            Link::Own => Link::Own,
        })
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
    #[inline]
    pub(super) fn stop(&mut self, exit: Exit) -> Stop {
        if let Exit::Drop(reason) = exit {
            return Stop::Drop(reason);
        }
        self.state.exit = exit;
        Stop::Exit
    }

    #[inline]
    pub(super) fn step(&mut self, verdict: Verdict) -> Step {
        verdict.map_err(|exit| self.stop(exit))
    }

    #[inline]
    pub(super) fn verdict(&self, step: Step) -> Verdict {
        step.map_err(|stop| match stop {
            Stop::Drop(reason) => Exit::Drop(reason),
            Stop::Exit => self.state.exit,
        })
    }

    pub(super) fn link(&self, origin: Origin) -> Link {
        origin.convert(|id| Some(self.tunnels.get(id).endpoints)).expect("every number has endpoints")
    }

    /// Drops a packet and tells its sender.
    #[inline(always)]
    pub(super) fn report(&mut self, reason: DropReason, error: IcmpError, origin: Origin) -> Stop {
        // RFC 4389 §4.1: a proxy sends no error but Packet Too Big.
        if matches!(origin, Link::Proxied(_)) && reason != DropReason::TooBig {
            return Stop::Drop(reason);
        }
        // Under a flood this is nearly every packet, and has to cost no more than any other drop.
        if !origin.is_own() && !self.has_budget_for(error) {
            self.counters.errors_suppressed.add(1);
            return Stop::Drop(reason);
        }
        self.punt_error(reason, error, origin)
    }

    #[cold]
    fn punt_error(&mut self, reason: DropReason, error: IcmpError, origin: Origin) -> Stop {
        self.stop(Exit::Punt(Cause::Error(reason, error, self.link(origin))))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Relay {
    pub from: PortId,
    /// `None` for multicast, which goes to every other segment.
    pub to: Option<(PortId, Mac)>,
}
