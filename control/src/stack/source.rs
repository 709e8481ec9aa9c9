//! Which of the box's addresses its own packets come from (RFC 4443 §2.2).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use sixway_dataplane::PortId;
use sixway_dataplane::fib::{Target, TunnelId};
use sixway_dataplane::rules::domain::{Domain, Role};
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::ipv6;

use super::context::Context;
use super::job::Entry;

/// How many tunnels are searched for an address when nothing else has one.
const TUNNELS_SEARCHED: usize = 16;

/// The address of `port` whose subnet has `peer`, or else its first.
pub fn ipv4(cx: &Context, port: PortId, peer: Ipv4Addr) -> Option<Ipv4Addr> {
    let subnets = &cx.fib.port(port).ipv4;
    subnets.iter().find(|subnet| subnet.contains(&peer)).or(subnets.first()).map(|subnet| subnet.addr())
}

/// For a packet to `peer`: an address of the port that leads there, or if that has none, any of the box's.
pub fn ipv4_toward(cx: &Context, peer: Ipv4Addr) -> Option<Ipv4Addr> {
    let loopback =
        cx.fib.loopback.iter().filter_map(|&own| if let IpAddr::V4(own) = own { Some(own) } else { None });
    let mut others = loopback.chain(cx.fib.ports().flat_map(|(_, port)| &port.ipv4).map(|net| net.addr()));
    ipv4(cx, cx.fib.link_of(cx.fib.route_ipv4(peer))?, peer).or_else(|| others.next())
}

/// `None` on a tunnel or a headerless port.
pub fn mac(cx: &Context, port: PortId) -> Option<Mac> {
    Some(cx.fib.port(port)).filter(|port| port.has_link_addresses()).map(|port| port.mac)
}

/// What a proxy makes its global address from. On a shared port Linux may make one from the MAC address itself.
pub fn identifier(cx: &Context, port: PortId) -> Option<Mac> {
    let [a, b, c, d, e, f] = mac(cx, port)?.octets;
    Some(if cx.fib.port(port).is_shared { [a, b, c, !d, !e, !f] } else { [a, b, c, d, e, f] }.into())
}

pub fn link_local(cx: &Context, link: Link) -> Option<Ipv6Addr> {
    match link {
        Link::Port(port) | Link::Proxied(port) => cx.fib.port(port).ipv6.first().map(|net| net.addr()),
        Link::Tunnel(endpoints) => Some(ipv6::tunnel_link_local(endpoints.local)),
        Link::Domain(_) | Link::Own => None,
    }
}

/// How a reply from `source` reaches `peer`, whose packet came from `link`. RFC 4291 §2.5.6: if either is
/// link-local, it stays there.
pub fn reply_entry(source: Ipv6Addr, peer: Ipv6Addr, link: Link) -> Entry {
    if source.is_unicast_link_local() || peer.is_unicast_link_local() {
        Entry::Scoped(link)
    } else {
        Entry::OWN
    }
}

/// The box's unicast addresses on `link`.
pub fn addresses_on(cx: &Context, link: Link) -> Vec<Ipv6Addr> {
    match link {
        Link::Port(port) | Link::Proxied(port) => cx.fib.ipv6_addresses(port).collect(),
        Link::Tunnel(endpoints) => {
            let configured =
                cx.fib.tunnels.find(endpoints).into_iter().flat_map(|id| tunnel_addresses(cx, id));
            configured.chain([ipv6::tunnel_link_local(endpoints.local)]).collect()
        }
        Link::Domain(_) | Link::Own => Vec::new(),
    }
}

/// An address of `link` that has the scope of `peer`.
pub fn on_link(cx: &Context, peer: Ipv6Addr, link: Link) -> Option<Ipv6Addr> {
    if peer.is_unicast_link_local() {
        link_local(cx, link)
    } else {
        nearest(cx, peer, addresses_on(cx, link).into_iter())
    }
}

/// An address of the interface that leads to `peer`, or else of the box, or else the link-local one of `link`.
pub fn ipv6(cx: &Context, peer: Ipv6Addr, link: Link) -> Option<Ipv6Addr> {
    if peer.is_unicast_link_local() {
        return link_local(cx, link);
    }
    let fib = &cx.fib;
    let loopback =
        || fib.loopback.iter().filter_map(|&own| if let IpAddr::V6(own) = own { Some(own) } else { None });
    let of_ports = || fib.ports().flat_map(|(_, port)| &port.ipv6).map(|net| net.addr()).chain(loopback());
    let of_egress = match fib.route_ipv6(peer) {
        Target::Tunnel(id) => nearest(cx, peer, tunnel_addresses(cx, id)),
        Target::Domain(index) => domain_source(cx, &fib.domains[usize::from(index)], peer, of_ports()),
        native => fib.link_of(native).and_then(|link| nearest(cx, peer, fib.ipv6_addresses(link))),
    };
    let tunnels = cx.tunnel_ids().take(TUNNELS_SEARCHED);
    of_egress
        .or_else(|| nearest(cx, peer, of_ports()))
        .or_else(|| nearest(cx, peer, tunnels.flat_map(|id| tunnel_addresses(cx, id))))
        .or_else(|| fib.domains.iter().find_map(subnet_router))
        .or_else(|| link_local(cx, link))
}

fn tunnel_addresses(cx: &Context, id: TunnelId) -> impl Iterator<Item = Ipv6Addr> {
    cx.tunnel_config(id).addresses.iter().map(|net| net.addr())
}

/// RFC 6724 §5, rules 2, 3 and 8: not link-local, not deprecated by Linux, and with the longest prefix in common.
fn nearest(cx: &Context, peer: Ipv6Addr, addresses: impl Iterator<Item = Ipv6Addr>) -> Option<Ipv6Addr> {
    let views = cx.compiled.nics.iter().filter_map(|nic| nic.kernel.as_ref());
    let is_deprecated = |own: &Ipv6Addr| views.clone().any(|linux| linux.deprecated.contains(own));
    addresses
        .filter(|own| !own.is_unicast_link_local())
        .min_by_key(|own| (is_deprecated(own), (own.to_bits() ^ peer.to_bits()).checked_ilog2()))
}

/// One that passes RFC 3964 §5.1 or RFC 5969 §9.2: native on a 6to4 relay, and in its own prefix at a site.
fn domain_source(
    cx: &Context,
    domain: &Domain,
    peer: Ipv6Addr,
    addresses: impl Iterator<Item = Ipv6Addr>,
) -> Option<Ipv6Addr> {
    let wanted = match domain.role {
        Role::Relay { .. } => None,
        Role::Router { .. } | Role::CustomerEdge { .. } => Some(domain.local),
        Role::BorderRelay => return None,
    };
    nearest(cx, peer, addresses.filter(|&own| domain.mapping.site(own) == wanted))
        .or_else(|| subnet_router(domain))
}

/// The first address of the box's own prefix in a domain, such as `2002:V4ADDR::`.
fn subnet_router(domain: &Domain) -> Option<Ipv6Addr> {
    domain.mapping.delegated_prefix(domain.source).map(|prefix| prefix.addr())
}
