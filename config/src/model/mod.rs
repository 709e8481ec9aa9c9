//! A configuration that has passed every check: defaults are filled in and names are resolved.

mod ports;
mod process;
mod proxies;
mod routes;
mod tunnels;

use std::net::IpAddr;
use std::sync::Arc;

pub use ports::*;
pub use process::*;
pub use proxies::*;
pub use routes::*;
pub use tunnels::*;

/// Every list keeps the order of the file.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub dataplane: Dataplane,
    pub control: Control,
    pub icmp: Icmp,
    pub ports: Vec<Port>,
    /// The box's addresses that are on no link.
    pub loopback: Vec<IpAddr>,
    pub neighbors: Vec<Neighbor>,
    /// Equal-cost paths follow each other, and have the same `to`, `from` and `metric`.
    pub routes: Vec<Route>,
    pub linux_routes: Option<LinuxRoutes>,
    pub six_to_four: Option<SixToFour>,
    pub six_rd: Vec<SixRd>,
    /// Each is shared with the running box, and with the next configuration if it stays the same.
    pub tunnels: Vec<Arc<Tunnel>>,
    pub proxies: Vec<Proxy>,
}
