//! What a port is attached to: `device`, `bond`, or `parent` and `vlan`.

use std::collections::HashMap;
use std::hash::Hash;

use super::port_draft::Draft;
use crate::error::quoted;
use crate::model::{Attachment, Device, PortIndex};
use crate::reader::{Field, Names, Namespace, Section};
use crate::values;

const MAX_MEMBERS: usize = 16;

pub fn read<'a>(ports: &mut [Draft<'a>], names: &Names<'a>) {
    let mut devices = Users { names, first: HashMap::new() };
    let mut vlans = Users { names, first: HashMap::new() };
    for index in 0..ports.len() {
        let section = &ports[index].section;
        ports[index].attachment = match section.get("bond") {
            Some(list) => bond(section, list, index, &mut devices),
            None if is_vlan(section) => vlan(ports, index, &mut vlans),
            None => device(section, index, &mut devices),
        };
    }
}

fn is_vlan(section: &Section) -> bool {
    section.get("parent").or(section.get("vlan")).is_some()
        && section.get("device").or(section.get("bond")).is_none()
}

/// The first port to use each device or VLAN.
struct Users<'a, 'n, K> {
    names: &'n Names<'a>,
    first: HashMap<K, (PortIndex, Field<'a>)>,
}

impl<'a, K: Eq + Hash> Users<'a, '_, K> {
    fn add(&mut self, key: K, port: PortIndex, field: Field<'a>, what: &str, help: &str) {
        let &mut (user, first) = self.first.entry(key).or_insert((port, field));
        if (user, first.offset()) != (port, field.offset()) {
            field.collides(first, format!("{what} is already used by {}", self.names.describe(user)), help);
        }
    }
}

fn device<'a>(
    section: &Section<'a>,
    port: PortIndex,
    users: &mut Users<'a, '_, String>,
) -> Option<Attachment> {
    let field = section.require("device", "a PCI address, a Linux interface name or a DPDK vdev string")?;
    if let Some(stray) = section.get("parent").or(section.get("vlan")) {
        let problem = format!("{} makes this port a VLAN, but it has a `device`", quoted(stray.text()));
        stray.error(problem, "keep either `device`, or `parent` and `vlan`");
    }
    claim(field, port, users).map(Attachment::Device)
}

fn bond<'a>(
    section: &Section<'a>,
    list: Field<'a>,
    port: PortIndex,
    users: &mut Users<'a, '_, String>,
) -> Option<Attachment> {
    for key in ["device", "parent", "vlan"] {
        let help = "keep one of them; a VLAN on a bond is another port, whose `parent` is the bond";
        section
            .get(key)
            .into_iter()
            .for_each(|stray| stray.error(format!("a `bond` cannot have `{key}` too"), help));
    }
    let fields = Vec::from_iter(list.items());
    if !(1..=MAX_MEMBERS).contains(&fields.len()) {
        let help =
            format!("list 1 to {MAX_MEMBERS} devices, as in `bond: [\"0000:03:00.0\", \"0000:03:00.1\"]`");
        list.error(format!("the bond has {} members", fields.len()), help);
    }
    let members = fields.into_iter().filter_map(|field| claim(field, port, users));
    Some(Attachment::Device(Device::Bond(members.collect())))
}

fn claim<'a>(field: Field<'a>, port: PortIndex, users: &mut Users<'a, '_, String>) -> Option<Device> {
    let device = field.parse(values::device)?;
    // DPDK knows a vdev by what precedes its arguments.
    let identity = device.to_string().split(',').next()?.to_owned();
    let what = format!("the device {}", quoted(&identity));
    users.add(identity, port, field, &what, "give each port its own device, or make one a VLAN");
    Some(device)
}

fn vlan<'a>(
    ports: &[Draft<'a>],
    port: PortIndex,
    users: &mut Users<'a, '_, (PortIndex, u16)>,
) -> Option<Attachment> {
    let section = &ports[port].section;
    if let Some(mac) = section.get("mac") {
        let problem = format!("a VLAN cannot have a MAC address of its own, such as {}", quoted(mac.text()));
        mac.error(problem, "remove `mac`, or set it on the parent");
    }
    let id = section.require("vlan", "the VLAN's number").and_then(|id| id.locate(values::number(1..=4094)));
    let reference = section.require("parent", "the port that carries this VLAN")?;
    let parent = users.names.resolve(reference)?;
    if is_vlan(&ports[parent].section) && ports[parent].section.get("parent").is_some() {
        let problem = format!("{} is itself a VLAN", users.names.describe(parent));
        reference.error(problem, "name a port that has a `device`");
        return None;
    }
    let (id, field) = id?;
    users.add((parent, id), port, field, &format!("VLAN {id}"), "VLANs of one parent need different numbers");
    Some(Attachment::Vlan { parent, id })
}
