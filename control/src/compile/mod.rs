//! From a configuration to the workers' tables.
//!
//! A [`Blueprint`] is all that follows from the file, and changes only on a reload. [`Learned`] is what
//! the network adds. When that changes, the routes are compiled again and the tunnels are not.

mod domains;
mod port_ids;
mod ports;
mod proxies;
mod routes;
mod tunnels;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;
use std::sync::Arc;

use ipnet::Ipv6Net;
use sixway_config::{Config, RateLimit};
use sixway_dataplane::neighbors::{Neighbor, NeighborKey};
use sixway_dataplane::pipeline::Lane;
use sixway_dataplane::rate::{Rate, SiteBuckets};
use sixway_dataplane::tables::{PlainDomain, PortId, Tables, Tunnels};
use sixway_dataplane::wire::ethernet::Mac;

pub use port_ids::PortIds;
pub use routes::{Origin, Route, Way};

/// What a device turned out to be once it was opened.
#[derive(Clone, Copy, Debug)]
pub struct Nic {
    pub mac: Mac,
    pub mtu: u16,
    pub accepts_any_mac: bool,
}

pub struct Blueprint {
    pub config: Config,
    pub port_ids: PortIds,
    /// By port number, which for a device is its position among the devices.
    pub nics: Vec<Nic>,
    pub workers: usize,
    pub tunnels: Arc<Tunnels>,
    site_buckets: Arc<SiteBuckets>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Learned {
    /// Devices.
    pub links_down: BTreeSet<PortId>,
    /// By each proxy's upstream.
    pub advertised: BTreeMap<PortId, Advertised>,
}

/// What a proxy has from Router Advertisements.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Advertised {
    pub prefixes: Vec<Ipv6Net>,
    pub router: Option<Ipv6Addr>,
    /// Formed from a prefix, and found to be unique.
    pub address: Option<Ipv6Addr>,
}

impl Blueprint {
    /// `nics` are in the order of the ports that have a device. `seed` keys what strangers' addresses index.
    pub fn new(config: Config, nics: Vec<Nic>, workers: usize, seed: u64) -> Self {
        let port_ids = PortIds::default().assign(&config);
        Self::build(config, port_ids, nics, workers, Arc::new(SiteBuckets::new(seed, workers)))
    }

    /// For a reload. `config` has the same devices as this one's.
    pub fn successor(&self, config: Config) -> Self {
        let port_ids = self.port_ids.assign(&config);
        Self::build(config, port_ids, self.nics.clone(), self.workers, self.site_buckets.clone())
    }

    fn build(
        config: Config,
        port_ids: PortIds,
        nics: Vec<Nic>,
        workers: usize,
        site_buckets: Arc<SiteBuckets>,
    ) -> Self {
        let tunnels = Arc::new(tunnels::compile(&config, &port_ids, workers + 1));
        Self { config, port_ids, nics, workers, tunnels, site_buckets }
    }

    /// The workers are lanes 0 to `workers - 1`, and the control thread is lane `workers`.
    pub fn lane(&self, index: usize) -> Lane {
        Lane { index, of: self.workers + 1 }
    }

    pub fn compile(&self, learned: &Learned) -> Tables {
        let config = &self.config;
        let mut table = routes::Table::new(self.routes(learned));
        let proxies = proxies::compile(self, learned, &table);
        let (ipv4_routes, ipv6_routes) = (table.compile_ipv4(), table.compile_ipv6(config));
        let domains = domains::compile(config);
        Tables {
            ports: ports::compile(self, learned),
            proxies,
            plain_domains: PlainDomain::among(&domains, &ipv4_routes, &ipv6_routes),
            has_mss_clamp: self.tunnels.has_mss_clamp()
                || domains.iter().any(|domain| domain.encapsulation.mss_clamp),
            domains,
            ipv4_routes,
            ipv6_routes,
            ipv6_default: table.ipv6_default,
            choices: table.choices,
            gateways: table.gateways,
            static_neighbors: config
                .neighbors
                .iter()
                .map(|neighbor| self.static_neighbor(neighbor))
                .collect(),
            tunnels: self.tunnels.clone(),
            tunnel_link_locals: tunnels::link_locals(config).collect(),
            site_buckets: self.site_buckets.clone(),
            error_rate: rate(config.icmp.errors),
            too_big_rate: rate(config.icmp.packet_too_big),
            has_host: config.ports.iter().any(|port| port.host.is_some()),
        }
    }

    fn static_neighbor(&self, neighbor: &sixway_config::Neighbor) -> (NeighborKey, Neighbor) {
        let key =
            NeighborKey { link: self.link_of(neighbor.port, neighbor.address), address: neighbor.address };
        (key, Neighbor { mac: neighbor.mac.into(), port: self.port_ids.of_port(neighbor.port), stale: false })
    }
}

fn rate(limit: RateLimit) -> Rate {
    Rate::new(limit.packets, limit.burst)
}
