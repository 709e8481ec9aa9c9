//! The workers' table of configured tunnels.

use std::net::Ipv6Addr;

use sixway_config::{self as config, Config, Dscp, Mtu};
use sixway_dataplane::rules::ecn;
use sixway_dataplane::tables::{Encapsulation, Endpoints, Profile, Sizing, Tunnels};

use super::PortIds;

pub(super) fn compile(config: &Config, port_ids: &PortIds, threads: usize) -> Tunnels {
    let specifications = config.tunnels.iter().enumerate().map(|(index, tunnel)| {
        let upstream = port_ids.of_tunnel(index);
        let profile = Profile {
            encapsulation: encapsulation(&tunnel.encapsulation),
            // The whole Internet lies behind a proxy's upstream.
            ingress_filter: tunnel.ingress_filter && upstream.is_none(),
            outer_rpf: tunnel.outer_rpf,
            upstream,
        };
        (endpoints(tunnel), profile)
    });
    Tunnels::new(specifications, threads)
}

fn endpoints(tunnel: &config::Tunnel) -> Endpoints {
    Endpoints { local: tunnel.local, remote: tunnel.remote }
}

pub(super) fn link_locals(config: &Config) -> impl Iterator<Item = (Endpoints, Ipv6Addr)> {
    let addresses = config
        .tunnels
        .iter()
        .flat_map(|tunnel| tunnel.addresses.iter().map(|net| (endpoints(tunnel), net.addr())));
    addresses.filter(|(_, address)| address.is_unicast_link_local())
}

pub(super) fn encapsulation(settings: &config::Encapsulation) -> Encapsulation {
    let (fixed_tos, inherited_dscp) = match settings.dscp {
        Dscp::Fixed(dscp) => (dscp << 2, 0),
        Dscp::Inherit => (0, !ecn::MASK),
    };
    Encapsulation {
        sizing: match settings.mtu {
            Mtu::Static(mtu) => Sizing::Static(mtu),
            Mtu::Dynamic => Sizing::Dynamic,
        },
        ttl: settings.ttl,
        fixed_tos,
        // RFC 6040 §4.1: normal mode copies the field, and compatibility mode clears it.
        inherited_tos: inherited_dscp | if settings.ecn { ecn::MASK } else { ecn::NOT_ECT },
        mss_clamp: settings.mss_clamp,
        rate_limit: settings.rate_limit.map(super::rate),
        domain: None,
    }
}
