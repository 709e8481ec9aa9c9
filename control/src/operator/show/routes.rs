//! `show routes`

use std::io::{self, Write};
use std::net::IpAddr;

use serde::Serialize;
use sixway_dataplane::tables::{Target, TunnelId};

use crate::compile::{self, Origin, Way};
use crate::operator::Snapshot;
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, or_dash};

#[derive(Serialize)]
struct Route<'a> {
    to: String,
    kind: &'static str,
    via: Option<IpAddr>,
    port: Option<&'a str>,
    tunnel: Option<&'a str>,
    /// The name of a 6rd domain.
    domain: Option<&'a str>,
    metric: u32,
    origin: &'static str,
    state: &'static str,
}

impl Row for Route<'_> {
    const COLUMNS: &'static [Column] = &[
        Text("TO"),
        Text("KIND"),
        Text("VIA"),
        Text("OUT"),
        Number("METRIC"),
        Text("ORIGIN"),
        Text("STATE"),
    ];

    fn cells(&self) -> Vec<String> {
        let out = or_dash(self.port.or(self.tunnel).or(self.domain));
        cells![self.to, self.kind, or_dash(self.via), out, self.metric, self.origin, self.state]
    }
}

pub fn write(snapshot: &Snapshot, json: bool, out: &mut impl Write) -> io::Result<()> {
    let mut routes = snapshot.blueprint.routes(&snapshot.learned);
    routes.retain(|route| route.origin != Origin::Reserved);
    let is_usable = |route: &compile::Route| {
        route.is_usable && !matches!(route.way, Way::Tunnel(id) if snapshot.tables.tunnels.get(id).is_down())
    };
    let rows = routes.chunk_by(|a, b| a.to == b.to).flat_map(|paths| {
        let best = paths.iter().position(is_usable);
        paths.iter().enumerate().map(move |(index, route)| {
            let otherwise = if is_usable(route) { "standby" } else { "down" };
            row(snapshot, route, if best == Some(index) { "active" } else { otherwise })
        })
    });
    table::write(out, json, rows)
}

fn row<'a>(snapshot: &'a Snapshot, route: &compile::Route, state: &'static str) -> Route<'a> {
    let (config, port) = (&snapshot.blueprint.config, |id| Some(snapshot.tables.port(id).name.as_str()));
    let tunnel = |id: TunnelId| Some(&*config.tunnels[id.index()].name);
    let plain = |kind| Route {
        to: route.to.to_string(),
        kind,
        via: None,
        port: None,
        tunnel: None,
        domain: None,
        metric: route.metric,
        origin: origin(route.origin),
        state,
    };
    match route.way {
        Way::Via(key) => Route { via: Some(key.address), port: port(key.link), ..plain("via") },
        Way::OnLink(link) => Route { port: port(link), ..plain("on-link") },
        Way::Tunnel(id) => Route { tunnel: tunnel(id), ..plain("tunnel") },
        Way::Other(Target::Domain(index)) => {
            let domain = &snapshot.tables.domains[usize::from(index)];
            let is_this = |settings: &&sixway_config::SixRd| settings.prefix == domain.mapping.prefix();
            let name = config.six_rd.iter().find(is_this).map(|settings| settings.name.as_str());
            Route { domain: name, ..plain(if domain.is_six_to_four() { "6to4" } else { "6rd" }) }
        }
        Way::Other(Target::Local) => plain("local"),
        Way::Other(Target::Broadcast) => plain("broadcast"),
        Way::Other(_) => plain("reject"),
    }
}

fn origin(origin: Origin) -> &'static str {
    match origin {
        Origin::Own | Origin::Reserved => "own",
        Origin::PortSubnet | Origin::TunnelSubnet => "subnet",
        Origin::Proxy => "proxy",
        Origin::Configured => "static",
        Origin::Domain => "domain",
    }
}
