//! A configuration that has passed every check: defaults are filled in and names are resolved.

mod ports;
mod process;
mod proxies;
mod routes;
mod tunnel_list;
mod tunnels;

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

pub use ports::*;
pub use process::*;
pub use proxies::*;
pub use routes::*;
pub use tunnel_list::*;
pub use tunnels::*;

/// Every list keeps the order of the files. A clone shares the long ones.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub dataplane: Dataplane,
    pub control: Control,
    pub icmp: Icmp,
    pub ports: Vec<Port>,
    /// The box's addresses that are on no link.
    pub loopback: Vec<IpAddr>,
    pub neighbors: Arc<[Neighbor]>,
    /// Equal-cost paths follow each other, and have the same `to`, `from` and `metric`.
    pub routes: Arc<[Route]>,
    pub linux_routes: Option<LinuxRoutes>,
    pub six_to_four: Option<SixToFour>,
    pub six_rd: Vec<SixRd>,
    pub tunnels: Tunnels,
    pub proxies: Vec<Proxy>,
}

impl Config {
    /// The address, or the name of the shared port that it stands for.
    pub fn name_of_local(&self, local: Ipv4Addr) -> String {
        followed_port(local).map_or_else(|| local.to_string(), |port| self.ports[port].name.clone())
    }

    /// It takes no time in proportion to the long lists, and so may be false for two that were loaded apart.
    pub fn differs_only_in_tunnels(&self, other: &Config) -> bool {
        let rest = |it: &Config| Config {
            neighbors: [].into(),
            routes: [].into(),
            tunnels: Tunnels::default(),
            ..it.clone()
        };
        Arc::ptr_eq(&self.routes, &other.routes)
            && Arc::ptr_eq(&self.neighbors, &other.neighbors)
            && rest(self) == rest(other)
    }
}
