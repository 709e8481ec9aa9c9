//! `6rd`.

use std::net::Ipv4Addr;

use ipnet::{Ipv4Net, Ipv6Net};

use super::claims::Place;
use super::context::Context;
use super::own_addresses::USE_PRIVATE_ADDRESS;
use super::{encapsulation, six_to_four};
use crate::error::quoted;
use crate::model::*;
use crate::reader::{Field, Located, Names, Section};
use crate::values;

const KEYS: [&[&str]; 3] =
    [&["prefix", "ipv4-prefix", "local", "anycast"], encapsulation::POLICY_KEYS, encapsulation::KEYS];

pub fn read<'a>(
    file: &Section<'a>,
    six_to_four: Option<&SixToFour>,
    context: &mut Context<'a>,
) -> Vec<SixRd> {
    let mut domains = Vec::new();
    let mut prefixes = Vec::new();
    for (name, body) in Names::new("6rd domain", file.get("6rd")).iter() {
        let section = Section::new(body, &KEYS.concat());
        let prefix = section.require("prefix", "the IPv6 prefix that the sites' prefixes are made from");
        let prefix = prefix.and_then(|field| field.locate(values::only_v6(values::routable_prefix)));
        prefixes.extend(prefix.map(|prefix| (prefix, name)));
        let shared = section.require("ipv4-prefix", "the bits that all sites share, or 0.0.0.0/0 for none");
        let shared = shared.and_then(|field| field.parse(values::prefix_v4));
        if let (Some(prefix), Some(shared)) = (prefix, shared) {
            check_length(prefix, shared);
        }
        let anycast = section.parse("anycast", values::boolean).unwrap_or(false);
        let local = local(&section, anycast, six_to_four, context);
        let policy = encapsulation::policy(&section);
        // RFC 5969 §9.
        let default = Encapsulation { dscp: Dscp::Inherit, ..Encapsulation::default() };
        let encapsulation = encapsulation::read(&section, default, encapsulation::static_mtu);
        if let (Some((prefix, _)), Some(ipv4_prefix), Some(local)) = (prefix, shared, local) {
            let name = name.to_owned();
            domains.push(SixRd { name, prefix, ipv4_prefix, local, anycast, policy, encapsulation });
        }
    }
    claim_prefixes(prefixes, context);
    domains
}

fn check_length((prefix, field): Located<Ipv6Net>, shared: Ipv4Net) {
    let embedded = 32 - shared.prefix_len();
    if prefix.prefix_len() + embedded > 128 {
        let help = format!("use a prefix of at most /{}, or a longer `ipv4-prefix`", 128 - embedded);
        field.error(format!("{prefix} leaves no room for {embedded} bits of IPv4 address"), help);
    }
}

fn local<'a>(
    section: &Section<'a>,
    anycast: bool,
    six_to_four: Option<&SixToFour>,
    context: &mut Context<'a>,
) -> Option<Ipv4Addr> {
    let (local, field) =
        section.require("local", "the border relay's IPv4 address")?.locate(values::unicast_v4)?;
    let serves = |other: &SixToFour| {
        other.local == local
            || local == RELAY_ANYCAST && matches!(other.role, Role::Relay { anycast: true, .. })
    };
    if six_to_four.is_some_and(serves) {
        let help = "give 6rd an IPv4 address of its own, or its packets cannot be told apart (RFC 3964 §6.1)";
        field.error(format!("{local} is also served by 6to4"), help);
    } else if anycast {
        context.own.serve_anycast(local, field);
    } else {
        context.own.check_local(local, field, USE_PRIVATE_ADDRESS);
    }
    Some(local)
}

fn claim_prefixes<'a>(mut prefixes: Vec<(Located<'a, Ipv6Net>, &str)>, context: &mut Context<'a>) {
    // In this order a prefix follows whichever one contains it.
    prefixes.sort_by_key(|&((prefix, _), _)| prefix);
    let mut widest: Option<(Ipv6Net, Field, &str)> = None;
    for ((prefix, field), name) in prefixes {
        let help = "give each domain a prefix of its own, from your own address space";
        if prefix.contains(&six_to_four::PREFIX) || six_to_four::PREFIX.contains(&prefix) {
            field.error(format!("{prefix} overlaps 6to4's {}", six_to_four::PREFIX), help);
        } else if let Some((wider, other, owner)) = widest.filter(|(wider, ..)| wider.contains(&prefix)) {
            field.collides(other, format!("{prefix} overlaps {wider} of domain {}", quoted(owner)), help);
        } else {
            widest = Some((prefix, field, name));
            context.claims.add(prefix.into(), DEFAULT_METRIC, Place::SixRd, field);
        }
    }
}
