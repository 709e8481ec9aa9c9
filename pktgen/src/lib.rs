//! A traffic generator and sink for a box that runs sixway, or anything else that speaks its protocols.
//!
//! All about a packet follows from its sequence number ([`Traffic`]). So the sink needs no record of what
//! was sent: it works out what should have come back, and compares. A [`Generator`] runs trials over
//! [`Wires`], and [`search`] runs them until it has the highest rate with no loss.

mod addressing;
mod devices;
mod responder;
mod search;
mod tally;
mod traffic;
mod trial;

pub use addressing::{Addressing, Kind};
pub use devices::Devices;
pub use search::{Limit, Throughput, search};
pub use tally::{Latency, Report};
pub use traffic::{Directions, IMIX, MIN_SIZE, Side, Station, Traffic};
pub use trial::{Generator, Load, Wires};
