//! A traffic generator and sink for a box that runs sixway, or anything else that speaks its protocols.
//!
//! | module | job |
//! | --- | --- |
//! | `traffic` | Says, for each sequence number, what is sent and what must come back. It need not be fast. |
//! | `templates` | Works that out beforehand, so that a core only copies, stamps and compares. |
//! | `trial` | Sends at a rate for a time, on one or more cores, and counts. |
//! | `search`, [`rfc8219`] | Series of trials. |
//! | `from_config` | Finds the traffic that suits a sixway configuration. |
//! | `devices` | DPDK's ports. Nothing else does I/O or reads a clock. |

mod devices;
mod from_config;
mod neighbors;
pub mod rfc8219;
mod search;
mod templates;
mod traffic;
mod trial;
pub mod units;

pub use devices::Devices;
pub use from_config::{BoxPort, Derived, Service, Wishes, derive};
pub use neighbors::Query;
pub use search::{Limit, Throughput, search};
pub use templates::{Field, Templates};
pub use traffic::{
    Addressing, Directions, Distribution, IMIX, Kind, MAX_HOSTS, MIN_SIZE, Mix, Side, Sites, Station,
    Traffic, spread_hosts,
};
pub use trial::{Bottleneck, Core, Counts, Generator, Latency, Load, Other, Ports, Queues, Report};
