//! All of the main file but its tunnels, routes and neighbours. Those, from whichever file, are checked against it.

use std::collections::HashMap;

use super::claims::{BaseClaim, Claims, Destinations};
use super::context::Context;
use super::hosts::Hosts;
use super::own_addresses::{Link, OwnAddresses};
use super::port_draft::Draft;
use super::port_subnets::PortSubnets;
use super::tunnels::Defaults;
use super::{FileKind, linux_routes, loopback, ports, process, proxies, six_rd, six_to_four};
use crate::error::{Excerpt, Location, Site};
use crate::index::TunnelTable;
use crate::model::{Config, Tunnels};
use crate::reader::{Field, NameList, Names, Section};
use crate::values;

pub struct Base {
    /// With no tunnels, routes or neighbours.
    pub config: Config,
    pub includes: Vec<(String, Site)>,
    pub defaults: Defaults,
    pub ports: NameList,
    pub proxies: NameList,
    /// Each interface's proxy, as an index into `proxies`.
    pub proxy_members: HashMap<Link, usize>,
    /// What the proxies' `upstream` keys say.
    pub upstream_names: Vec<String>,
    pub own: OwnAddresses,
    pub subnets: PortSubnets,
    pub claims: Vec<BaseClaim>,
    pub hosts: Hosts,
    /// The keys that a warning may point at, by their paths.
    pub warned_keys: HashMap<String, Location>,
}

impl Base {
    /// `tunnels` matter only as proxies' upstreams.
    pub fn read(root: Field, tunnels: &TunnelTable) -> Self {
        let file = super::top(root, FileKind::Main);
        let mut context = Context {
            ports: Names::new("port", file.get("ports")),
            tunnels,
            own: OwnAddresses::default(),
            claims: Claims::default(),
            hosts: Hosts::default(),
        };
        let ports = ports::read(&file, &mut context);
        let loopback = loopback::read(&file, &mut context.own);
        let proxies = proxies::read(&file, &ports, &mut context);
        let six_to_four = file.filled("6to4").and_then(|field| six_to_four::read(field, &mut context));
        let six_rd = six_rd::read(&file, six_to_four.as_ref(), &mut context);
        let (subnets, proxy_members) = (PortSubnets::new(&ports, &proxies.list), proxies.members());
        let destinations = Destinations {
            ports: &context.ports,
            proxies: &proxies.names,
            proxy_members: &proxy_members,
            tunnels,
        };
        let claims = context.claims.check(&destinations);
        Self {
            includes: includes(&file),
            defaults: Defaults::read(&file, &context.own),
            upstream_names: proxies.upstream_names(),
            warned_keys: warned_keys(&file),
            config: Config {
                dataplane: process::dataplane(&file),
                control: process::control(&file),
                icmp: process::icmp(&file),
                ports: ports.into_iter().filter_map(Draft::finish).collect(),
                loopback,
                neighbors: [].into(),
                routes: [].into(),
                linux_routes: linux_routes::read(&file),
                six_to_four,
                six_rd,
                tunnels: Tunnels::default(),
                proxies: proxies.list,
            },
            ports: context.ports.list,
            proxies: proxies.names.list,
            own: context.own,
            hosts: context.hosts,
            proxy_members,
            subnets,
            claims,
        }
    }

    pub fn destinations<'a>(&'a self, tunnels: &'a TunnelTable) -> Destinations<'a> {
        Destinations {
            ports: &self.ports,
            proxies: &self.proxies,
            proxy_members: &self.proxy_members,
            tunnels,
        }
    }

    /// Whether a tunnel means the same under both.
    pub fn reads_tunnels_like(&self, other: &Base) -> bool {
        self.defaults == other.defaults
            && self.own.ports == other.own.ports
            && self.own.has_same_ipv4(&other.own)
    }

    /// Likewise for a route or a neighbour.
    pub fn reads_routes_like(&self, other: &Base) -> bool {
        let (this, that) = (&self.config, &other.config);
        (&this.ports, &this.loopback, &this.proxies) == (&that.ports, &that.loopback, &that.proxies)
            && self.own.has_same_ipv4(&other.own)
    }
}

fn includes(file: &Section) -> Vec<(String, Site)> {
    let is_list = file.get("include").is_some_and(Field::is_list);
    let patterns = file.located_list("include", values::file_pattern).into_iter().enumerate();
    let key_path = |position| if is_list { format!("include[{position}]") } else { "include".to_owned() };
    patterns
        .map(|(position, (pattern, field))| {
            (pattern, Site { location: field.location(), key_path: key_path(position) })
        })
        .collect()
}

fn warned_keys(file: &Section) -> HashMap<String, Location> {
    let named = file.get("6rd").into_iter().flat_map(Field::members);
    let domains = named.map(|(name, field)| (format!("6rd.{}", Excerpt(name)), field));
    let others =
        ["6to4", "linux-routes"].into_iter().filter_map(|key| Some((key.to_owned(), file.get(key)?)));
    let with_relay = |(path, field): (String, Field)| {
        let relay = field.members().find(|&(key, _)| key == "relay");
        let relay = relay.map(|(_, relay)| (format!("{path}.relay"), relay.location()));
        relay.into_iter().chain([(path, field.location())])
    };
    domains.chain(others).flat_map(with_relay).collect()
}
