//! A configuration, with all that follows from it and the devices alone. It changes only with those.

use std::collections::HashSet;
use std::net::IpAddr;
use std::sync::Arc;

use sixway_config::{Config, Path};
use sixway_dataplane::PortId;
use sixway_dataplane::forwarder::ThreadIndex;
use sixway_dataplane::rules::domain::Domain;

pub(super) use super::advertised::Advertisements;
use super::domains;
use super::hosts::Hosts;
use super::nics::{Nic, Nics};
use super::port_ids::PortIds;

pub struct Compiled {
    pub config: Config,
    pub port_ids: PortIds,
    /// By port number, which for a device is its position among the devices.
    pub nics: Vec<Nic>,
    pub workers: usize,
    pub(crate) domains: Arc<[Domain]>,
    pub tunnel_hosts: Hosts,
    pub(super) route_summary: Arc<RouteSummary>,
}

/// What the ports need to know of the file's routes, which may be very many.
pub(super) struct RouteSummary {
    /// By a port's position in the file.
    pub has_ipv6_routes: Vec<bool>,
    pub next_hops: HashSet<IpAddr>,
}

impl RouteSummary {
    fn of(config: &Config) -> Arc<Self> {
        let (mut has_ipv6_routes, mut next_hops) = (vec![false; config.ports.len()], HashSet::new());
        for route in config.routes.iter().filter(|route| route.to.addr().is_ipv6()) {
            if let Path::Via { port, .. } | Path::OnLink(port) = route.path {
                has_ipv6_routes[port] = true;
            }
            if let Path::Via { next_hop, .. } = route.path {
                next_hops.insert(next_hop);
            }
        }
        Arc::new(Self { has_ipv6_routes, next_hops })
    }
}

impl Compiled {
    /// `nics` are in the order of the ports that have a device.
    pub fn new(config: Config, nics: Vec<Nic>, workers: usize) -> Self {
        Self::build(RouteSummary::of(&config), config, &PortIds::default(), nics, workers)
    }

    /// For a reload. `config` has the same devices as this one's.
    pub fn successor(&self, config: Config) -> Self {
        let is_same = config.differs_only_in_tunnels(&self.config);
        let route_summary = if is_same { self.route_summary.clone() } else { RouteSummary::of(&config) };
        Self::build(route_summary, config, &self.port_ids, self.nics.clone(), self.workers)
    }

    pub fn with_nics(&self, nics: Vec<Nic>) -> Self {
        Self::build(self.route_summary.clone(), self.config.clone(), &self.port_ids, nics, self.workers)
    }

    fn build(
        route_summary: Arc<RouteSummary>,
        config: Config,
        former_ids: &PortIds,
        nics: Vec<Nic>,
        workers: usize,
    ) -> Self {
        let port_ids = former_ids.assign(&config);
        let devices = Nics { config: &config, ids: &port_ids, list: &nics };
        let domains = domains::compile(devices);
        let tunnel_hosts = Hosts::new(devices, &domains);
        Self { config, port_ids, nics, workers, tunnel_hosts, domains, route_summary }
    }

    /// The port that stands for the tunnel of this name, if it is a proxy's upstream.
    pub fn upstream_port(&self, tunnel: &str) -> Option<PortId> {
        self.port_ids.of_tunnel(
            self.port_ids.upstream_tunnels().find(|&index| *self.config.tunnels[index].name == *tunnel)?,
        )
    }

    pub fn devices(&self) -> Nics<'_> {
        Nics { config: &self.config, ids: &self.port_ids, list: &self.nics }
    }

    pub fn control_thread(&self) -> ThreadIndex {
        ThreadIndex { index: self.workers, of: self.workers + 1 }
    }
}
