//! A worker: polls its queues, takes each burst through the fast and the slow path, and sees each packet to
//! its fate.

mod bursts;
mod channels;
mod classify;
mod decide;
mod dispatch;
mod fragments;
mod handoff;
mod observe;
mod output;
pub mod poll;
mod punt;
mod records;
mod trunk;

pub use bursts::{Worker, burst_histogram};
pub use channels::{ControlEnd, Returned, Update};
pub use handoff::{HANDOFF_BUFFERS, Peers};
pub use observe::Layers;
pub use output::{Devices, Output};
pub use punt::{Arrival, Class, Punt};
pub use records::{MAX_TRACES, SNAP_LEN, Sample, TraceFilter, TraceRecord};
