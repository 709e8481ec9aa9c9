//! From a configuration to what the RIB and the FIB are given: ports, domains, tunnel profiles and routes.

mod advertised;
mod compiled;
mod domains;
mod headerless;
mod hosts;
mod interfaces;
mod nics;
mod port_ids;
mod ports;
mod proxies;
mod routes;
mod shared;
mod tunnels;

pub use advertised::{Advertised, Advertisements, LearnedFrom, LearnedRoute};
pub use compiled::Compiled;
pub use hosts::{Hosts, TunnelHost};
pub use nics::Nic;
pub use port_ids::PortIds;
pub use routes::{Origin, Path, Route};
pub(crate) use routes::{reserved_prefixes, subnet_router_anycast, tunnel_routes};
pub use tunnels::endpoints;
pub(crate) use tunnels::profile;
