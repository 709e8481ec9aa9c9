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

/// A [`Target`] as the route tables hold it. The hot path asks it one question at a time, which takes a
/// comparison, where unpacking takes a jump.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route(pub u32);

const KIND_BITS: u32 = 8;
const GATEWAY: u8 = 1;
const TUNNEL: u8 = 2;
const DOMAIN: u8 = 3;
const ON_LINK: u8 = 4;
const CHOICE: u8 = 5;

impl Target {
    /// As the value of a prefix. `NoRoute` is 0.
    #[inline(always)]
    pub fn encode(self) -> u32 {
        let (kind, index) = match self {
            Target::NoRoute => (0, 0),
            Target::Gateway(index) => (GATEWAY, index),
            Target::Tunnel(id) => (TUNNEL, id.0),
            Target::Domain(index) => (DOMAIN, index.into()),
            Target::OnLink(link) => (ON_LINK, link.0.into()),
            Target::Choice(index) => (CHOICE, index),
            Target::Local => (6, 0),
            Target::Broadcast => (7, 0),
            Target::LinkScope => (8, 0),
            Target::Reject => (9, 0),
            Target::Invalid => (10, 0),
        };
        index << KIND_BITS | u32::from(kind)
    }
}

impl From<Target> for Route {
    #[inline(always)]
    fn from(target: Target) -> Route {
        Route(target.encode())
    }
}

impl Route {
    #[inline]
    pub fn target(self) -> Target {
        let index = self.0 >> KIND_BITS;
        match self.0 as u8 {
            0 => Target::NoRoute,
            GATEWAY => Target::Gateway(index),
            TUNNEL => Target::Tunnel(TunnelId(index)),
            DOMAIN => Target::Domain(index as u16),
            ON_LINK => Target::OnLink(PortId(index as u8)),
            CHOICE => Target::Choice(index),
            6 => Target::Local,
            7 => Target::Broadcast,
            8 => Target::LinkScope,
            9 => Target::Reject,
            _ => Target::Invalid,
        }
    }

    #[inline(always)]
    pub fn is(self, target: Target) -> bool {
        self.0 == target.encode()
    }

    /// The number of the gateway or tunnel, for a route that is known to lead to one.
    #[inline(always)]
    pub fn index(self) -> usize {
        (self.0 >> KIND_BITS) as usize
    }

    #[inline(always)]
    fn index_if(self, kind: u8) -> Option<u32> {
        (self.0 as u8 == kind).then_some(self.0 >> KIND_BITS)
    }

    #[inline(always)]
    pub fn gateway(self) -> Option<u32> {
        self.index_if(GATEWAY)
    }

    #[inline(always)]
    pub fn tunnel(self) -> Option<TunnelId> {
        self.index_if(TUNNEL).map(TunnelId)
    }

    #[inline(always)]
    pub fn domain(self) -> Option<u16> {
        self.index_if(DOMAIN).map(|index| index as u16)
    }

    #[inline(always)]
    pub fn on_link(self) -> Option<PortId> {
        self.index_if(ON_LINK).map(|index| PortId(index as u8))
    }

    #[inline(always)]
    pub fn choice(self) -> Option<u32> {
        self.index_if(CHOICE)
    }
}
