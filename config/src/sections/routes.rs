//! `routes`.

use std::collections::HashSet;
use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};

use super::links::Links;
use super::own_addresses::Link;
use crate::error::quoted;
use crate::index::{RouteEntry, RouteIndex, Routing};
use crate::model::{DEFAULT_METRIC, MAX_NEXT_HOPS, MAX_PATHS, Path, Route, TunnelIndex};
use crate::reader::{Field, Located, Namespace, Section};
use crate::values;

const KEYS: &[&str] = &["to", "from", "via", "port", "tunnel", "reject", "metric"];
const WAYS: &str =
    "give one of `via` (with `port` or `tunnel` if need be), `port`, `tunnel` or `reject: true`";

/// Each equal-cost path is a route of its own. `others` has the routes of the other files.
pub fn read(file: &Section, links: &Links, others: &RouteIndex) -> Routing {
    let (mut routes, mut entries, mut next_hops) = (Vec::new(), Vec::new(), HashSet::new());
    let mut next_hop_count = others.next_hop_count();
    for (position, item) in (0..).zip(file.items("routes")) {
        let section = Section::new(item, KEYS);
        let to = section.require("to", "a prefix, as in 0.0.0.0/0 or ::/0");
        let to = to.and_then(|to| to.locate(values::routable_prefix));
        let from = section.get("from").map_or(Some(None), |field| source(field, to.map(|(to, _)| to)));
        let metric =
            section.get("metric").map_or(Some(DEFAULT_METRIC), |it| it.parse(values::number(0..=u32::MAX)));
        let first = routes.len();
        for exit in exits(&section) {
            let Some(path) = path(&section, exit, to.map(|(to, _)| to), links) else { continue };
            if let (Path::Via { next_hop, port }, Some(via)) = (path, exit.via)
                && next_hops.insert((next_hop, port))
                && !others.has_next_hop((next_hop, port))
            {
                next_hop_count += 1;
                if next_hop_count == MAX_NEXT_HOPS + 1 {
                    let help = format!("routes may have at most {MAX_NEXT_HOPS} different next hops");
                    via.error(format!("{next_hop} is one too many"), help);
                }
            }
            let (Some((to, field)), Some(from), Some(metric)) = (to, from, metric) else { continue };
            let route = Route { to, from, path, metric };
            if routes[first..].contains(&route) {
                let field = exit.via.or(exit.tunnel).or(exit.port).unwrap_or(field);
                field.error(
                    format!("{} is the same path as one before it", quoted(field.text())),
                    "list each path once",
                );
            }
            routes.push(route);
        }
        if let Some((_, field)) = to.filter(|_| routes.len() > first) {
            let (first, paths) = (first as u32, (routes.len() - first) as u32);
            entries.push(RouteEntry { first, paths, position, location: field.location() });
        }
    }
    Routing {
        routes: routes.into(),
        entries,
        next_hops: next_hops.into_iter().collect(),
        ..Routing::default()
    }
}

/// `Some(None)` for all sources.
fn source(field: Field, to: Option<IpNet>) -> Option<Option<Ipv6Net>> {
    match (field.parse(values::routable_prefix)?, to) {
        (IpNet::V6(from), None | Some(IpNet::V6(_))) => Some(Some(from).filter(|from| from.prefix_len() > 0)),
        _ => {
            field.error(
                "only IPv6 is routed by its source",
                "remove `from`, or make both it and `to` IPv6 prefixes",
            );
            None
        }
    }
}

/// What a route says of one of its paths.
#[derive(Clone, Copy)]
struct Exit<'a> {
    via: Option<Field<'a>>,
    port: Option<Field<'a>>,
    tunnel: Option<Field<'a>>,
}

