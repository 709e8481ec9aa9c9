//! The Prometheus pages. The workers count in memory of their own, and a scrape only reads it.

mod families;
mod main_page;
mod tunnels;

use std::io::{self, Write};

use prometheus::{Encoder, Registry, TextEncoder};

use crate::operator::{Appliance, Snapshot};
use families::Families;
pub use tunnels::write_tunnels_page;

/// `/metrics`, whose size does not depend on the number of tunnels.
pub fn write_main_page(appliance: &impl Appliance, mut out: &mut dyn Write) -> io::Result<()> {
    let collector: Families = main_page::families(&Snapshot::take(appliance).map_err(io::Error::other)?);
    let registry = Registry::new();
    registry.register(Box::new(collector)).map_err(io::Error::other)?;
    TextEncoder::new().encode(&registry.gather(), &mut out).map_err(io::Error::other)
}
