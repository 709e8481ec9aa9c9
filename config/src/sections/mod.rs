//! Reads each section of a file, and checks it against those read before it.
//!
//! A reader goes on past a mistake and leaves out what it could not read. The result is used only if
//! there was no mistake.

mod attachments;
mod base;
pub mod claims;
mod context;
mod encapsulation;
pub mod hosts;
mod links;
mod linux_routes;
mod local;
mod loopback;
mod neighbors;
pub mod own_addresses;
mod port_draft;
mod port_subnets;
mod ports;
mod process;
mod proxies;
mod routes;
mod six_rd;
mod six_to_four;
pub mod tunnels;

pub use base::Base;
pub use links::Links;
pub use six_to_four::PREFIX as SIX_TO_FOUR_PREFIX;

use crate::error::quoted;
use crate::index::{RouteIndex, Routing};
use crate::reader::{Field, Section};
use crate::values;

const MAIN_KEYS: &[&str] = &[
    "version",
    "include",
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

#[derive(Clone, Copy, PartialEq)]
pub enum FileKind {
    Main,
    Included,
    /// One in `control.tunnel-dir`.
    Managed,
}

/// The top of a file.
pub fn top(root: Field, kind: FileKind) -> Section {
    let keys = match kind {
        FileKind::Main => MAIN_KEYS,
        FileKind::Included => &["version", "tunnels", "routes", "neighbors"],
        FileKind::Managed => &["version", "tunnels"],
    };
    let file = Section::new(root, keys);
    check_version(&file);
    file
}

pub fn has_routing(file: &Section) -> bool {
    file.get("routes").or(file.get("neighbors")).is_some()
}

/// Its `routes` and `neighbors`. `others` has those of the other files.
pub fn read_routing(file: &Section, links: Links, others: &RouteIndex) -> Routing {
    let (neighbors, routing) = (neighbors::read(file, &links, others), routes::read(file, &links, others));
    Routing { neighbors, mentions: links.into_mentions(), ..routing }
}

fn check_version(file: &Section) {
    if let Some((text, field)) = file.locate("version", Ok)
        && values::number(1..=1)(text).is_err()
    {
        let help = "this release reads `version: 1`; a later version needs a later sixway";
        field.error(format!("{} is not a known version", quoted(text)), help);
    }
}
