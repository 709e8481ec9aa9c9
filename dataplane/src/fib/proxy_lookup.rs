//! Where a proxy sends a unicast packet (RFC 4389 §4.1). The hosts have one MAC address for everything beyond
//! the proxy, so it has to choose the next hop again, as they did.

use std::net::Ipv6Addr;

use super::adjacencies::Adjacencies;
use super::neighbor::NeighborKey;
use super::proxy::Proxy;
use super::route::Target;
use super::table::Fib;
use crate::{DropReason, PortId};

/// For a packet that came on `port`, which is one of the proxy's.
#[derive(Clone, Copy)]
pub(crate) struct ProxyLookup<'a> {
    pub fib: &'a Fib,
    pub adjacencies: &'a Adjacencies,
    pub proxy: &'a Proxy,
    pub port: PortId,
}

impl ProxyLookup<'_> {
    /// For a destination that has this `route`. `None` if the packet is the box's to route or receive: its
    /// destination has a route of its own that leads off this link, or is off-link and the proxy knows no router.
    #[inline(always)]
    pub fn target(self, destination: Ipv6Addr, route: Target) -> Result<Option<Target>, DropReason> {
        let Self { fib, proxy, port, .. } = self;
        let (on_link, is_from_upstream) = (Target::OnLink(proxy.upstream()), port == proxy.upstream());
        Ok(match route {
            Target::LinkScope if fib.owns(port, destination) => None,
            Target::LinkScope => Some(on_link),
            // Another link may have the same prefix.
            Target::OnLink(link) if link == proxy.upstream() || proxy.has_prefix_of(destination) => {
                let is_direct = is_from_upstream || self.was_sent_directly(destination);
                Some(if is_direct { on_link } else { proxy.router.unwrap_or(on_link) })
            }
            _ if !is_from_upstream && Some(route) == proxy.router => proxy.router,
            _ if proxy.requesters.contains(&route) => Some(self.unless_on_own_segment(route)),
            _ if !is_from_upstream && proxy.other_routers.contains(&route) => {
                Some(self.unless_on_own_segment(route))
            }
            _ if !self.leads_to_router(route) => None,
            // The router takes it for a neighbour. One that has answered is, whatever its prefix.
            _ if is_from_upstream => {
                Some(self.segment_of(destination).map(|_| on_link).ok_or(DropReason::ProxySameSegment)?)
            }
            Target::NoRoute if proxy.router.is_none() => return Err(DropReason::NoRoute),
            _ => proxy.router,
        })
    }

    /// Likewise for Neighbor Discovery, which is always for a neighbour (RFC 4861 §3.1).
    pub fn discovery_target(self, destination: Ipv6Addr, route: Target) -> Option<Target> {
        let is_for_neighbor = match route {
            Target::LinkScope => !self.fib.owns(self.port, destination),
            _ => !route.is_own() && route != Target::Invalid,
        };
        is_for_neighbor.then_some(Target::OnLink(self.proxy.upstream()))
    }

    /// Another proxy's routers count too: what they advertise must not draw this link's traffic to theirs.
    #[inline(always)]
    fn leads_to_router(self, route: Target) -> bool {
        Some(route) == self.proxy.router
            || self.fib.proxies.iter().any(|proxy| proxy.other_routers.contains(&route))
            || self.fib.is_default_path(route)
    }

    /// Whether the host took `destination` for a neighbour, and did not send to its router.
    #[inline(always)]
    fn was_sent_directly(self, destination: Ipv6Addr) -> bool {
        if self.proxy.redirected.binary_search(&destination).is_ok() {
            // A host beside it that has had the Redirect needs no proxy, so this one has not.
            return self.segment_of(destination) != Some(self.port);
        }
        !self.proxy.is_off_link(destination) && !self.is_off_link_peer(destination, self.port)
    }

    /// A host on `segment` that took `destination` for on-link would not have sent to it through the proxy.
    #[inline(always)]
    fn is_off_link_peer(self, destination: Ipv6Addr, segment: PortId) -> bool {
        self.proxy.may_be_off_link(destination) && self.segment_of(destination) == Some(segment)
    }

    /// Nothing goes back out where it came in. The host meant the router, which can send it back.
    #[inline(always)]
    fn unless_on_own_segment(self, next_hop: Target) -> Target {
        let is_beside = matches!(next_hop, Target::NextHop(number) if self.adjacencies.of_next_hop(number).port == self.port);
        self.proxy.router.filter(|_| is_beside).unwrap_or(next_hop)
    }

    #[inline(always)]
    fn segment_of(self, address: Ipv6Addr) -> Option<PortId> {
        let key = NeighborKey { link: self.proxy.upstream(), address: address.into() };
        self.adjacencies.neighbor(self.fib, key).map(|neighbor| neighbor.port)
    }

    /// Whether the proxy has yet to learn that `source` is on this segment. From data it learns only sources
    /// in the link's prefixes, or the Internet would fill the cache.
    #[inline(always)]
    pub fn is_new_source(self, source: Ipv6Addr, destination: Ipv6Addr) -> bool {
        // What a host sent to the router may come back, and does not show that the host has moved.
        let may_have_returned = |known| {
            self.port == self.proxy.upstream()
                && !destination.is_multicast()
                && (!self.proxy.has_prefix_of(destination)
                    || self.proxy.is_off_link(destination)
                    || self.is_off_link_peer(destination, known))
        };
        self.proxy.has_prefix_of(source)
            && self.segment_of(source).is_none_or(|known| known != self.port && !may_have_returned(known))
    }
}
