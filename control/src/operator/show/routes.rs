//! `show routes`

use std::io::Write;
use std::net::IpAddr;
use std::sync::Arc;

use serde::Serialize;
use sixway_config::Config;
use sixway_dataplane::fib::{self, Interfaces, Reachability, Target};
use sixway_dataplane::rules::domain::Role;

use crate::compile::{self, Origin, Path};
use crate::operator::appliance::Appliance;
use crate::operator::failure::Failure;
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, or_dash};
use crate::rib::Rib;

#[derive(Serialize)]
struct Route<'a> {
    to: String,
    from: Option<String>,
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
        let to = self.from.as_ref().map_or(self.to.clone(), |from| format!("{} from {from}", self.to));
        cells![to, self.kind, or_dash(self.via), out, self.metric, self.origin, self.state]
    }
}

/// What a row needs of the RIB.
struct Entry {
    route: compile::Route,
    state: &'static str,
    tunnel: Option<Arc<sixway_config::Tunnel>>,
}

pub fn write(appliance: &impl Appliance, json: bool, out: &mut impl Write) -> Result<(), Failure> {
    let (compiled, interfaces, entries) = appliance.read_rib(|rib| {
        let routes = Vec::from_iter(rib.routes().filter(|(route, _)| route.origin != Origin::Reserved));
        let entries = routes
            .chunk_by(|a, b| (a.0.to, a.0.from) == (b.0.to, b.0.from))
            .flat_map(|routes| entries(rib, routes));
        (rib.compiled().clone(), rib.fib().interfaces.clone(), Vec::from_iter(entries))
    })?;
    Ok(table::write(out, json, entries.iter().map(|entry| row(&compiled.config, &interfaces, entry)))?)
}

/// `routes` are those of one prefix and source. Each of several equal-cost paths has an entry of its own.
fn entries(rib: &Rib, routes: &[(compile::Route, fib::Route)]) -> impl Iterator<Item = Entry> {
    let (fib, is_ipv6) = (rib.fib(), routes[0].0.to.addr().is_ipv6());
    let best = fib.best_path(routes.iter().map(|&(_, path)| path), is_ipv6);
    let best = routes.iter().position(|&(_, path)| Some(path) == best);
    routes.iter().enumerate().flat_map(move |(index, &(route, paths))| {
        let in_use = (best == Some(index)).then(|| fib.reachability(paths, is_ipv6));
        fib.equal_paths(paths).map(move |path| {
            let state = match fib.reachability(path, is_ipv6) {
                state @ (Reachability::Up | Reachability::Receiving) if in_use == Some(state) => "active",
                Reachability::Up => "standby",
                _ => "down",
            };
            let tunnel =
                if let Target::Tunnel(id) = path.target() { Some(rib.tunnel(id).clone()) } else { None };
            Entry { route: compile::Route { path: Path::of(path, fib), ..route }, state, tunnel }
        })
    })
}

fn row<'a>(config: &'a Config, interfaces: &'a Interfaces, entry: &'a Entry) -> Route<'a> {
    let (route, port) = (&entry.route, |id| Some(interfaces.port(id).name.as_str()));
    let plain = |kind| Route {
        to: route.to.to_string(),
        from: route.from.map(|from| from.to_string()),
        kind,
        via: None,
        port: None,
        tunnel: None,
        domain: None,
        metric: route.metric,
        origin: origin(route.origin),
        state: entry.state,
    };
    match route.path {
        Path::Via(key) => Route { via: Some(key.address), port: port(key.link), ..plain("via") },
        Path::Direct(Target::OnLink(link)) => Route { port: port(link), ..plain("on-link") },
        Path::Direct(Target::Tunnel(_)) => {
            Route { tunnel: entry.tunnel.as_ref().map(|it| &*it.name), ..plain("tunnel") }
        }
        Path::Direct(Target::Domain(index)) => {
            let domain = &interfaces.domains[usize::from(index)];
            let is_this = |settings: &&sixway_config::SixRd| settings.prefix == domain.mapping.prefix();
            let name = config.six_rd.iter().find(is_this).map(|settings| settings.name.as_str());
            let via = match domain.role {
                Role::CustomerEdge { relay } if route.to.prefix_len() == 0 => Some(relay.into()),
                _ => None,
            };
            Route { via, domain: name, ..plain(if domain.is_six_to_four() { "6to4" } else { "6rd" }) }
        }
        Path::Direct(Target::Local) => plain("local"),
        Path::Direct(Target::Anycast) => plain("anycast"),
        Path::Direct(Target::Broadcast) => plain("broadcast"),
        Path::Direct(Target::Blackhole) => plain("blackhole"),
        Path::Direct(_) => plain("reject"),
    }
}

fn origin(origin: Origin) -> &'static str {
    match origin {
        Origin::Own | Origin::Reserved => "own",
        Origin::PortSubnet | Origin::TunnelSubnet => "subnet",
        Origin::Proxy => "proxy",
        Origin::Configured => "static",
        Origin::Domain => "domain",
        Origin::Linux { .. } => "linux",
    }
}
