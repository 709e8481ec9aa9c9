//! `tunnel-defaults`, and one entry of `tunnels`.

use std::net::Ipv4Addr;

use ipnet::Ipv6Net;
use smallvec::SmallVec;

use super::encapsulation;
use super::own_addresses::{Doubts, OwnAddresses, USE_PRIVATE_ADDRESS};
use crate::error::quoted;
use crate::index::Origin;
use crate::model::*;
use crate::reader::{Field, Section};
use crate::values::{self, Parsed, boolean, only_v6};

/// In the order in which `sixway tunnel` writes them.
pub const KEYS: &[&str] = &[
    "local",
    "remote",
    "addresses",
    "routes",
    "enabled",
    "ingress-filter",
    "outer-rpf",
    "probe",
    "host",
    "mtu",
    "ttl",
    "dscp",
    "ecn",
    "mss-clamp",
    "rate-limit",
    "description",
];
/// Every tunnel gets a copy.
const MAX_DEFAULT_ITEMS: usize = 16;

#[derive(PartialEq)]
pub struct Defaults {
    tunnel: Tunnel,
    /// The keys that have no default, with their meanings.
    required: Vec<(&'static str, &'static str)>,
}

impl Defaults {
    pub fn read(file: &Section, own: &OwnAddresses) -> Self {
        let section = file.subsection("tunnel-defaults", KEYS);
        let mut tunnel =
            overlay(&Tunnel::default(), &section, own, &mut Origin::new(section.field.location()));
        for (key, list) in [("addresses", &mut tunnel.addresses), ("routes", &mut tunnel.routes)] {
            if let Some((item, field)) =
                list.get(MAX_DEFAULT_ITEMS).zip(section.items(key).nth(MAX_DEFAULT_ITEMS))
            {
                field.error(
                    format!("{item} is one too many"),
                    format!("a default list has at most {MAX_DEFAULT_ITEMS}"),
                );
                *list = list[..MAX_DEFAULT_ITEMS].into();
            }
        }
        if let Some(field) = section.get("host") {
            field.error(
                format!("{} cannot be every tunnel's interface", quoted(field.text())),
                "give each tunnel its own `host`",
            );
        }
        let mut required = vec![
            ("local", "a port's name, or an IPv4 address of a port; behind a NAT, the private one"),
            ("remote", "the far end's IPv4 address"),
        ];
        required.retain(|(key, _)| section.get(key).is_none());
        Self { tunnel, required }
    }
}

/// It is not yet checked against any other tunnel or route.
pub fn read(
    name: &str,
    body: Field,
    defaults: &Defaults,
    own: &OwnAddresses,
    doubts: &mut Doubts,
) -> (Tunnel, Origin) {
    let (section, mut origin) = (Section::new(body, KEYS), Origin::new(body.location()));
    for (key, meaning) in &defaults.required {
        section.require(key, meaning);
    }
    let tunnel = overlay(&defaults.tunnel, &section, own, &mut origin);
    if tunnel.addresses.len() < section.items("addresses").count() {
        section.items("addresses").for_each(|field| doubts.add(field.text()));
    }
    (Tunnel { name: name.into(), ..tunnel }, origin)
}

/// One layer of settings over the one below: a tunnel's, over `tunnel-defaults`, over the built-in ones.
fn overlay(below: &Tunnel, section: &Section, own: &OwnAddresses, origin: &mut Origin) -> Tunnel {
    let endpoint = |key, below, read: &dyn Fn(Field) -> Option<Ipv4Addr>| {
        section.get(key).map_or(below, |field| read(field).unwrap_or(Ipv4Addr::UNSPECIFIED))
    };
    origin.push(section.get("remote"), false);
    origin.push(section.get("host"), false);
    let mut list = |key, below: &[Ipv6Net], parser: fn(&str) -> Parsed<_>| -> Box<[Ipv6Net]> {
        let Some(list) = section.get(key) else {
            below.iter().for_each(|_| origin.push(None, false));
            return below.into();
        };
        let items = list.items().filter_map(|item| item.locate(only_v6(parser)));
        let items = items.inspect(|&(_, item)| origin.push(Some(item), list.is_list())).map(|(net, _)| net);
        SmallVec::<[_; 4]>::from_iter(items)[..].into()
    };
    let probe = values::or_word("false", values::number(1..=u32::MAX));
    Tunnel {
        name: Box::default(),
        enabled: section.parse("enabled", boolean).unwrap_or(below.enabled),
        description: section.get("description").map_or_else(|| below.description.clone(), description),
        local: endpoint("local", below.local, &|field| {
            let local = field.parse(|text| own.ports.parse(text, values::unicast_v4));
            local.inspect(|&local| own.check_local(local, field, USE_PRIVATE_ADDRESS))
        }),
        remote: endpoint("remote", below.remote, &|field| {
            field.parse(values::unicast_v4).inspect(|&remote| own.check_peer(remote.into(), None, field))
        }),
        addresses: list("addresses", &below.addresses, values::interface_address),
        routes: list("routes", &below.routes, values::routable_prefix),
        encapsulation: encapsulation::read(section, below.encapsulation, encapsulation::any_mtu),
        ingress_filter: section.parse("ingress-filter", boolean).unwrap_or(below.ingress_filter),
        outer_rpf: section.parse("outer-rpf", boolean).unwrap_or(below.outer_rpf),
        probe: section.parse("probe", probe).unwrap_or(below.probe),
        host: section.parse("host", values::interface_name).map(Box::new),
    }
}

/// Unlike other values, it keeps the spaces at its ends.
fn description(field: Field) -> Option<Box<str>> {
    Some(field)
        .filter(|field| !field.is_empty())?
        .parse(|_| values::description(field.text()))
        .filter(|text| !text.is_empty())
}
