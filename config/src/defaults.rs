//! What a key means when the file leaves it out.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use crate::model::*;

/// RFC 8200 §5.
pub(crate) const IPV6_MIN_MTU: u16 = 1280;
pub(crate) const MAX_MTU: u16 = 9216;
pub(crate) const PORT_MTU: u16 = 1500;
pub(crate) const METRICS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9641);

impl Default for Icmp {
    fn default() -> Self {
        Self {
            errors: RateLimit { packets: 200, burst: 100 },
            packet_too_big: RateLimit { packets: 10_000, burst: 2000 },
        }
    }
}

impl Default for LinuxRoutes {
    fn default() -> Self {
        Self { table: Self::MAIN_TABLE, metric: 150, max_routes: 2_000_000 }
    }
}

/// Its endpoints are unspecified, as it has no default ones.
impl Default for Tunnel {
    fn default() -> Self {
        Self {
            name: Box::default(),
            enabled: true,
            description: None,
            local: Ipv4Addr::UNSPECIFIED,
            remote: Ipv4Addr::UNSPECIFIED,
            addresses: Box::default(),
            routes: Box::default(),
            encapsulation: Encapsulation::default(),
            ingress_filter: true,
            outer_rpf: false,
            probe: None,
            host: None,
        }
    }
}

impl Default for Encapsulation {
    fn default() -> Self {
        Self {
            mtu: Mtu::Static(IPV6_MIN_MTU),
            ttl: 64,
            dscp: Dscp::Fixed(0),
            ecn: true,
            mss_clamp: false,
            rate_limit: None,
            bit_rate_limit: None,
        }
    }
}
