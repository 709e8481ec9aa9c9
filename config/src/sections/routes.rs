//! `routes`.

use std::collections::HashSet;
use std::net::IpAddr;

use ipnet::IpNet;

use super::context::Context;
use super::links::Links;
use super::own_addresses::Link;
use crate::error::quoted;
use crate::model::{DEFAULT_METRIC, MAX_NEXT_HOPS, Path, Route, TunnelIndex};
use crate::reader::{Field, Located, Section};
use crate::values;

const KEYS: &[&str] = &["to", "via", "port", "tunnel", "reject", "metric"];
const WAYS: &str =
    "give one of `via` (with `port` or `tunnel` if need be), `port`, `tunnel` or `reject: true`";

pub fn read<'a>(file: &Section<'a>, links: &Links<'a, '_>) -> Vec<Located<'a, Route>> {
    let mut next_hops = HashSet::new();
    let route = |item: Field<'a>| {
        let section = Section::new(item, KEYS);
        let to = section.require("to", "a prefix, as in 0.0.0.0/0 or ::/0");
        let to = to.and_then(|to| to.locate(values::routable_prefix));
        let metric =
            section.get("metric").map_or(Some(DEFAULT_METRIC), |it| it.parse(values::number(0..=u32::MAX)));
        let path = path(&section, to.map(|(to, _)| to), links)?;
        if let Path::Via { next_hop, port } = path
            && next_hops.insert((next_hop, port))
            && next_hops.len() == MAX_NEXT_HOPS + 1
        {
            let help = format!("routes may have at most {MAX_NEXT_HOPS} different next hops");
            section.get("via")?.error(format!("{next_hop} is one too many"), help);
        }
        let (to, field) = to?;
        Some((Route { to, path, metric: metric? }, field))
    };
    file.items("routes").filter_map(route).collect()
}

fn path<'a>(section: &Section<'a>, to: Option<IpNet>, links: &Links<'a, '_>) -> Option<Path> {
    let reject = section.get("reject").map_or(Some(false), |field| field.parse(values::boolean))?;
    let route = || to.map_or("this route".to_owned(), |to| format!("the route to {to}"));
    let Context { ports, tunnels, .. } = links.context;
    match (section.get("via"), section.get("port"), section.get("tunnel"), reject) {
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
            let tunnel = tunnels.resolve(tunnel)?;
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

fn via<'a>(hop: Located<'a, IpAddr>, port: Option<Field<'a>>, links: &Links<'a, '_>) -> Option<Path> {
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
    let Context { own, tunnels, tunnel_subnets, .. } = links.context;
    own.check_peer(next_hop, Some(Link::Tunnel(tunnel)), field);
    if let Some(other) = tunnel_subnets.find(next_hop).filter(|&other| other != tunnel) {
        let problem = format!("{next_hop} is on the subnet of {}", tunnels.describe(other));
        field.error(problem, "remove `via` or `tunnel`; either is enough");
    }
}
