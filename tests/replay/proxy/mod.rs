//! The Neighbor Discovery proxy (RFC 4389), and `answer-for`.

mod answer_for;
mod cache;
mod captures;
mod forwarding;
mod link;
mod loops;
mod own_traffic;
mod shortcut;
mod substitution;
mod tunnels;
