//! The Neighbor Discovery proxy (RFC 4389), and `answer-for`.

mod answer_for;
mod cache;
mod captures;
mod fast_path;
mod forwarding;
pub mod link;
mod loops;
mod own_traffic;
mod substitution;
mod tunnels;
