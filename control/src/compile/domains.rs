//! The automatic tunnels: 6to4 first if it is on, then each 6rd domain.

use std::sync::Arc;

use ipnet::IpNet;
use sixway_config::{self as config, RELAY_ANYCAST, SixRdRole};
use sixway_dataplane::lpm::Key;
use sixway_dataplane::rules::domain::{Domain, Role};
use sixway_dataplane::rules::encapsulation::MtuMode;
use sixway_dataplane::rules::mapping::Mapping;
use sixway_dataplane::rules::policy::{AddressFilter, Policy};

use super::nics::Nics;
use super::tunnels::encapsulation;

pub(super) fn compile(nics @ Nics { config, .. }: Nics) -> Arc<[Domain]> {
    let domains = config.six_to_four.iter().map(six_to_four).chain(config.six_rd.iter().map(six_rd));
    let finish = |(index, domain): (_, Domain)| {
        let [local, anycast, source] = [domain.local, domain.anycast, domain.source].map(|it| nics.local(it));
        Domain { index, local, anycast, source, ..domain }
    };
    (0..).zip(domains).map(finish).collect()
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
    Domain { index: 0, role, mapping: Mapping::SIX_TO_FOUR, local, anycast, source, encapsulation, policy }
}

fn six_rd(settings: &config::SixRd) -> Domain {
    let mut encapsulation = encapsulation(&settings.encapsulation);
    let (role, is_anycast) = match settings.role {
        SixRdRole::BorderRelay { anycast } => (Role::BorderRelay, anycast),
        SixRdRole::CustomerEdge { relay } => (Role::CustomerEdge { relay }, false),
    };
    if let (MtuMode::Static(mtu), true) = (encapsulation.mtu_mode, is_anycast) {
        encapsulation.mtu_mode = MtuMode::NeverFragmented(mtu);
    }
    Domain {
        index: 0,
        role,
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
        sites: filter(settings, |net| if let IpNet::V4(net) = net { Some(net.addr()) } else { None }),
        native_sources: filter(
            settings,
            |net| if let IpNet::V6(net) = net { Some(net.addr()) } else { None },
        ),
        drop_routing_header: settings.drop_routing_header,
    })
}

/// Of the entries that have an address `of_family`.
fn filter<K: Key>(settings: &config::Policy, of_family: fn(&IpNet) -> Option<K>) -> AddressFilter<K> {
    let entries = |list: &[IpNet]| {
        Vec::from_iter(list.iter().filter_map(|net| Some((of_family(net)?, net.prefix_len()))))
    };
    AddressFilter::new(&entries(&settings.allow), &entries(&settings.deny))
}
