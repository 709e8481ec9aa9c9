//! A configured tunnel as the FIB has it.

use sixway_config::{self as config, Dscp, Mtu, RateLimit};
use sixway_dataplane::PortId;
use sixway_dataplane::fib::Profile;
use sixway_dataplane::rate::{BitRate, Rate};
use sixway_dataplane::rules::ecn;
use sixway_dataplane::rules::encapsulation::{Encapsulation, Endpoints, HeaderTemplate, MtuMode};

pub fn endpoints(tunnel: &config::Tunnel) -> Endpoints {
    Endpoints { local: tunnel.local, remote: tunnel.remote }
}

/// `upstream` is the port that stands for the tunnel, if it is a proxy's upstream.
pub fn profile(tunnel: &config::Tunnel, upstream: Option<PortId>) -> Profile {
    Profile {
        encapsulation: encapsulation(&tunnel.encapsulation),
        is_enabled: tunnel.is_in_service(),
        // The whole Internet lies behind a proxy's upstream.
        ingress_filter: tunnel.ingress_filter && upstream.is_none(),
        outer_rpf: tunnel.outer_rpf,
        is_probed: tunnel.probe.is_some() && tunnel.is_in_service(),
        upstream,
    }
}

pub(super) fn encapsulation(settings: &config::Encapsulation) -> Encapsulation {
    let (fixed_tos, inherited_dscp) = match settings.dscp {
        Dscp::Fixed(dscp) => (dscp << 2, 0),
        Dscp::Inherit => (0, !ecn::MASK),
    };
    // RFC 6040 §4.1: normal mode copies the field, and compatibility mode clears it.
    let inherited_tos = inherited_dscp | if settings.ecn { ecn::MASK } else { ecn::NOT_ECT };
    Encapsulation {
        mtu_mode: match settings.mtu {
            Mtu::Static(mtu) => MtuMode::Static(mtu),
            Mtu::Dynamic => MtuMode::Dynamic,
        },
        template: HeaderTemplate::new(settings.ttl, fixed_tos, inherited_tos),
        mss_clamp: settings.mss_clamp,
        rate_limit: settings.rate_limit.map(rate),
        bit_rate_limit: settings.bit_rate_limit.map(|limit| BitRate::new(limit.bits, limit.burst_bytes)),
    }
}

pub(super) fn rate(limit: RateLimit) -> Rate {
    Rate::new(limit.packets, limit.burst)
}
