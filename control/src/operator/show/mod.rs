//! `sixway show`: a file for each topic. The names of the rows' fields are the names in the JSON.

mod drops;
mod neighbors;
mod next_hops;
mod ports;
mod proxy;
mod routes;
mod sites;
mod status;
mod tunnels;

use std::io::Write;

use super::protocol::Topic;
use super::{Appliance, Failure, Snapshot};

pub(super) fn show(
    topic: Topic,
    json: bool,
    appliance: &impl Appliance,
    out: &mut impl Write,
) -> Result<(), Failure> {
    let snapshot = || Snapshot::take(appliance).map(Snapshot::since_clear);
    match topic {
        Topic::Status => status::write(&snapshot()?, json, out)?,
        Topic::Ports => ports::write(&snapshot()?, json, out)?,
        Topic::Tunnels(name) => tunnels::write(appliance, name.as_deref(), json, out)?,
        Topic::Routes => routes::write(appliance, json, out)?,
        Topic::RoutesTo(address) => routes::write_for(appliance, address, json, out)?,
        Topic::NextHops => next_hops::write(appliance, json, out)?,
        Topic::Neighbors => neighbors::write(appliance, json, out)?,
        Topic::Proxy => proxy::write(&snapshot()?, json, out)?,
        Topic::Drops { all } => drops::write(&snapshot()?, all, json, out)?,
        Topic::Sites => sites::write(&appliance.ask(|supervisor| supervisor.sites.clone())?, json, out)?,
    }
    Ok(())
}
