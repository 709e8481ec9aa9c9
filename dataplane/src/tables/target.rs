//! Where a route leads.

use super::{PortId, TunnelId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    NoRoute,
    /// An index into the tables' gateways.
    Gateway(u32),
    Tunnel(TunnelId),
    /// 6to4 or a 6rd domain.
    Domain(u16),
    /// The destination itself is a neighbour on this link.
    OnLink(PortId),
    /// An index into the tables' choices.
    Choice(u32),
    /// One of the box's own addresses.
    Local,
    /// An IPv4 broadcast or multicast address.
    Broadcast,
    /// An IPv6 link-local or multicast address.
    LinkScope,
    Reject,
    /// No packet may have this destination.
    Invalid,
}

/// An IPv6 prefix whose way out depends on which tunnels are up, or that several tunnels may send from.
#[derive(Clone, Debug)]
pub struct Choice {
    /// Lowest metric first.
    pub paths: Box<[Target]>,
    /// The next shorter prefix, for when every path is down.
    pub covering: Target,
}

const KIND_BITS: u32 = 4;

impl Target {
    /// As the value of a prefix. `NoRoute` is 0.
    #[inline(always)]
    pub fn encode(self) -> u32 {
        let (kind, index) = match self {
            Target::NoRoute => (0, 0),
            Target::Gateway(index) => (1, index),
            Target::Tunnel(id) => (2, id.0),
            Target::Domain(index) => (3, index.into()),
            Target::OnLink(link) => (4, link.0.into()),
            Target::Choice(index) => (5, index),
            Target::Local => (6, 0),
            Target::Broadcast => (7, 0),
            Target::LinkScope => (8, 0),
            Target::Reject => (9, 0),
            Target::Invalid => (10, 0),
        };
        index << KIND_BITS | kind
    }

    #[inline(always)]
    pub fn decode(value: u32) -> Target {
        let index = value >> KIND_BITS;
        match value & ((1 << KIND_BITS) - 1) {
            0 => Target::NoRoute,
            1 => Target::Gateway(index),
            2 => Target::Tunnel(TunnelId(index)),
            3 => Target::Domain(index as u16),
            4 => Target::OnLink(PortId(index as u8)),
            5 => Target::Choice(index),
            6 => Target::Local,
            7 => Target::Broadcast,
            8 => Target::LinkScope,
            9 => Target::Reject,
            _ => Target::Invalid,
        }
    }
}
