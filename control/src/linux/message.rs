//! The parts of rtnetlink's messages that matter to forwarding.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Notified(Message),
    /// Some notifications will never come.
    Lost,
    /// A dump lists the links, then the next-hop objects, then the routes. Every notification from before it
    /// has been given.
    DumpBegan,
    Listed(Message),
    /// Linux says that the dump may have left something out.
    DumpInterrupted,
    DumpEnded,
    DumpFailed,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Message {
    /// By interface index. `None` if it was deleted.
    Link(u32, Option<Link>),
    Ipv4AddressDeleted,
    /// By its ID. Likewise.
    Object(u32, Option<NextHopObject>),
    Route {
        table: u32,
        key: RouteKey,
        action: Action,
        tie: Tie,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub name: String,
    pub is_up: bool,
    pub has_carrier: bool,
}

/// What `ip nexthop` shows.
#[derive(Clone, Debug, PartialEq)]
pub enum NextHopObject {
    Single(Hop),
    Blackhole,
    /// The IDs of its members, with their weights.
    Group(Box<[(u32, u16)]>),
}

/// Linux may have several routes with one key. They are called ties here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RouteKey {
    pub to: IpNet,
    pub from: Option<Ipv6Net>,
    /// Linux's own metric.
    pub priority: u32,
}

/// What tells a route from the others with its key.
#[derive(Clone, Debug, PartialEq)]
pub struct Tie {
    pub next_hops: NextHops,
    /// Of an IPv4 route's protocol, scope, preferred source and metrics. 0 in IPv6, where they make no second route.
    pub attributes_hash: u16,
}

impl From<NextHops> for Tie {
    fn from(next_hops: NextHops) -> Self {
        Self { next_hops, attributes_hash: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// It is the only route with its key.
    Create,
    Prepend,
    Append,
    Replace,
    Delete,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum NextHops {
    /// Sorted.
    List(Box<[Hop]>),
    Object(u32),
    Blackhole,
    Reject,
    /// It is not sixway's to follow, but may take the place of one that is.
    Ignored,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop {
    /// 0 if sixway cannot send as Linux would, as with MPLS labels.
    pub interface: u32,
    pub gateway: Option<IpAddr>,
    pub weight: u16,
}

impl NextHops {
    pub fn list(mut hops: Vec<Hop>) -> Self {
        hops.sort_unstable();
        if let [only] = &mut *hops {
            only.weight = 1;
        }
        Self::List(hops.into())
    }

    pub fn hops(&self) -> &[Hop] {
        if let Self::List(hops) = self { hops } else { &[] }
    }
}
