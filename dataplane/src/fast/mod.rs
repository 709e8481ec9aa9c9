//! The fast path: takes a burst through one stage after another, and forwards a packet or declines it.
//!
//! The headers are laid out as [columns](crate::column), so that a rule is applied to eight packets at a time.
//! Packets that need different stages are sorted into masks without a branch, and all keys of one table are
//! looked up together. Nothing about a packet is changed or counted until it has passed every check, so the slow
//! path can start over with one that is declined. A property test holds the two paths to the same fates, bytes
//! and counters.
//!
//! `stages` gives the order. Everything in a stage is inlined, since what is not is compiled without the
//! vector instructions.

mod check;
mod decapsulate;
mod encapsulate;
mod lookup;
mod options;
mod parse;
mod path;
mod police;
mod proxy;
mod rewrite;
mod scratch;
mod stages;
mod verdicts;

pub(crate) use scratch::Scratch;
pub(crate) use stages::forward;
pub(crate) use verdicts::Verdicts;
