//! From a configuration to what the RIB and the FIB are given: ports, domains, tunnel profiles and routes.

mod advertised;
mod compiled;
mod domains;
mod hosts;
mod interfaces;
mod port_ids;
mod ports;
mod proxies;
mod routes;
mod tunnels;

pub use advertised::{Advertised, Advertisements, LearnedFrom, LearnedRoute};
pub use compiled::{Compiled, Nic};
pub use hosts::{Hosts, TunnelHost};
pub use port_ids::PortIds;
pub use routes::{Origin, Path, Route};
pub(crate) use routes::{reserved_prefixes, subnet_router_anycast, tunnel_routes};
pub use tunnels::endpoints;
pub(crate) use tunnels::profile;
