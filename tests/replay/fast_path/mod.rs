//! The fast path: what it takes, what it declines, and that it does just what the slow path would.

mod equivalence;
mod examples;
mod reasons;
mod traffic;
