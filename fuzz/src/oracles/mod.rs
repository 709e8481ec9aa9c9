//! What must hold of a box, whatever it receives. Each oracle panics if it does not.

pub mod answers;
pub mod fates;
pub mod form;
pub mod rfc3964;
pub mod scope;

use std::net::IpAddr;

use sixway_config::{Config, Role};

use crate::dissect::Ip;

const OWN_TTL: u8 = 64;

/// The innermost packet of `sent`, if the box made it. All IPv6 that the box is given has a flow label.
pub fn own_packet<'a>(config: &Config, sent: Ip<'a>) -> Option<Ip<'a>> {
    match sent.source {
        IpAddr::V6(_) => (sent.flow_label == 0).then_some(sent),
        IpAddr::V4(_) if !is_own_ipv4(config, sent) => None,
        IpAddr::V4(_) if sent.protocol == crate::forge::IPV6_IN_IPV4 => own_packet(config, sent.inner()?),
        IpAddr::V4(_) => Some(sent),
    }
}

/// Whether the box wrote this IPv4 header.
pub fn is_own_ipv4(config: &Config, sent: Ip<'_>) -> bool {
    sent.hops == OWN_TTL && sent.source.is_ipv4() && is_assigned(config, sent.source)
}

fn is_assigned(config: &Config, address: IpAddr) -> bool {
    let is_anycast =
        matches!(&config.six_to_four, Some(it) if matches!(it.role, Role::Relay { anycast: true, .. }));
    config.ports.iter().flat_map(|port| &port.addresses).any(|own| own.addr() == address)
        || config.loopback.contains(&address)
        || is_anycast && address == rfc3964::ANYCAST
}
