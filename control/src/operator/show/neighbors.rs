//! `show neighbors`

use std::io::Write;
use std::net::IpAddr;

use serde::Serialize;
use sixway_dataplane::PortId;
use sixway_dataplane::wire::ethernet::Mac;

use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, or_dash, span};
use crate::operator::{Appliance, Failure};
use crate::stack::neighbors::State;

#[derive(Clone, Serialize)]
struct Neighbor<'a> {
    address: IpAddr,
    port: &'a str,
    mac: Option<String>,
    state: &'static str,
    /// Since it was made or last confirmed.
    age_seconds: Option<u64>,
}

impl Row for Neighbor<'_> {
    const COLUMNS: &'static [Column] =
        &[Text("ADDRESS"), Text("PORT"), Text("MAC"), Text("STATE"), Number("AGE")];

    fn cells(&self) -> Vec<String> {
        cells![
            self.address,
            self.port,
            or_dash(self.mac.as_ref()),
            self.state,
            or_dash(self.age_seconds.map(span))
        ]
    }
}

pub fn write(appliance: &impl Appliance, json: bool, out: &mut impl Write) -> Result<(), Failure> {
    let (now, interfaces, learned, incomplete) = appliance.ask(|supervisor| {
        let stack = &supervisor.stack;
        let learned = Vec::from_iter(stack.neighbor_cache().iter().map(|(key, entry)| (key, *entry)));
        (stack.now(), stack.fib().interfaces.clone(), learned, Vec::from_iter(stack.incomplete_neighbors()))
    })?;
    let row = |address, port: PortId, mac: Option<Mac>, state, age_seconds| Neighbor {
        address,
        port: &interfaces.port(port).name,
        mac: mac.filter(|_| interfaces.port(port).has_link_addresses()).map(|mac| mac.to_string()),
        state,
        age_seconds,
    };
    let fixed = interfaces.static_neighbors.iter();
    let fixed =
        fixed.map(|(key, neighbor)| row(key.address, neighbor.port, Some(neighbor.mac), "static", None));
    let learned = learned.iter().map(|(key, entry)| {
        row(
            key.address,
            key.port,
            Some(entry.mac),
            name(entry.state),
            Some((now - entry.confirmed).as_secs()),
        )
    });
    let incomplete = incomplete.iter().map(|key| row(key.address, key.link, None, "incomplete", None));
    let mut rows: Vec<_> = fixed.chain(learned).chain(incomplete).collect();
    rows.sort_unstable_by_key(|row| (row.port, row.address));
    Ok(table::write(out, json, rows.iter().cloned())?)
}

fn name(state: State) -> &'static str {
    match state {
        State::Stale => "stale",
        State::Delay => "delay",
        State::Probe => "probe",
        State::Reachable => "reachable",
    }
}
