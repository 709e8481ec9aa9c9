//! What runs on a worker core.
//!
//! A packet comes from a queue in [`worker::poll`], goes with its burst through [`worker::Worker`], and
//! gets its verdict from the [`pipeline`], which consults the [`tables`] and the [`rules`]. Only
//! `worker::poll` does I/O or reads a clock.

mod buffer;
pub mod counters;
mod drop_reason;
mod fate;
mod frame;
pub mod neighbors;
pub mod pipeline;
pub mod rate;
pub mod rules;
pub mod tables;
mod time;
pub mod vector;
pub mod wire;
pub mod worker;

pub use buffer::{BURST, Buffer, Burst, HeapBuffer};
pub use drop_reason::DropReason;
pub use fate::{Fate, Ticket};
pub use frame::Frame;
pub use time::Time;