/// Each of the three keys has one value for all paths, or a list with one for each.
fn exits<'a>(section: &Section<'a>) -> impl Iterator<Item = Exit<'a>> {
    let fields = ["via", "port", "tunnel"].map(|key| section.get(key));
    let count = fields.iter().flatten().map(|field| field.items().len()).max().unwrap_or(0).max(1);
    let mut is_sound = true;
    for field in fields.into_iter().flatten() {
        let len = field.items().len();
        if len > MAX_PATHS {
            field.error(format!("{len} paths are too many"), format!("a route has at most {MAX_PATHS}"));
            is_sound = false;
        } else if len > 1 && len < count {
            field.error(
                format!("this lists {len} values for {count} paths"),
                "give one for each path, or one for all",
            );
            is_sound = false;
        }
    }
    (0..if is_sound { count } else { 0 }).map(move |index| {
        let [via, port, tunnel] =
            fields.map(|field| field.map(|it| it.items().nth(index).or(it.items().next()).unwrap_or(it)));
        Exit { via, port, tunnel }
    })
}

fn path<'a>(section: &Section<'a>, exit: Exit<'a>, to: Option<IpNet>, links: &Links) -> Option<Path> {
    let reject = section.get("reject").map_or(Some(false), |field| field.parse(values::boolean))?;
    let route = || to.map_or("this route".to_owned(), |to| format!("the route to {to}"));
    let (ports, tunnels) = (&links.base.ports, links.tunnels);
    match (exit.via, exit.port, exit.tunnel, reject) {
        (_, Some(port), None, false)
            if ports.get(port.text()).is_none() && tunnels.get(port.text()).is_some() =>
        {
            port.error(format!("{} is a tunnel", quoted(port.text())), "write `tunnel` in place of `port`");
        }
        (Some(field), port, None, false) => return via(next_hop(field, to)?, port, links),
        (None, Some(port), None, false) => return ports.resolve(port).map(Path::OnLink),
        (via, None, Some(tunnel), false) => {
            if let Some(IpNet::V4(to)) = to {
                tunnel.error(format!("{to} is IPv4, and a tunnel carries only IPv6"), "route it with `via`");
            }
            let tunnel = links.tunnel_named(tunnel)?;
            if let Some(field) = via {
                check_across(next_hop(field, to)?, tunnel, links);
            }
            return Some(Path::Tunnel(tunnel));
        }
        (None, None, None, true) => return Some(Path::Reject),
        (None, None, None, false) if !section.is_mapping() => {}
        (None, None, None, false) => section.field.error(format!("{} leads nowhere", route()), WAYS),
        _ => section.field.error(format!("{} leads to more than one place", route()), WAYS),
    }
    None
}

fn next_hop(field: Field<'_>, to: Option<IpNet>) -> Option<Located<'_, IpAddr>> {
    let next_hop = field.parse(values::unicast)?;
    if let Some(to) = to.filter(|to| to.addr().is_ipv4() != next_hop.is_ipv4()) {
        let help = match next_hop {
            IpAddr::V4(_) => "give an IPv6 next hop, or name a `tunnel` in place of `via`",
            IpAddr::V6(_) => "give an IPv4 next hop",
        };
        field.error(format!("{next_hop} is not of the family of {to}"), help);
        return None;
    }
    Some((next_hop, field))
}

fn via<'a>(hop: Located<'a, IpAddr>, port: Option<Field<'a>>, links: &Links) -> Option<Path> {
    if let (None, Some(tunnel)) = (port, links.tunnel_of(hop.0)) {
        check_across(hop, tunnel, links);
        return Some(Path::Tunnel(tunnel));
    }
    let port = links.port_of(hop, port)?;
    links.check_next_hop(hop, port);
    Some(Path::Via { next_hop: hop.0, port })
}

/// A tunnel has one far end, so any next hop will do that is not known to be somewhere else.
fn check_across((next_hop, field): Located<IpAddr>, tunnel: TunnelIndex, links: &Links) {
    links.check_peer((next_hop, field), Link::Tunnel(tunnel));
    if let Some(other) = links.tunnel_with_subnet_of(next_hop).filter(|&other| other != tunnel) {
        let problem = format!("{next_hop} is on the subnet of {}", links.tunnels.describe(other));
        field.error(problem, "remove `via` or `tunnel`; either is enough");
    }
}
