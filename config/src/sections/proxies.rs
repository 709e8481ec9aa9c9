//! `nd-proxy`.

use std::collections::HashMap;

use super::claims::{CONNECTED_METRIC, Place};
use super::context::Context;
use super::own_addresses::Link;
use super::port_draft::Draft;
use crate::error::quoted;
use crate::model::{MAX_PORTS, Proxy, Upstream};
use crate::reader::{Field, Located, Names, Namespace, Section};
use crate::values;

const KEYS: &[&str] = &["upstream", "downstream", "prefixes", "router", "wait-for-ra", "allow-stub-routers"];

pub struct Proxies<'a> {
    pub list: Vec<Proxy>,
    pub names: Names<'a>,
    /// Each interface's proxy, as an index into `names`.
    members: HashMap<Link, Located<'a, usize>>,
}

pub fn read<'a>(file: &Section<'a>, ports: &[Draft<'a>], context: &mut Context<'a>) -> Proxies<'a> {
    let names = Names::new("proxy", file.get("nd-proxy"));
    let bodies: Vec<_> = names.iter().collect();
    let mut proxies = Proxies { list: Vec::new(), names, members: HashMap::new() };
    let mut interfaces = ports.len();
    for (index, (name, body)) in bodies.into_iter().enumerate() {
        let section = Section::new(body, KEYS);
        let upstream = section.require("upstream", "the port or tunnel that leads to the router");
        let upstream = upstream.and_then(|field| Some((resolve_upstream(field, context)?, field)));
        let downstream = resolve_downstream(&section, context);
        let members = downstream.iter().map(|&(port, field)| (Link::Port(port), field));
        for (link, field) in upstream.into_iter().chain(members) {
            proxies.join(index, link, field, ports);
        }
        if let Some((Link::Tunnel(tunnel), field)) = upstream {
            interfaces += 1;
            if interfaces == MAX_PORTS + 1 {
                let help = format!("ports, VLANs and upstream tunnels may number {MAX_PORTS} in all");
                field.error(format!("{} is one too many", context.tunnels.describe(tunnel)), help);
            }
        }

        let prefixes = section.located_list("prefixes", values::only_v6(values::routable_prefix));
        for &(prefix, field) in &prefixes {
            context.claims.add(prefix.into(), CONNECTED_METRIC, Place::Proxy(index), field);
        }
        let router = section.locate("router", values::unicast_v6);
        if let Some((router, field)) = router {
            context.own.check_peer(router.into(), upstream.map(|(link, _)| link), field);
        }
        let wait_for_ra = section.parse("wait-for-ra", values::boolean).unwrap_or(true);
        let allow_stub_routers = section.parse("allow-stub-routers", values::boolean).unwrap_or(false);
        proxies.list.extend(upstream.map(|(link, _)| Proxy {
            name: name.to_owned(),
            upstream: match link {
                Link::Port(port) => Upstream::Port(port),
                Link::Tunnel(tunnel) => Upstream::Tunnel(tunnel),
            },
            downstream: downstream.iter().map(|&(port, _)| port).collect(),
            prefixes: prefixes.iter().map(|&(prefix, _)| prefix).collect(),
            router: router.map(|(router, _)| router),
            wait_for_ra,
            allow_stub_routers,
        }));
    }
    proxies
}

impl<'a> Proxies<'a> {
    pub fn members(&self) -> HashMap<Link, usize> {
        self.members.iter().map(|(&link, &(proxy, _))| (link, proxy)).collect()
    }

    pub fn upstream_names(&self) -> Vec<String> {
        let keys = self.names.iter().flat_map(|(_, body)| body.members());
        keys.filter(|&(key, _)| key == "upstream").map(|(_, name)| name.text().trim().to_owned()).collect()
    }

    fn join(&mut self, proxy: usize, link: Link, field: Field<'a>, ports: &[Draft]) {
        if let Some(&(owner, first)) = self.members.get(&link) {
            let problem = format!("{} is already in {}", quoted(field.text()), self.names.describe(owner));
            return field.collides(first, problem, "a port or tunnel has one place in one proxy");
        }
        self.members.insert(link, (proxy, field));
        let Link::Port(port) = link else { return };
        let port = &ports[port];
        port.check_carries_ipv6("is in a proxy");
        if let Some(prefix) = port.section.items("answer-for").next() {
            let (text, proxy) = (quoted(prefix.text()), self.names.describe(proxy));
            let help = "a proxy passes solicitations on and never answers them; remove `answer-for`";
            prefix.collides(field, format!("cannot answer for {text} on a port of {proxy}"), help);
        }
    }
}

fn resolve_upstream<'a>(field: Field<'a>, context: &Context<'a>) -> Option<Link> {
    let Context { ports, tunnels, .. } = context;
    let name = field.parse(Ok)?;
    match (ports.get(name), tunnels.get(name)) {
        (Some(port), None) => return Some(Link::Port(port)),
        (None, Some(tunnel)) => return Some(Link::Tunnel(tunnel)),
        (Some(_), Some(_)) => {
            field.error(format!("{} names both a port and a tunnel", quoted(name)), "rename one of the two");
        }
        (None, None) => {
            let suggestion = ports.suggest(field).or_else(|| tunnels.suggest(field));
            let help = suggestion.as_deref().unwrap_or("name one that is under `ports` or `tunnels`");
            field.error(format!("there is no port or tunnel named {}", quoted(name)), help);
        }
    }
    None
}

fn resolve_downstream<'a>(section: &Section<'a>, context: &Context<'a>) -> Vec<Located<'a, usize>> {
    let meaning = "the ports that the link is extended to";
    if let Some(list) = section.require("downstream", meaning).filter(|list| list.is_empty()) {
        list.error("the list is empty", format!("name {meaning}"));
    }
    let resolve = |field: Field<'a>| {
        if let (None, Some(tunnel)) = (context.ports.get(field.text()), context.tunnels.get(field.text())) {
            field.error(format!("{} can only be upstream", context.tunnels.describe(tunnel)), "name a port");
            return None;
        }
        Some((context.ports.resolve(field)?, field))
    };
    section.items("downstream").filter_map(resolve).collect()
}
