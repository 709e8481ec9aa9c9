//! `6to4`.

use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::Ipv6Net;

use super::claims::Place;
use super::context::Context;
use super::encapsulation;
use super::local::as_written;
use super::own_addresses::USE_CONFIGURED_TUNNEL;
use crate::model::*;
use crate::reader::{Field, Section};
use crate::values::{self, boolean};

/// RFC 3056 §2.
pub const PREFIX: Ipv6Net = Ipv6Net::new_assert(Ipv6Addr::new(0x2002, 0, 0, 0, 0, 0, 0, 0), 16);

const KEYS: [&[&str]; 3] = [
    &["role", "local", "anycast", "anycast-only", "source", "relay", "rpf", "host"],
    encapsulation::POLICY_KEYS,
    encapsulation::KEYS,
];

pub fn read<'a>(field: Field<'a>, context: &mut Context<'a>) -> Option<SixToFour> {
    let section = Section::new(field, &KEYS.concat());
    context.claims.add(PREFIX.into(), DEFAULT_METRIC, Place::SixToFour, field);
    let local = section.require("local", "a global IPv4 address of one of the ports");
    let local = local
        .and_then(|local| local.locate(|text| context.own.ports.parse(text, values::global_v4)))
        .map(|(local, field)| {
            context.own.check_local(local, field, USE_CONFIGURED_TUNNEL);
            local
        });
    let policy = encapsulation::policy(&section);
    let encapsulation = encapsulation::read(&section, Encapsulation::default(), encapsulation::static_mtu);
    let role = section.require("role", "`relay` or `router`")?;
    let is_relay = role.parse(values::keyword(&[("relay", true), ("router", false)]))?;
    let role = if is_relay { relay(&section, local, context)? } else { router(&section, context) };
    let host = context.hosts.read_of_domain(&section);
    Some(SixToFour { role, local: local?, host, policy, encapsulation })
}

fn relay<'a>(section: &Section<'a>, local: Option<Ipv4Addr>, context: &mut Context<'a>) -> Option<Role> {
    section.refuse_keys_of("router", &["relay", "rpf", "host"]);
    let is_set = |&(set, _): &(bool, Field)| set;
    let anycast = section.locate("anycast", boolean);
    let anycast_only = section.locate("anycast-only", boolean).filter(is_set);
    if let (Some((false, off)), Some((_, only))) = (anycast, anycast_only) {
        only.collides(off, "true contradicts `anycast: false`", "remove one of the two");
    }
    let anycast = anycast.filter(is_set).or(anycast_only);
    if let Some((_, field)) = anycast {
        context.own.serve_anycast(RELAY_ANYCAST, field);
    }
    let anycast = anycast.is_some();

    let source = section.locate("source", |text| context.own.ports.parse(text, values::unicast_v4));
    let local = local?;
    let usual_source = if anycast { RELAY_ANYCAST } else { local };
    if let Some((source, field)) = source.filter(|&(source, _)| source != local && source != usual_source) {
        let help = match followed_port(local) {
            Some(_) => {
                format!("remove `source`, or with `anycast: true` use {RELAY_ANYCAST} or the port's name")
            }
            None => format!("use {local}, which is `local`, or with `anycast: true` {RELAY_ANYCAST}"),
        };
        field.error(format!("{} is not an address that the relay serves", as_written(source, field)), help);
    }
    let source = source.map_or(usual_source, |(source, _)| source);
    Some(Role::Relay { anycast, anycast_only: anycast_only.is_some(), source })
}

fn router(section: &Section, context: &Context) -> Role {
    section.refuse_keys_of("relay", &["anycast", "anycast-only", "source"]);
    let relay = section.locate("relay", values::global_v4).map(|(relay, field)| {
        context.own.check_peer(relay.into(), None, field);
        relay
    });
    Role::Router { relay, rpf: section.parse("rpf", boolean).unwrap_or(false) }
}
