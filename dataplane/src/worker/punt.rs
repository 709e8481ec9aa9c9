//! Packets on their way to the control thread. Each class has its own queue, so none starves another.

use crate::fib::QueuePlace;
use crate::rate::Rate;
use crate::slow::Cause;
use crate::wire::ethernet::EthernetHeader;
use crate::{PortId, Ticket};

pub struct Punt<B> {
    pub buffer: B,
    pub cause: Cause,
    pub arrival: Arrival,
    /// If it came through a tunnel that has a host interface.
    pub place: Option<QueuePlace>,
}

/// How a packet reached the box.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub port: PortId,
    pub ethernet: EthernetHeader,
    pub ticket: Ticket,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// A next hop's replies and advertisements, and its requests for the box's addresses, which must get through any flood.
    NextHopDiscovery,
    /// The same from any other neighbour that is in use.
    NeighborDiscovery,
    /// ND and probes inside a configured tunnel, each of which has a budget for them.
    TunnelDiscovery,
    RouterAdvertisement,
    /// Strangers' ARP replies and Neighbor Advertisements.
    Advertisement,
    /// ARP requests and the other ND messages.
    Solicitation,
    AwaitsNextHop,
    AwaitsHost,
    TooBig,
    Error,
    /// ICMP errors about the box's own packets.
    PathError,
    /// Of a datagram for the box itself.
    Fragment,
    /// BGP, BFD and OSPF from a port's own subnet, for the host interface.
    HostRouting,
    Host,
    /// BGP, BFD and OSPF from the far end of a tunnel that has a host interface. Each tunnel has a share.
    TunnelRouting,
    /// All else for the box out of such a tunnel, likewise.
    TunnelHost,
    /// Ping, and whatever else is for the box.
    Local,
}

impl Class {
    pub const ALL: [Class; 17] = {
        use Class::*;
        [
            NextHopDiscovery,
            NeighborDiscovery,
            TunnelDiscovery,
            RouterAdvertisement,
            Advertisement,
            Solicitation,
            AwaitsNextHop,
            AwaitsHost,
            TooBig,
            Error,
            PathError,
            Fragment,
            HostRouting,
            Host,
            TunnelRouting,
            TunnelHost,
            Local,
        ]
    };

    pub fn capacity(self) -> usize {
        match self {
            Class::TooBig | Class::Fragment => 1024,
            Class::TunnelHost => 512,
            Class::NextHopDiscovery | Class::RouterAdvertisement => 64,
            _ => 256,
        }
    }

    /// For each worker. The other classes are limited for each tunnel, or by what the control thread can take.
    pub(super) fn rate(self) -> Option<Rate> {
        match self {
            Class::HostRouting => Some(Rate::new(50_000, 2_000)),
            Class::Host => Some(Rate::new(10_000, 1_000)),
            _ => None,
        }
    }
}
