//! From a configuration to what the RIB and the FIB are given: ports, domains, tunnel profiles and routes.

mod compiled;
mod domains;
mod interfaces;
mod port_ids;
mod ports;
mod proxies;
mod routes;
mod tunnels;

pub use compiled::{Advertised, Advertisements, Compiled, Nic};
pub use port_ids::PortIds;
pub(crate) use routes::tunnel_routes;
pub use routes::{Origin, Path, Route};
pub use tunnels::endpoints;
pub(crate) use tunnels::profile;
