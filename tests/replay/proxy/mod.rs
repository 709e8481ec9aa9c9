//! The Neighbor Discovery proxy (RFC 4389), and `answer-for`.

mod answer_for;
mod cache;
mod captures;
mod delegation;
mod fast_path;
mod forwarding;
mod hosts;
pub mod link;
mod loops;
mod own_traffic;
mod prefixes;
mod redirects;
mod routers;
mod starting;
mod stub_routers;
mod substitution;
mod tunnels;
