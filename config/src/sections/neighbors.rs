//! `neighbors`.

use std::collections::HashMap;

use super::links::Links;
use crate::error::Location;
use crate::index::RouteIndex;
use crate::model::Neighbor;
use crate::reader::{Field, Namespace, Section};
use crate::values;

pub fn read(file: &Section, links: &Links, others: &RouteIndex) -> Vec<(Neighbor, Location)> {
    let mut listed = HashMap::new();
    let neighbor = |item: Field| {
        let section = Section::new(item, &["address", "mac", "port"]);
        let mac =
            section.require("mac", "the neighbour's MAC address").and_then(|mac| mac.parse(values::mac));
        let (address, field) = section.require("address", "its IP address")?.locate(values::unicast)?;
        let port = links.port_of((address, field), section.get("port"))?;
        if let Some(first) =
            others.neighbor((address, port)).or(listed.insert((address, port), field.location()))
        {
            let problem = format!("{address} is already a neighbour on {}", links.base.ports.describe(port));
            field.collides(first, problem, "remove one of the two");
            return None;
        }
        Some((Neighbor { address, mac: mac?, port }, field.location()))
    };
    file.items("neighbors").filter_map(neighbor).collect()
}
