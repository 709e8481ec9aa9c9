//! The next hop and the Ethernet header of a packet that leaves.

use std::net::IpAddr;

use super::{Cause, Exit, Link, Note, Pipeline};
use crate::neighbors::{Hop, NeighborKey, Status};
use crate::rules::fragment;
use crate::tables::{PortId, Route, Target};
use crate::wire::Header;
use crate::wire::ethernet::EthernetHeader;
use crate::wire::icmp::IcmpError;
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    /// `None` if `route` is not a native one.
    #[inline(always)]
    pub(super) fn next_hop(&mut self, route: Route, address: impl Into<IpAddr>) -> Option<Hop> {
        let on_link = || Some(self.on_link(NeighborKey { link: route.on_link()?, address: address.into() }));
        route.gateway().map(Hop::gateway).or_else(on_link)
    }

    #[inline]
    pub(super) fn on_link(&mut self, key: NeighborKey) -> Hop {
        let neighbors = &mut self.state.neighbors;
        neighbors.keep(neighbors.adjacency(self.tables, key))
    }

    /// For a neighbour that is stale or unknown. This comes before anything in the packet is changed,
    /// so that one that has to wait can start over.
    #[cold]
    pub(super) fn attend_to_neighbor(
        &mut self,
        hop: Hop,
        route: Route,
        address: IpAddr,
        origin: Link,
    ) -> Result<(), Exit> {
        let key = match route.target() {
            Target::Gateway(index) => self.tables.gateways[index as usize],
            Target::OnLink(link) => NeighborKey { link, address },
            _ => return Err(DropReason::NoRoute.into()),
        };
        if self.state.neighbors.at(hop).status == Status::Unresolved {
            return Err(Exit::Punt(Cause::Unresolved(key, origin)));
        }
        if self.state.notes.try_push(Note::Used(key)).is_ok() {
            self.state.neighbors.set_stale(self.tables, key, false);
        }
        Ok(())
    }

    /// For a route that leads out of no port.
    #[inline(never)]
    pub(super) fn not_forwarded(&mut self, route: Route, origin: Link) -> Exit {
        match route.target() {
            Target::Local => Exit::Punt(Cause::Local(origin)),
            Target::Broadcast => DropReason::Multicast.into(),
            Target::Invalid => DropReason::InvalidDestination.into(),
            Target::Reject => self.report(DropReason::RejectRoute, IcmpError::NoRoute, origin),
            _ => self.report(DropReason::NoRoute, IcmpError::NoRoute, origin),
        }
    }

    #[inline(always)]
    pub(super) fn emit(&self, frame: &mut Frame<'_>, hop: Hop, ether_type: u16) -> PortId {
        let adjacency = self.state.neighbors.at(hop);
        frame.prepend::<EthernetHeader>().fill(&adjacency.macs, ether_type);
        adjacency.port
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
