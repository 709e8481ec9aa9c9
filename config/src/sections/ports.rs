//! `ports`.

use super::attachments;
use super::claims::{CONNECTED_METRIC, Place};
use super::context::Context;
use super::hosts::Hosts;
use super::local::PortLocals;
use super::own_addresses::Link;
use super::port_draft::Draft;
use crate::defaults::MAX_MTU;
use crate::error::quoted;
use crate::model::*;
use crate::reader::{Field, Section};
use crate::values;

const KEYS: &[&str] =
    &["device", "bond", "shared", "parent", "vlan", "mac", "mtu", "addresses", "host", "answer-for"];
/// RFC 791 §3.2.
const IPV4_MIN_MTU: u16 = 68;

pub fn read<'a>(file: &Section<'a>, context: &mut Context<'a>) -> Vec<Draft<'a>> {
    if file.filled("ports").is_none() && file.is_mapping() {
        let help = "add one, as in `ports: {wan: {device: eth0, addresses: [192.0.2.1/24]}}`";
        file.get("ports").unwrap_or(file.field).error("there are no ports", help);
    }
    let bodies: Vec<_> = context.ports.iter().collect();
    let draft = |(index, (name, body))| draft(index, name, body, context);
    let mut ports: Vec<Draft> = bodies.into_iter().enumerate().map(draft).collect();
    attachments::read(&mut ports, &context.ports);
    for index in 0..ports.len() {
        inherit_mtu(&mut ports, index);
        check_sharing(&ports, index);
        let port = &ports[index];
        if port.addresses.iter().any(|subnet| subnet.addr().is_ipv6()) {
            port.check_carries_ipv6("has an IPv6 address");
        } else if port.section.filled("answer-for").is_some() {
            port.check_carries_ipv6("has `answer-for`");
        }
    }
    check_hosts(&ports, &mut context.hosts);
    context.own.ports = PortLocals::new(&ports);
    ports
}

fn draft<'a>(index: PortIndex, name: &'a str, body: Field<'a>, context: &mut Context<'a>) -> Draft<'a> {
    if index == MAX_PORTS {
        let help = format!("there may be at most {MAX_PORTS} ports and VLANs");
        body.error(format!("port {} is one too many", quoted(name)), help);
    }
    if name.contains(['/', '=']) {
        let help = "`replay` names files and arguments after ports, so leave out `/` and `=`";
        body.error(format!("{} cannot be a port's name", quoted(name)), help);
    }
    let section = Section::new(body, KEYS);
    let mut addresses = Vec::new();
    for field in section.items("addresses") {
        let Some(subnet) = field.parse(values::interface_address) else {
            context.own.doubts.add(field.text());
            continue;
        };
        if context.own.assign(subnet, Some(Link::Port(index)), field) {
            context.claims.add(subnet, CONNECTED_METRIC, Place::Subnet(Link::Port(index)), field);
            addresses.push(subnet);
        }
    }
    let mtu = section.locate("mtu", values::number(IPV4_MIN_MTU..=MAX_MTU));
    let shared = section.parse("shared", values::boolean).unwrap_or(false);
    Draft { name, section, attachment: None, shared, addresses, mtu }
}

fn inherit_mtu(ports: &mut [Draft], index: PortIndex) {
    let Some(Attachment::Vlan { parent, .. }) = ports[index].attachment else { return };
    let limit = ports[parent].mtu();
    match ports[index].mtu {
        None => ports[index].mtu = ports[parent].mtu,
        Some((mtu, field)) if mtu > limit => {
            let problem = format!("{mtu} is above the MTU of parent {}, {limit}", quoted(ports[parent].name));
            field.error(problem, "lower this one, or raise the parent's");
        }
        Some(_) => {}
    }
}

fn check_sharing(ports: &[Draft], index: PortIndex) {
    let Draft { name, section, attachment, shared, .. } = &ports[index];
    let refuse = |key, problem: &str, help: &str| {
        section
            .get(key)
            .into_iter()
            .for_each(|field| field.error(format!("port {} {problem}", quoted(name)), help));
    };
    match attachment {
        Some(Attachment::Vlan { parent, .. }) if *shared || ports[*parent].shared => refuse(
            "vlan",
            "cannot be a VLAN if it or its parent is shared",
            "make the VLAN in Linux, and give that interface as `device`",
        ),
        Some(Attachment::Device(Device::Interface(_))) if *shared => {
            refuse("mac", "is shared, and has Linux's MAC address", "remove `mac`");
            refuse("host", "is shared, so Linux has it already", "remove `host`");
        }
        Some(_) if *shared => refuse(
            "shared",
            "cannot be shared, since its device is not a Linux interface",
            "remove `shared`; `host` gives Linux an interface on any port",
        ),
        _ => {}
    }
}

fn check_hosts(ports: &[Draft], hosts: &mut Hosts) {
    for port in ports {
        if let Some(Attachment::Device(Device::Interface(interface))) = &port.attachment {
            port.section.get("device").into_iter().for_each(|field| hosts.reserve(interface, field));
        }
        port.section.items("bond").for_each(|member| hosts.reserve(member.text(), member));
    }
    ports.iter().for_each(|port| drop(hosts.read(&port.section)));
}
