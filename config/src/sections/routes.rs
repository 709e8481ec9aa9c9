//! `routes`.

use std::collections::HashSet;

use ipnet::IpNet;

use super::links::Links;
use crate::model::{DEFAULT_METRIC, MAX_NEXT_HOPS, Path, Route};
use crate::reader::{Field, Located, Section};
use crate::values;

const KEYS: &[&str] = &["to", "via", "port", "tunnel", "reject", "metric"];
const WAYS: &str = "give one of `via` (with `port` if need be), `port`, `tunnel` or `reject: true`";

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
    match (section.get("via"), section.get("port"), section.get("tunnel"), reject) {
        (Some(field), port, None, false) => return via(field, port, to, links),
        (None, Some(port), None, false) => return links.context.ports.resolve(port).map(Path::OnLink),
        (None, None, Some(tunnel), false) => {
            if let Some(IpNet::V4(to)) = to {
                tunnel.error(format!("{to} is IPv4, and a tunnel carries only IPv6"), "route it with `via`");
            }
            return links.context.tunnels.resolve(tunnel).map(Path::Tunnel);
        }
        (None, None, None, true) => return Some(Path::Reject),
        (None, None, None, false) if !section.is_mapping() => {}
        (None, None, None, false) => section.field.error(format!("{} leads nowhere", route()), WAYS),
        _ => section.field.error(format!("{} leads to more than one place", route()), WAYS),
    }
    None
}

fn via<'a>(
    field: Field<'a>,
    port: Option<Field<'a>>,
    to: Option<IpNet>,
    links: &Links<'a, '_>,
) -> Option<Path> {
    let next_hop = field.parse(values::unicast)?;
    if let Some(to) = to.filter(|to| to.addr().is_ipv4() != next_hop.is_ipv4()) {
        let family = if next_hop.is_ipv4() { "IPv6" } else { "IPv4" };
        field.error(format!("{next_hop} is not of the family of {to}"), format!("give an {family} next hop"));
        return None;
    }
    let port = links.port_of((next_hop, field), port)?;
    links.check_next_hop((next_hop, field), port);
    Some(Path::Via { next_hop, port })
}
