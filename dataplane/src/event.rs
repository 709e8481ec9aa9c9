//! What a thread tells the control thread without delaying the packet that caused it.

use std::net::Ipv6Addr;

use arrayvec::ArrayVec;

use crate::fib::NeighborKey;
use crate::rules::encapsulation::Endpoints;
use crate::wire::ethernet::Mac;
use crate::{BURST, PortId};

#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// A packet went to a stale neighbour, or a copy was lost for want of one.
    NeighborUsed(NeighborKey),
    /// RFC 4389 §4.1: a source spoke on a segment where the proxy does not have it.
    SourceSeen { port: PortId, address: Ipv6Addr, mac: Mac },
    /// A tunnel that is down has received a packet.
    TunnelReceived(Endpoints),
    /// The far end of a probed tunnel has sent from this link-local address.
    PeerSeen(Endpoints, Ipv6Addr),
}

impl Event {
    pub const QUEUES: usize = 3;

    /// The kinds that a sender can cause with every packet have queues of their own.
    pub fn queue(self) -> usize {
        match self {
            Event::NeighborUsed(_) | Event::TunnelReceived(_) => 0,
            Event::SourceSeen { .. } => 1,
            Event::PeerSeen(..) => 2,
        }
    }
}

/// Those of one burst.
pub type Events = ArrayVec<Event, { 4 * BURST }>;
