//! The fast path: takes a burst through one stage after another, and forwards a packet or declines it.
//!
//! A stage is a loop over a [`crate::PacketMask`]. Packets that need different stages are sorted into masks
//! without a branch, and all keys of one table are looked up together, so that their cache misses overlap.
//! Nothing about a packet is changed or counted until its last stage, so the slow path can start over with
//! one that is declined. A property test holds the two paths to the same fates, bytes and counters.
//!
//! `stages` gives the order. Everything in a stage is inlined, since what is not is compiled without the
//! vector instructions.

mod decapsulate;
mod encapsulate;
mod lookup;
mod parse;
mod path;
mod proxy;
mod rewrite;
mod stages;
mod verdicts;

pub(crate) use path::{FastPath, Scratch};
pub(crate) use verdicts::Verdicts;
