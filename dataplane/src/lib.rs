//! What runs on a worker core.
//!
//! A [`worker`] takes a burst from a queue and offers it to the [`fast`] path. Each packet that this declines
//! takes the [`slow`] path. Both look up in the [`fib`] and apply the same [`rules`] to the [`wire`] formats.
//! Imports point only in that direction. Only `worker::poll` does I/O or reads a clock.

mod buffer;
pub mod column;
pub mod counters;
mod drop_reason;
pub mod event;
pub mod fast;
mod fate;
pub mod fib;
pub mod forwarder;
mod frame;
pub mod lpm;
mod mask;
mod port_id;
pub mod rate;
pub mod reassembly;
pub mod rules;
pub mod slow;
mod slow_path_reason;
mod time;
mod tunneling;
pub mod vector;
pub mod wire;
pub mod worker;

pub use buffer::{BURST, Buffer, Burst, HeapBuffer};
pub use drop_reason::DropReason;
pub use fate::{Fate, Ticket};
pub use frame::Frame;
pub use mask::PacketMask;
pub use port_id::{PORT_IDS, PerPort, PortId, per_port};
pub use slow_path_reason::SlowPathReason;
pub use time::Time;
