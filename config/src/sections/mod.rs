//! Reads each section of the file, and checks it against those read before it.
//!
//! A reader goes on past a mistake and leaves out what it could not read. The result is used only if
//! there was no mistake.

mod attachments;
mod claims;
mod context;
mod encapsulation;
mod hosts;
mod links;
mod linux_routes;
mod loopback;
mod neighbors;
mod own_addresses;
mod port_draft;
mod ports;
mod process;
mod proxies;
mod routes;
mod six_rd;
mod six_to_four;
mod tunnel_subnets;
mod tunnels;

pub use six_to_four::PREFIX as SIX_TO_FOUR_PREFIX;

use crate::error::quoted;
use crate::model::Config;
use crate::reader::{Field, Names, Section};
use crate::values;
use claims::Claims;
use context::Context;
use hosts::Hosts;
use links::Links;
use own_addresses::OwnAddresses;
use port_draft::Draft;
use tunnel_subnets::TunnelSubnets;

const KEYS: &[&str] = &[
    "version",
    "dataplane",
    "control",
    "icmp",
    "ports",
    "loopback",
    "neighbors",
    "routes",
    "linux-routes",
    "6to4",
    "6rd",
    "tunnel-defaults",
    "tunnels",
    "nd-proxy",
];

pub fn read(root: Field) -> Config {
    let file = Section::new(root, KEYS);
    check_version(&file);
    let mut context = Context {
        ports: Names::new("port", file.get("ports")),
        tunnels: Names::new("tunnel", file.get("tunnels")),
        own: OwnAddresses::default(),
        tunnel_subnets: TunnelSubnets::default(),
        claims: Claims::default(),
        hosts: Hosts::default(),
    };
    let ports = ports::read(&file, &mut context);
    let loopback = loopback::read(&file, &mut context.own);
    let proxies = proxies::read(&file, &ports, &mut context);
    let six_to_four = file.filled("6to4").and_then(|field| six_to_four::read(field, &mut context));
    let six_rd = six_rd::read(&file, six_to_four.as_ref(), &mut context);
    let tunnels = tunnels::read(&file, &proxies, &mut context);
    let links = Links::new(&ports, &proxies, &context);
    let neighbors = neighbors::read(&file, &links);
    let routes = routes::read(&file, &links);
    routes.chunk_by(|a, b| a.1.offset() == b.1.offset()).for_each(|paths| context.claims.add_route(paths));
    context.claims.check(|link| proxies.proxy_of(link), &proxies.names, &context.ports, &context.tunnels);
    Config {
        dataplane: process::dataplane(&file),
        control: process::control(&file),
        icmp: process::icmp(&file),
        ports: ports.into_iter().filter_map(Draft::finish).collect(),
        loopback,
        neighbors,
        routes: routes.into_iter().map(|(route, _)| route).collect(),
        linux_routes: linux_routes::read(&file),
        six_to_four,
        six_rd,
        tunnels,
        proxies: proxies.list,
    }
}

fn check_version(file: &Section) {
    if let Some((text, field)) = file.locate("version", Ok)
        && values::number(1..=1)(text).is_err()
    {
        let help = "this release reads `version: 1`; a later version needs a later sixway";
        field.error(format!("{} is not a known version", quoted(text)), help);
    }
}
