//! One trial (RFC 2544 §23): send at a rate for a time, and wait for what is still on its way.

mod core;
mod generator;
mod other;
mod ports;
mod pressure;
mod report;
mod sender;
mod shared;
mod tally;

pub use core::Core;
pub use generator::Generator;
pub use other::Other;
pub use ports::{Ports, Queues};
pub use report::{Bottleneck, Latency, Report};
pub use shared::{Counts, Load};
