//! Which of the box's addresses its own packets come from (RFC 4443 §2.2).

use std::net::{Ipv4Addr, Ipv6Addr};

use sixway_dataplane::pipeline::Link;
use sixway_dataplane::rules::six_to_four::embedded_ipv4;
use sixway_dataplane::tables::{Domain, PortId, Role, Target, TunnelId};
use sixway_dataplane::wire::ipv6;

use super::LocalStack;
use super::jobs::Entry;

/// How many tunnels are searched for an address when nothing else has one.
const TUNNELS_SEARCHED: usize = 16;

impl LocalStack {
    /// The address of `port` whose subnet has `peer`, or else its first.
    pub(super) fn ipv4_source(&self, port: PortId, peer: Ipv4Addr) -> Option<Ipv4Addr> {
        let subnets = &self.tables.port(port).ipv4;
        subnets.iter().find(|subnet| subnet.contains(&peer)).or(subnets.first()).map(|subnet| subnet.addr())
    }

    pub(super) fn link_local(&self, link: Link) -> Option<Ipv6Addr> {
        match link {
            Link::Port(port) | Link::Proxied(port) => {
                self.tables.port(port).ipv6.first().map(|net| net.addr())
            }
            Link::Tunnel(endpoints) => Some(ipv6::tunnel_link_local(endpoints.local)),
            Link::Domain(_) | Link::Own => None,
        }
    }

    /// How a reply reaches `peer`, whose packet came from `link`.
    pub(super) fn way_back(peer: Ipv6Addr, link: Link) -> Entry {
        if peer.is_unicast_link_local() { Entry::Scoped(link) } else { Entry::OWN }
    }

    /// An address of the way out to `peer`, or else of the box, or else the link-local one of `link`.
    pub(super) fn ipv6_source(&self, peer: Ipv6Addr, link: Link) -> Option<Ipv6Addr> {
        if peer.is_unicast_link_local() {
            return self.link_local(link);
        }
        let tables = &self.tables;
        let of_ports = || tables.ports().flat_map(|(_, port)| &port.ipv6).map(|net| net.addr());
        let of_way_out = match tables.route_ipv6(peer) {
            Target::Tunnel(id) => nearest(peer, self.tunnel_addresses(id)),
            Target::Domain(index) => {
                six_to_four_source(&tables.domains[usize::from(index)], peer, of_ports())
            }
            native => tables.link_of(native).and_then(|link| nearest(peer, tables.ipv6_addresses(link))),
        };
        let tunnels = (0..tables.tunnels.count().min(TUNNELS_SEARCHED)).map(|index| TunnelId(index as u32));
        of_way_out
            .or_else(|| nearest(peer, of_ports()))
            .or_else(|| nearest(peer, tunnels.flat_map(|id| self.tunnel_addresses(id))))
            .or_else(|| tables.domains.iter().find_map(subnet_router))
            .or_else(|| self.link_local(link))
    }

    pub(super) fn tunnel_addresses(&self, id: TunnelId) -> impl Iterator<Item = Ipv6Addr> {
        self.blueprint.config.tunnels[id.index()].addresses.iter().map(|net| net.addr())
    }
}

/// RFC 6724 §5, rules 2 and 8: not link-local, and with the longest prefix in common.
fn nearest(peer: Ipv6Addr, addresses: impl Iterator<Item = Ipv6Addr>) -> Option<Ipv6Addr> {
    addresses
        .filter(|own| !own.is_unicast_link_local())
        .min_by_key(|own| (own.to_bits() ^ peer.to_bits()).checked_ilog2())
}

/// One that passes RFC 3964 §5.1: native on a relay, and in the site's /48 on a router.
fn six_to_four_source(
    domain: &Domain,
    peer: Ipv6Addr,
    addresses: impl Iterator<Item = Ipv6Addr>,
) -> Option<Ipv6Addr> {
    let wanted = match domain.role {
        Role::Relay { .. } => None,
        Role::Router { .. } => Some(domain.local),
        Role::BorderRelay => return None,
    };
    nearest(peer, addresses.filter(|&own| embedded_ipv4(own) == wanted)).or_else(|| subnet_router(domain))
}

/// The first address of the box's own prefix in a domain, such as `2002:V4ADDR::`.
fn subnet_router(domain: &Domain) -> Option<Ipv6Addr> {
    domain.mapping.delegated_prefix(domain.source).map(|prefix| prefix.addr())
}
