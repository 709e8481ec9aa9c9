//! The next hop and the Ethernet header of a packet that leaves, and the ways in for the control thread.

use std::net::IpAddr;

use super::{Cause, Exit, Link, Note, Pipeline, Verdict};
use crate::neighbors::{Adjacency, NeighborKey, Status};
use crate::rules::fragment;
use crate::tables::Target;
use crate::wire::Header;
use crate::wire::ethernet::{self, EthernetHeader, Mac};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{DropReason, Frame};

impl Pipeline<'_> {
    /// `None` if `target` is not a native route.
    #[inline(always)]
    pub(super) fn next_hop(&self, target: Target, address: IpAddr) -> Option<Adjacency> {
        match target {
            Target::Gateway(index) => Some(self.state.neighbors.gateway(index)),
            Target::OnLink(link) => {
                Some(self.state.neighbors.adjacency(self.tables, NeighborKey { link, address }))
            }
            _ => None,
        }
    }

    /// Comes before anything in the packet is changed, so that one that has to wait can start over.
    #[inline(always)]
    pub(super) fn await_resolution(
        &mut self,
        hop: Adjacency,
        target: Target,
        address: IpAddr,
        link: Link,
    ) -> Result<(), Exit> {
        if hop.status == Status::Ready {
            Ok(())
        } else {
            self.attend_to_neighbor(hop.status, target, address, link)
        }
    }

    #[cold]
    fn attend_to_neighbor(
        &mut self,
        status: Status,
        target: Target,
        address: IpAddr,
        link: Link,
    ) -> Result<(), Exit> {
        let key = match target {
            Target::Gateway(index) => self.tables.gateways[index as usize],
            Target::OnLink(link) => NeighborKey { link, address },
            _ => return Err(DropReason::NoRoute.into()),
        };
        if status == Status::Unresolved {
            return Err(Exit::Punt(Cause::Unresolved(key, link)));
        }
        if self.state.notes.try_push(Note::Used(key)).is_ok() {
            self.state.neighbors.set_stale(self.tables, key, false);
        }
        Ok(())
    }

    /// Finishes an IPv4 frame.
    #[inline(always)]
    pub(super) fn emit(frame: &mut Frame<'_>, hop: Adjacency) -> Verdict {
        let fits = frame.size() <= hop.mtu.into();
        *frame.prepend() = EthernetHeader::new(hop.macs, ethernet::IPV4);
        if fits { Ok(hop.port) } else { Err(Exit::Fragment(hop.port)) }
    }

    /// Routes a valid IP packet that the box made, or that has been waiting for its next hop.
    pub fn route(&mut self, frame: &mut Frame<'_>, link: Link) -> Verdict {
        if !Ipv6Header::view(frame.bytes()).is_some_and(Ipv6Header::is_version_6) {
            let target = self.tables.route_ipv4(frame.header::<Ipv4Header>().destination());
            return self.forward_ipv4(frame, target, link);
        }
        match link {
            Link::Proxied(port) if self.tables.port(port).proxy.is_some() => self.proxy(frame, port, None),
            Link::Proxied(_) => Err(DropReason::ProxyNoSegment.into()),
            _ => self.route_ipv6(frame, link),
        }
    }

    /// Sends an IPv6 packet that the box made to a neighbour or a group on `link`, whatever the routes say.
    pub fn send_on(&mut self, frame: &mut Frame<'_>, link: Link) -> Verdict {
        let destination = frame.header::<Ipv6Header>().destination();
        match link {
            Link::Tunnel(endpoints) => {
                let (id, _) = self.tunnels.find(endpoints).ok_or(DropReason::NoTunnel)?;
                self.enter_tunnel(frame, id, Link::Own)
            }
            Link::Port(id) | Link::Proxied(id) if self.tables.port(id).tunnel().is_some() => {
                self.enter_upstream_tunnel(frame, id, Link::Own)
            }
            Link::Port(id) | Link::Proxied(id) if destination.is_multicast() => {
                let macs = [Mac::of_group(destination), self.tables.port(id).mac];
                *frame.prepend() = EthernetHeader::new(macs, ethernet::IPV6);
                Ok(id)
            }
            Link::Port(id) | Link::Proxied(id) => {
                let key = self.tables.neighbor_key(id, destination.into());
                let hop = self.state.neighbors.adjacency(self.tables, key);
                self.forward_ipv6(frame, hop, Target::OnLink(key.link), Link::Own)
            }
            Link::Domain(_) | Link::Own => Err(DropReason::BeyondScope.into()),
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
