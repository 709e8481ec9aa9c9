//! `show routes`

use std::cell::Cell;
use std::io::Write;
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
use serde::Serialize;
use sixway_config::Config;
use sixway_dataplane::fib::{self, Interfaces, Reachability, Target};
use sixway_dataplane::rules::domain::Role;

use crate::compile::{self, Compiled, Origin, Path};
use crate::operator::appliance::Appliance;
use crate::operator::failure::Failure;
use crate::operator::table::Column::{self, Number, Text};
use crate::operator::table::{self, Row, cells, or_dash};
use crate::rib::Rib;
use crate::stopping::Stopping;

/// Routes.
const PAGE: usize = 1024;

#[derive(Clone, Serialize)]
struct Route {
    to: String,
    from: Option<String>,
    kind: &'static str,
    via: Option<IpAddr>,
    port: Option<String>,
    tunnel: Option<String>,
    /// The name of a 6rd domain.
    domain: Option<String>,
    metric: u32,
    origin: &'static str,
    state: &'static str,
}

impl Row for Route {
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
        let out = or_dash(self.port.as_ref().or(self.tunnel.as_ref()).or(self.domain.as_ref()));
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

/// The routes of some whole prefixes.
struct Page {
    entries: Vec<Entry>,
    /// The first prefix of the next page.
    next: Option<IpNet>,
    compiled: Arc<Compiled>,
    interfaces: Arc<Interfaces>,
}

/// Reads a page at a time, so that a full table takes little memory and holds up no change.
pub fn write(appliance: &impl Appliance, json: bool, out: &mut impl Write) -> Result<(), Failure> {
    let (mut next, is_cut_short) = (Some(IpNet::default()), &Cell::new(false));
    let pages = std::iter::from_fn(move || {
        let start = next?;
        let page = appliance.read_rib(|rib| page(rib, start)).inspect_err(|_| is_cut_short.set(true)).ok()?;
        next = page.next;
        Some(Vec::from_iter(
            page.entries.iter().map(|entry| row(&page.compiled.config, &page.interfaces, entry)),
        ))
    });
    table::write(out, json, pages.flatten())?;
    if is_cut_short.get() { Err(Stopping.into()) } else { Ok(()) }
}

/// The routes of the prefix that a packet for the address takes, with those in use first. Then come any longer
/// prefixes that it passes over, because they are down or only for some sources.
pub fn write_for(
    appliance: &impl Appliance,
    address: IpAddr,
    json: bool,
    out: &mut impl Write,
) -> Result<(), Failure> {
    let is_taken = |row: &Route| row.state == "active" && row.from.is_none();
    let mut rows = appliance.read_rib(|rib| {
        let mut rows = Vec::new();
        for routes in rib.routes_holding(address) {
            let entries =
                routes.chunk_by(|a, b| a.0.from == b.0.from).flat_map(|routes| entries(rib, routes));
            rows.splice(
                0..0,
                entries.map(|entry| row(&rib.compiled().config, &rib.fib().interfaces, &entry)),
            );
            let is_usable = |(_, path): &(_, fib::Route)| {
                rib.fib().reachability(*path, address.is_ipv6()) != Reachability::Silent
            };
            if routes.iter().filter(|(route, _)| route.from.is_none()).any(is_usable) {
                break;
            }
        }
        rows
    })?;
    rows.sort_by_key(|row| !is_taken(row));
    if rows.is_empty() {
        return Err(Failure::new(
            format!("no route leads to {address}"),
            "`sixway show routes` lists them all",
        ));
    }
    Ok(table::write(out, json, rows.into_iter())?)
}

fn page(rib: &Rib, start: IpNet) -> Page {
    let mut rest = rib.routes_from(start).filter(|(route, _)| route.origin != Origin::Reserved).peekable();
    let mut routes = Vec::from_iter(rest.by_ref().take(PAGE));
    let last = routes.last().map(|(route, _)| route.to);
    routes.extend(std::iter::from_fn(|| rest.next_if(|(route, _)| Some(route.to) == last)));
    let groups = routes.chunk_by(|a, b| (a.0.to, a.0.from) == (b.0.to, b.0.from));
    Page {
        entries: groups.flat_map(|routes| entries(rib, routes)).collect(),
        next: rest.next().map(|(route, _)| route.to),
        compiled: rib.compiled().clone(),
        interfaces: rib.fib().interfaces.clone(),
    }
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

fn row(config: &Config, interfaces: &Interfaces, entry: &Entry) -> Route {
    let (route, port) = (&entry.route, |id| Some(interfaces.port(id).name.clone()));
    let plain = |kind| Route {
        to: route.to.to_string(),
        from: route.from.map(|from| from.to_string()),
        kind,
        via: None,
        port: None,
        tunnel: None,
        domain: None,
        metric: route.metric,
        origin: route.origin.name(),
        state: entry.state,
    };
    match route.path {
        Path::Via(key) => Route { via: Some(key.address), port: port(key.link), ..plain("via") },
        Path::Direct(Target::OnLink(link)) => Route { port: port(link), ..plain("on-link") },
        Path::Direct(Target::Tunnel(_)) => {
            Route { tunnel: entry.tunnel.as_ref().map(|it| it.name.to_string()), ..plain("tunnel") }
        }
        Path::Direct(Target::Domain(index)) => {
            let domain = &interfaces.domains[usize::from(index)];
            let is_this = |settings: &&sixway_config::SixRd| settings.prefix == domain.mapping.prefix();
            let name = config.six_rd.iter().find(is_this).map(|settings| settings.name.clone());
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
