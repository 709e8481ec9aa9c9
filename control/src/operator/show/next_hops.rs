//! `show next-hops`

use std::collections::BTreeMap;
use std::io::Write;
use std::net::IpAddr;

use serde::Serialize;

use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, or_dash};
use crate::operator::{Appliance, Failure};

#[derive(Serialize)]
struct NextHop<'a> {
    address: IpAddr,
    port: &'a str,
    mac: Option<String>,
    state: &'static str,
    probed: bool,
    routes: usize,
}

impl Row for NextHop<'_> {
    const COLUMNS: &'static [Column] =
        &[Text("ADDRESS"), Text("PORT"), Text("MAC"), Text("STATE"), Text("PROBED"), Number("ROUTES")];

    fn cells(&self) -> Vec<String> {
        let probed = if self.probed { "yes" } else { "no" };
        cells![self.address, self.port, or_dash(self.mac.as_ref()), self.state, probed, self.routes]
    }
}

pub fn write(appliance: &impl Appliance, json: bool, out: &mut impl Write) -> Result<(), Failure> {
    let routes = appliance.read_rib(|rib| {
        let counts = rib.route_counts_by_next_hop().into_iter();
        BTreeMap::from_iter(counts.map(|(number, count)| (rib.fib().next_hop(number), count)))
    })?;
    let (interfaces, mut next_hops) =
        appliance.ask(|it| (it.stack.fib().interfaces.clone(), Vec::from_iter(it.stack.next_hops())))?;
    next_hops.sort_unstable_by_key(|it| it.key);
    let rows = next_hops.iter().map(|it| NextHop {
        address: it.key.address,
        port: &interfaces.port(it.key.link).name,
        mac: it.mac.map(|mac| mac.to_string()),
        state: match it.mac {
            _ if it.is_down => "down",
            Some(_) => "up",
            None => "unknown",
        },
        probed: it.is_probed,
        routes: routes.get(&it.key).copied().unwrap_or(0),
    });
    Ok(table::write(out, json, rows)?)
}
