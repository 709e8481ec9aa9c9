//! A shorter way through the pipeline for the packets that are nearly all traffic: well-formed, between
//! a port and a tunnel with no extras, to a gateway that is known.
//!
//! It applies the same [`crate::rules`], and touches no packet that it cannot finish: those it leaves to the
//! full way. It exists because a loop with no rare cases in it compiles to about half the
//! instructions. A property test holds it to the full way's verdicts, bytes and counters.

mod inbound;
mod outbound;

use std::hint::cold_path;
use std::net::Ipv4Addr;

use super::Pipeline;
use super::burst::{Mark, Places};
use crate::buffer::Head;
use crate::neighbors::{Adjacency, Hop, Status};
use crate::tables::{Domain, PortId, Role, Route, Stencil, Target};
use crate::wire::ethernet::EthernetHeader;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, header};
use crate::{BURST, Buffer, DropReason};

header! {
    /// How a frame that holds IPv6 begins.
    pub struct Native {
        pub ethernet: EthernetHeader,
        pub ipv6: Ipv6Header,
    }
}

header! {
    /// How a frame that holds IPv6 in IPv4 begins.
    pub struct Tunnelled {
        pub ethernet: EthernetHeader,
        pub outer: Ipv4Header,
        pub inner: Ipv6Header,
    }
}

/// A header of a [`Head`]. `shift` is in IPv4 headers, from where the frame began when it arrived.
#[inline(always)]
fn at<H: Header>(head: &mut Head, shift: isize) -> &mut H {
    H::view_mut(&mut head[(1 + shift) as usize * Ipv4Header::LEN..]).expect("a head has room for it")
}

/// The 6to4 relay, if it has no extras. All its rules come to one short test when they are passed.
#[derive(Clone, Copy)]
struct PlainRelay {
    route: Route,
    addresses: [Ipv4Addr; 2],
    source: Ipv4Addr,
    stencil: Stencil,
}

/// Why the shortcut does not forward a packet.
enum Miss {
    Drop(DropReason),
    FullWay,
}

impl From<DropReason> for Miss {
    #[inline(always)]
    fn from(reason: DropReason) -> Miss {
        Miss::Drop(reason)
    }
}

#[inline(always)]
fn require(condition: bool) -> Result<(), Miss> {
    if !condition {
        cold_path();
        return Err(Miss::FullWay);
    }
    Ok(())
}

/// Marks each packet in `places`, and returns the places of those that need the full way.
#[inline(always)]
fn each<B>(
    places: Places,
    burst: &mut [B],
    marks: &mut [Mark; BURST],
    mut decide: impl FnMut(usize, &mut B) -> Result<PortId, Miss>,
) -> Places {
    let mut left = Places::default();
    for place in places {
        match burst.get_mut(place).ok_or(Miss::FullWay).and_then(|buffer| decide(place, buffer)) {
            Ok(port) => marks[place] = Mark::send(port),
            Err(Miss::Drop(reason)) => marks[place] = Mark::drop(reason),
            Err(Miss::FullWay) => left.insert(place),
        }
    }
    left
}

/// With the frame's length.
#[inline(always)]
fn head(buffer: &mut impl Buffer) -> Result<(&mut Head, usize), Miss> {
    let len = buffer.bytes().len();
    require(len >= Tunnelled::LEN)?;
    Ok((buffer.head().ok_or(Miss::FullWay)?, len))
}

/// The domain's stencil, if it has no extras.
#[inline(always)]
fn plain(domain: &Domain) -> Result<Stencil, Miss> {
    let stencil = Stencil::new(&domain.encapsulation);
    require(stencil.takes_plainly && domain.policy.is_none()).map(|()| stencil)
}

impl Pipeline<'_> {
    #[inline]
    fn plain_relay(&self) -> Option<PlainRelay> {
        let domain = self.tables.domains.first()?;
        let (Role::Relay { anycast_only }, Ok(stencil)) = (domain.role, plain(domain)) else { return None };
        let addresses = [domain.anycast, if anycast_only { domain.anycast } else { domain.local }];
        Some(PlainRelay { route: Target::Domain(0).into(), addresses, source: domain.source, stencil })
    }

    /// So the address that `route` is for is neither the box's own nor a broadcast.
    #[inline(always)]
    fn gateway(&self, route: Route) -> Result<&Adjacency, Miss> {
        let hop = self.state.neighbors.at(Hop::gateway(route.gateway().ok_or(Miss::FullWay)?));
        require(hop.status == Status::Ready)?;
        Ok(hop)
    }
}
