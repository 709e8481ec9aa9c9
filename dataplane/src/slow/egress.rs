//! The next hop and the Ethernet header of a packet that leaves.

use std::net::IpAddr;

use super::path::SlowPath;
use super::verdict::{Cause, Exit, Link};
use crate::DropReason;
use crate::event::Event;
use crate::fib::{Adjacency, NeighborKey, Status, Target};
use crate::rules::fragment;
use crate::wire::Header;
use crate::wire::ethernet::EthernetHeader;
use crate::wire::icmp::IcmpError;

pub(super) struct NextHop {
    key: NeighborKey,
    pub adjacency: Adjacency,
}

impl SlowPath<'_> {
    /// `None` if `route` is not a native one.
    #[inline]
    pub(super) fn next_hop(&self, route: Target, destination: impl Into<IpAddr>) -> Option<NextHop> {
        match route {
            Target::NextHop(index) => Some(NextHop {
                key: self.fib.next_hop(index),
                adjacency: *self.state.adjacencies.of_next_hop(index),
            }),
            Target::OnLink(link) => Some(self.on_link(NeighborKey { link, address: destination.into() })),
            _ => None,
        }
    }

    pub(super) fn on_link(&self, key: NeighborKey) -> NextHop {
        NextHop { key, adjacency: self.state.adjacencies.of_neighbor(self.fib, key) }
    }

    /// This comes before anything in the packet is changed, so that one that has to wait can start over.
    #[inline]
    pub(super) fn check_neighbor(
        &mut self,
        &NextHop { key, adjacency }: &NextHop,
        origin: Link,
    ) -> Result<(), Exit> {
        if adjacency.status == Status::Unresolved {
            return Err(Exit::Punt(Cause::Unresolved(key, origin)));
        }
        if adjacency.status == Status::Stale && self.state.events.try_push(Event::NeighborUsed(key)).is_ok() {
            self.state.adjacencies.set_stale(self.fib, key, false);
        }
        Ok(())
    }

    /// For a route that leads out of no port.
    #[inline(never)]
    pub(super) fn not_forwarded(&mut self, route: Target, origin: Link) -> Exit {
        match route {
            Target::Local | Target::Anycast => Exit::Punt(Cause::Local(origin)),
            Target::Broadcast => DropReason::Multicast.into(),
            Target::Invalid => DropReason::InvalidDestination.into(),
            Target::Blackhole => DropReason::BlackholeRoute.into(),
            Target::Reject => self.report(DropReason::RejectRoute, IcmpError::NoRoute, origin),
            _ => self.report(DropReason::NoRoute, IcmpError::NoRoute, origin),
        }
    }
}

/// Carries out [`Exit::Fragment`]: gives `emit` the parts of each frame, until it fails.
pub fn fragment_frame<E>(
    frame: &[u8],
    mtu: u16,
    mut emit: impl FnMut(&[&[u8]]) -> Result<(), E>,
) -> Result<(), E> {
    let (ethernet, packet) = frame.split_at(EthernetHeader::LEN);
    fragment::split(packet, mtu.into(), |[header, options, data]| emit(&[ethernet, header, options, data]))
}
