//! The specifications' rules for what may pass, and how it is changed. Each is written once, and both the
//! fast and the slow path call it. They keep no state, and know of routes only through [`routes::Routes`].

pub mod domain;
pub mod ecn;
pub mod encapsulation;
pub mod flow;
pub mod forwarding;
pub mod fragment;
pub mod mapping;
pub mod mss;
pub mod policy;
pub mod probes;
pub mod roles;
pub mod routes;
pub mod six_rd;
pub mod six_to_four;
pub mod substitute;
