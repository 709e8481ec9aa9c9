//! `neighbors`.

use std::collections::HashMap;

use super::links::Links;
use crate::model::Neighbor;
use crate::reader::{Field, Section};
use crate::values;

pub fn read<'a>(file: &Section<'a>, links: &Links<'a, '_>) -> Vec<Neighbor> {
    let mut listed = HashMap::new();
    let neighbor = |item: Field<'a>| {
        let section = Section::new(item, &["address", "mac", "port"]);
        let mac =
            section.require("mac", "the neighbour's MAC address").and_then(|mac| mac.parse(values::mac));
        let (address, field) = section.require("address", "its IP address")?.locate(values::unicast)?;
        let port = links.port_of((address, field), section.get("port"))?;
        if let Some(first) = listed.insert((address, port), field) {
            let problem =
                format!("{address} is already a neighbour on {}", links.context.ports.describe(port));
            field.collides(first, problem, "remove one of the two");
        }
        Some(Neighbor { address, mac: mac?, port })
    };
    file.items("neighbors").filter_map(neighbor).collect()
}
