//! RFC 3964 §5, line by line.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use sixway_config::Config;

use super::is_assigned;
use crate::dissect::Ip;

pub const ANYCAST: Ipv4Addr = Ipv4Addr::new(192, 88, 99, 1);

/// Source, then destination.
type Outer = (Ipv4Addr, Ipv4Addr);
type Inner = (Ipv6Addr, Ipv6Addr);

/// §5.3.1.
fn is_sane_ipv4(config: &Config, address: Ipv4Addr) -> bool {
    let is_broadcast_of = |net: &IpNet| net.prefix_len() < 31 && net.broadcast() == IpAddr::V4(address);
    !matches!(
        address.octets(),
        [0 | 10 | 127 | 224.., ..] | [172, 16..=31, ..] | [192, 168, ..] | [169, 254, ..]
    ) && !config.ports.iter().flat_map(|port| &port.addresses).any(is_broadcast_of)
}

fn embedded(address: Ipv6Addr) -> Option<Ipv4Addr> {
    let [0x20, 0x02, a, b, c, d, ..] = address.octets() else { return None };
    Some(Ipv4Addr::new(a, b, c, d))
}

/// §5.3.2.
fn is_sane_ipv6(config: &Config, address: Ipv6Addr) -> bool {
    !matches!(address.segments()[0], 0 | 0xfe80..)
        && embedded(address).is_none_or(|it| is_sane_ipv4(config, it))
}

fn are_sane(config: &Config, (src_v4, dst_v4): Outer, (src_v6, dst_v6): Inner) -> bool {
    is_sane_ipv4(config, src_v4)
        && is_sane_ipv4(config, dst_v4)
        && is_sane_ipv6(config, src_v6)
        && is_sane_ipv6(config, dst_v6)
}

/// §5.1, and a site is reached at the address in its prefix (RFC 3056 §5.3).
pub fn may_encapsulate(config: &Config, (src_v4, dst_v4): Outer, (src_v6, dst_v6): Inner) -> bool {
    are_sane(config, (src_v4, dst_v4), (src_v6, dst_v6))
        && embedded(dst_v6).is_none_or(|site| site == dst_v4)
        && match (embedded(src_v6), embedded(dst_v6)) {
            (Some(source), _) => source == src_v4,
            (None, Some(_)) => !is_assigned(config, dst_v4.into()),
            (None, None) => false,
        }
}

/// §5.2.
pub fn may_decapsulate(config: &Config, (src_v4, dst_v4): Outer, (src_v6, dst_v6): Inner) -> bool {
    are_sane(config, (src_v4, dst_v4), (src_v6, dst_v6))
        && is_assigned(config, dst_v4.into())
        && match (embedded(src_v6), embedded(dst_v6)) {
            (source, Some(destination)) => destination == dst_v4 && source.is_none_or(|it| it == src_v4),
            (Some(source), None) => source == src_v4,
            (None, None) => false,
        }
}

/// A configured tunnel or a 6rd domain, which have rules of their own.
fn is_exempt(config: &Config, local: Ipv4Addr, remote: Ipv4Addr) -> bool {
    config.tunnels.iter().any(|tunnel| (tunnel.local, tunnel.remote) == (local, remote))
        || config.six_rd.iter().any(|domain| domain.local == local)
}

/// Whether the box may take `inner` out of a packet with these outer addresses.
pub fn admits(config: &Config, (source, destination): Outer, inner: Ip<'_>) -> bool {
    is_exempt(config, destination, source)
        || config.six_to_four.is_some()
            && inner
                .ipv6_addresses()
                .is_some_and(|inner| may_decapsulate(config, (source, destination), inner))
}

/// Whether `received` is protocol 41 for the box that it has to drop.
pub fn must_drop(config: &Config, received: Ip<'_>) -> bool {
    let (Some(outer), Some(inner)) = (received.ipv4_addresses(), received.inner()) else { return false };
    !received.is_fragment && is_assigned(config, received.destination) && !admits(config, outer, inner)
}

/// `sent` has an outer header that the box wrote.
pub fn check_encapsulated(config: &Config, sent: Ip<'_>) {
    let (Some(outer), Some(inner)) = (sent.ipv4_addresses(), sent.inner().and_then(|it| it.ipv6_addresses()))
    else {
        return;
    };
    assert!(
        is_exempt(config, outer.0, outer.1)
            || config.six_to_four.is_some() && may_encapsulate(config, outer, inner),
        "RFC 3964 §5.1 forbids {inner:?} in {outer:?}"
    );
}
