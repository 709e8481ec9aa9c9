//! `tunnel-defaults` and `tunnels`.

use std::collections::HashMap;
use std::net::Ipv4Addr;
use std::sync::Arc;

use ipnet::Ipv6Net;

use super::claims::{CONNECTED_METRIC, Place};
use super::context::Context;
use super::encapsulation;
use super::own_addresses::{Link, OwnAddresses, USE_PRIVATE_ADDRESS};
use super::proxies::Proxies;
use crate::error::quoted;
use crate::model::*;
use crate::reader::{Field, Located, Section};
use crate::values::{self, Parsed, boolean, only_v6};

const KEYS: [&[&str]; 2] = [
    &["local", "remote", "addresses", "routes", "ingress-filter", "outer-rpf", "probe", "host"],
    encapsulation::KEYS,
];
/// Every tunnel gets a copy.
const MAX_DEFAULT_ITEMS: usize = 16;

/// One layer of settings over the one below: a tunnel's, over `tunnel-defaults`, over the built-in ones.
struct Settings<'a> {
    local: Option<Located<'a, Ipv4Addr>>,
    remote: Option<Located<'a, Ipv4Addr>>,
    addresses: Vec<Located<'a, Ipv6Net>>,
    routes: Vec<Located<'a, Ipv6Net>>,
    encapsulation: Encapsulation,
    ingress_filter: bool,
    outer_rpf: bool,
    probe: Option<u32>,
}

impl<'a> Settings<'a> {
    fn built_in() -> Self {
        Self {
            local: None,
            remote: None,
            addresses: Vec::new(),
            routes: Vec::new(),
            encapsulation: Encapsulation::default(),
            ingress_filter: true,
            outer_rpf: false,
            probe: None,
        }
    }

    fn overlay(&self, section: &Section<'a>, own: &OwnAddresses) -> Self {
        let endpoint = |key, below, check: &dyn Fn(Ipv4Addr, Field)| match section.get(key) {
            Some(field) => field.locate(values::unicast_v4).inspect(|&(address, _)| check(address, field)),
            None => below,
        };
        let list = |key, below: &[_], parser: fn(&str) -> Parsed<_>| match section.get(key) {
            Some(_) => section.located_list(key, only_v6(parser)),
            None => below.iter().take(MAX_DEFAULT_ITEMS).copied().collect(),
        };
        let probe = values::or_word("false", values::number(1..=u32::MAX));
        Self {
            local: endpoint("local", self.local, &|local, field| {
                own.check_local(local, field, USE_PRIVATE_ADDRESS)
            }),
            remote: endpoint("remote", self.remote, &|remote, field| {
                own.check_peer(remote.into(), None, field)
            }),
            addresses: list("addresses", &self.addresses, values::interface_address),
            routes: list("routes", &self.routes, values::routable_prefix),
            encapsulation: encapsulation::read(section, self.encapsulation, encapsulation::any_mtu),
            ingress_filter: section.parse("ingress-filter", boolean).unwrap_or(self.ingress_filter),
            outer_rpf: section.parse("outer-rpf", boolean).unwrap_or(self.outer_rpf),
            probe: section.parse("probe", probe).unwrap_or(self.probe),
        }
    }

    fn finish(self, name: &str, host: Option<String>) -> Option<Arc<Tunnel>> {
        let Self { encapsulation, ingress_filter, outer_rpf, probe, .. } = self;
        Some(Arc::new(Tunnel {
            name: name.into(),
            local: self.local?.0,
            remote: self.remote?.0,
            addresses: self.addresses.iter().map(|&(address, _)| address).collect(),
            routes: self.routes.iter().map(|&(prefix, _)| prefix).collect(),
            encapsulation,
            ingress_filter,
            outer_rpf,
            probe,
            host: host.map(Box::new),
        }))
    }
}

pub fn read<'a>(file: &Section<'a>, proxies: &Proxies, context: &mut Context<'a>) -> Vec<Arc<Tunnel>> {
    let Context { tunnels: names, own, tunnel_subnets, claims, hosts, .. } = context;
    let keys = KEYS.concat();
    let default_section = file.subsection("tunnel-defaults", &keys);
    let defaults = Settings::built_in().overlay(&default_section, own);
    for (item, field) in
        [&defaults.addresses, &defaults.routes].iter().flat_map(|list| list.get(MAX_DEFAULT_ITEMS))
    {
        field.error(
            format!("{item} is one too many"),
            format!("a default list has at most {MAX_DEFAULT_ITEMS}"),
        );
    }
    if let Some(field) = default_section.get("host") {
        field.error(
            format!("{} cannot be every tunnel's interface", quoted(field.text())),
            "give each tunnel its own `host`",
        );
    }

    let mut tunnels = Vec::with_capacity(names.iter().len());
    let mut endpoints = HashMap::with_capacity(names.iter().len());
    for (index, (name, body)) in names.iter().enumerate() {
        let section = Section::new(body, &keys);
        for (key, meaning) in [
            ("local", "an IPv4 address of a port; behind a NAT, the private one"),
            ("remote", "the far end's IPv4 address"),
        ] {
            if default_section.get(key).is_none() {
                section.require(key, meaning);
            }
        }
        let settings = defaults.overlay(&section, own);
        if let (Some((local, _)), Some((remote, field))) = (settings.local, settings.remote) {
            // An inherited `remote` is not where this tunnel is written.
            let field = if field.offset() < body.offset() { body } else { field };
            let &mut (owner, first) = endpoints.entry((local, remote)).or_insert((name, field));
            if owner != name {
                let problem = format!("{remote} is already the far end of tunnel {}", quoted(owner));
                field.collides(first, problem, "two tunnels cannot share both `local` and `remote`");
            }
        }
        for &(address, field) in &settings.addresses {
            if own.assign(address.into(), Some(Link::Tunnel(index)), field) {
                claims.add(address.into(), CONNECTED_METRIC, Place::Subnet(Link::Tunnel(index)), field);
                tunnel_subnets.add(address, index);
            }
        }
        if settings.addresses.len() < section.items("addresses").count() {
            section.items("addresses").for_each(|field| own.doubt(field.text()));
        }
        for &(prefix, field) in &settings.routes {
            claims.add(prefix.into(), DEFAULT_METRIC, Place::Path(Path::Tunnel(index)), field);
        }
        if let Some((field, proxy)) = section.get("host").zip(proxies.proxy_of(Link::Tunnel(index))) {
            let (host, proxy) = (quoted(field.text()), proxies.names.describe(proxy));
            let help = "the proxied link is on the ports too, so give one of those the `host`";
            field.error(format!("the upstream tunnel of {proxy} cannot have the interface {host}"), help);
        }
        tunnels.extend(settings.finish(name, hosts.read_of_tunnel(&section)));
    }
    tunnels
}
