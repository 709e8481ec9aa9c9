//! A proxied link (RFC 4389).

use std::net::Ipv6Addr;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use ipnet::Ipv6Net;

use super::route::Target;
use crate::wire::nd;
use crate::{DropReason, PortId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SegmentState {
    Forwarding,
    /// §6: for two Router Advertisements. Only they and Router Solicitations pass.
    Waiting,
    /// §4.1.3.3.
    Held,
    LinkDown,
}

impl SegmentState {
    /// §6: during the wait, the messages that end it still pass. `kind` is that of an ND message.
    #[inline]
    pub fn check_passes(self, kind: Option<u8>) -> Result<(), DropReason> {
        match (self, kind) {
            (SegmentState::Forwarding, _) => Ok(()),
            (SegmentState::Waiting, Some(nd::ROUTER_SOLICITATION | nd::ROUTER_ADVERTISEMENT)) => Ok(()),
            (SegmentState::Waiting, _) => Err(DropReason::ProxyWaiting),
            (SegmentState::Held, _) => Err(DropReason::ProxyHeld),
            (SegmentState::LinkDown, _) => Err(DropReason::ProxyNoSegment),
        }
    }
}

pub struct Segment {
    pub port: PortId,
    state: AtomicU8,
}

impl Segment {
    pub fn new(port: PortId) -> Self {
        Self { port, state: (SegmentState::Waiting as u8).into() }
    }

    #[inline]
    pub fn state(&self) -> SegmentState {
        use SegmentState::*;
        [Forwarding, Waiting, Held, LinkDown][usize::from(self.state.load(Relaxed) & 3)]
    }

    pub fn set_state(&self, state: SegmentState) {
        self.state.store(state as u8, Relaxed);
    }
}

pub struct Proxy {
    /// The upstream comes first.
    pub segments: Vec<Segment>,
    /// Those that the hosts have addresses in: configured, advertised, or the subnet of a port's address.
    pub prefixes: Vec<Ipv6Net>,
    /// Those of them that are advertised with the L flag clear, so that hosts send to them by the router.
    pub off_link_prefixes: Vec<Ipv6Net>,
    /// Those that the router does not advertise as on-link just now, so that some hosts may do likewise.
    pub maybe_off_link_prefixes: Vec<Ipv6Net>,
    /// The destinations that a Redirect has put on the link, in order.
    pub redirected: Vec<Ipv6Addr>,
    /// Takes off-link traffic: a next hop, or the upstream tunnel.
    pub router: Option<Target>,
    /// The next hops of the routes from route options and Redirects.
    pub other_routers: Vec<Target>,
    /// The next hops of delegated prefixes.
    pub requesters: Vec<Target>,
    /// As advertised, for the box's own packets.
    pub hop_limit: Option<u8>,
}

impl Proxy {
    #[inline]
    pub fn upstream(&self) -> PortId {
        self.segments[0].port
    }

    #[inline]
    pub fn state(&self, port: PortId) -> SegmentState {
        self.segments
            .iter()
            .find(|segment| segment.port == port)
            .map_or(SegmentState::LinkDown, Segment::state)
    }

    /// Whether a packet that came on `from` may leave by `to`. `kind` is that of an ND message.
    #[inline]
    pub fn check_egress(&self, from: PortId, to: PortId, kind: Option<u8>) -> Result<(), DropReason> {
        if to == from { Err(DropReason::ProxySameSegment) } else { self.state(to).check_passes(kind) }
    }

    #[inline]
    pub fn has_prefix_of(&self, address: Ipv6Addr) -> bool {
        address.is_unicast_link_local() || self.prefixes.iter().any(|prefix| in_prefix(address, prefix))
    }

    #[inline]
    pub fn is_off_link(&self, address: Ipv6Addr) -> bool {
        self.off_link_prefixes.iter().any(|prefix| in_prefix(address, prefix))
    }

    #[inline]
    pub fn may_be_off_link(&self, address: Ipv6Addr) -> bool {
        self.maybe_off_link_prefixes.iter().any(|prefix| in_prefix(address, prefix))
    }
}

/// Cheaper than `contains`, which works out both ends of the range.
#[inline]
fn in_prefix(address: Ipv6Addr, prefix: &Ipv6Net) -> bool {
    (address.to_bits() ^ prefix.addr().to_bits()).leading_zeros() >= prefix.prefix_len().into()
}
