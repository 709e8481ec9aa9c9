//! What became of a packet.

use crate::{DropReason, PortId};

/// Every received packet has exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// Out of this port, and for multicast perhaps others too.
    Forwarded(PortId),
    /// By the box itself or its host interface, or as part of a reassembled datagram.
    Consumed,
    Dropped(DropReason),
    /// Waiting for the control thread, a neighbour or other fragments. It ends as one of the others.
    Held,
}

impl Fate {
    pub fn name(self) -> &'static str {
        match self {
            Fate::Forwarded(_) => "forwarded",
            Fate::Consumed => "consumed",
            Fate::Dropped(_) => "dropped",
            Fate::Held => "held",
        }
    }

    pub fn drop_reason(self) -> Option<DropReason> {
        match self {
            Fate::Dropped(reason) => Some(reason),
            _ => None,
        }
    }
}

/// Goes with a packet that changes hands, and says who still has to account for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ticket {
    /// Received, and its fate is still to be counted. A trace knows it by `tag`.
    Open { tag: Option<u64> },
    /// Its fate is counted already, or the box made it.
    Settled,
}
