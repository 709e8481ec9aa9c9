//! Where a route leads.

use std::num::NonZeroU32;

use crate::PortId;

/// A tunnel keeps its number for as long as it keeps its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TunnelId(pub u32);

impl TunnelId {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MultipathId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    NoRoute,
    /// A router on some link. It keeps its number for as long as any route names it.
    NextHop(u32),
    Tunnel(TunnelId),
    /// 6to4 or a 6rd domain.
    Domain(u16),
    /// The destination itself is a neighbour on this link.
    OnLink(PortId),
    /// A next-hop group: the paths of a prefix that has several.
    Group(u32),
    /// Equal-cost paths. They can change while routes name them.
    Multipath(MultipathId),
    /// One of the box's own addresses.
    Local,
    /// The Subnet-Router anycast address of one of its subnets (RFC 4291 §2.6.1).
    Anycast,
    /// An IPv4 broadcast or multicast address.
    Broadcast,
    /// An IPv6 link-local or multicast address.
    LinkScope,
    Reject,
    /// Like `Reject`, with no ICMP error.
    Blackhole,
    /// No packet may have this destination.
    Invalid,
}

impl Target {
    /// Whether the destination is an address of the box, unicast or anycast.
    #[inline(always)]
    pub fn is_own(self) -> bool {
        matches!(self, Target::Local | Target::Anycast)
    }
}

/// A [`Target`] in one word, as the tables hold it: its kind in the low byte, and its number above.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Route(pub u32);

/// One of the paths of a prefix that has several, or that is routed by source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct GroupMember {
    /// Never a group.
    pub path: Route,
    /// One more than the number of the prefix that a packet's source must lie in.
    pub source: Option<NonZeroU32>,
}

impl From<Target> for Route {
    #[inline(always)]
    fn from(target: Target) -> Route {
        let (kind, index) = match target {
            Target::NoRoute => (0, 0),
            Target::NextHop(index) => (Route::NEXT_HOP, index),
            Target::Tunnel(id) => (Route::TUNNEL, id.0),
            Target::Domain(index) => (Route::DOMAIN, index.into()),
            Target::OnLink(link) => (Route::ON_LINK, link.0.into()),
            Target::Group(index) => (Route::GROUP, index),
            Target::Multipath(id) => (Route::MULTIPATH, id.0),
            Target::Local => (5, 0),
            Target::Broadcast => (11, 0),
            Target::LinkScope => (8, 0),
            Target::Reject => (9, 0),
            Target::Anycast => (10, 0),
            Target::Blackhole => (12, 0),
            Target::Invalid => (13, 0),
        };
        Route(index << 8 | kind)
    }
}

impl Route {
    pub(crate) const KIND: u32 = 0xff;
    pub(crate) const NEXT_HOP: u32 = 1;
    pub(crate) const TUNNEL: u32 = 2;
    pub(crate) const DOMAIN: u32 = 3;
    pub(crate) const ON_LINK: u32 = 4;
    pub(crate) const GROUP: u32 = 6;
    pub(crate) const MULTIPATH: u32 = 7;
    /// With this mask in place of [`Self::KIND`], a multipath is a group too.
    pub(crate) const KIND_OF_CHOICE: u32 = 0xfe;

    #[inline(always)]
    pub fn target(self) -> Target {
        let index = self.index();
        match self.0 & Self::KIND {
            0 => Target::NoRoute,
            Self::NEXT_HOP => Target::NextHop(index),
            Self::TUNNEL => Target::Tunnel(TunnelId(index)),
            Self::DOMAIN => Target::Domain(index as u16),
            Self::ON_LINK => Target::OnLink(PortId(index as u8)),
            Self::GROUP => Target::Group(index),
            Self::MULTIPATH => Target::Multipath(MultipathId(index)),
            5 => Target::Local,
            8 => Target::LinkScope,
            9 => Target::Reject,
            10 => Target::Anycast,
            11 => Target::Broadcast,
            12 => Target::Blackhole,
            _ => Target::Invalid,
        }
    }

    /// The target's number, for a caller that knows its kind.
    #[inline(always)]
    pub(crate) fn index(self) -> u32 {
        self.0 >> 8
    }

    #[inline(always)]
    pub(crate) fn index_if(self, kind: u32) -> Option<u32> {
        (self.0 & Self::KIND == kind).then_some(self.index())
    }
}
