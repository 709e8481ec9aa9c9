//! The workers' table of automatic tunnels: 6to4 first if it is on, then each 6rd domain.

use std::net::IpAddr;

use sixway_config::{self as config, Config, RELAY_ANYCAST};
use sixway_dataplane::tables::{AddressFilter, Domain, Mapping, Policy, Role, Sizing};

use super::tunnels::encapsulation;

pub(super) fn compile(config: &Config) -> Vec<Domain> {
    let domains = config.six_to_four.iter().map(six_to_four).chain(config.six_rd.iter().map(six_rd));
    let numbered = |(index, mut domain): (u16, Domain)| {
        domain.encapsulation.domain = Some(index);
        domain
    };
    (0..).zip(domains).map(numbered).collect()
}

fn six_to_four(settings: &config::SixToFour) -> Domain {
    let local = settings.local;
    let (role, anycast, source) = match settings.role {
        config::Role::Relay { anycast, anycast_only, source } => {
            (Role::Relay { anycast_only }, if anycast { RELAY_ANYCAST } else { local }, source)
        }
        config::Role::Router { relay, rpf } => (Role::Router { relay, rpf }, local, local),
    };
    let (encapsulation, policy) = (encapsulation(&settings.encapsulation), policy(&settings.policy));
    Domain { role, mapping: Mapping::SIX_TO_FOUR, local, anycast, source, encapsulation, policy }
}

fn six_rd(settings: &config::SixRd) -> Domain {
    let mut encapsulation = encapsulation(&settings.encapsulation);
    if let (Sizing::Static(mtu), true) = (encapsulation.sizing, settings.anycast) {
        encapsulation.sizing = Sizing::NeverFragmented(mtu);
    }
    Domain {
        role: Role::BorderRelay,
        mapping: Mapping::new(settings.prefix, settings.ipv4_prefix),
        local: settings.local,
        anycast: settings.local,
        source: settings.local,
        encapsulation,
        policy: policy(&settings.policy),
    }
}

fn policy(settings: &config::Policy) -> Option<Policy> {
    (*settings != config::Policy::default()).then(|| Policy {
        sites: AddressFilter::new(&settings.allow, &settings.deny, IpAddr::is_ipv4),
        native_sources: AddressFilter::new(&settings.allow, &settings.deny, IpAddr::is_ipv6),
        drop_routing_header: settings.drop_routing_header,
    })
}
