//! What is valid, but cannot work. These checks read a finished [`crate::Config`], and name the key at fault.

mod checks;
mod domain;
mod ipv4_routes;
mod ipv6_routes;

pub use checks::{Concern, Subject, of_config, of_tunnel};
pub use ipv4_routes::Ipv4Routes;
