//! `6rd`.

use std::collections::HashMap;
use std::net::Ipv4Addr;

use ipnet::{Ipv4Net, Ipv6Net};

use super::claims::Place;
use super::context::Context;
use super::local::as_written;
use super::own_addresses::{OwnAddresses, USE_CONFIGURED_TUNNEL, USE_PRIVATE_ADDRESS};
use super::{encapsulation, six_to_four};
use crate::error::quoted;
use crate::model::*;
use crate::reader::{Field, Located, Names, Section};
use crate::values;

const KEYS: [&[&str]; 3] = [
    &["role", "prefix", "ipv4-prefix", "local", "anycast", "relay", "host"],
    encapsulation::POLICY_KEYS,
    encapsulation::KEYS,
];

pub fn read<'a>(
    file: &Section<'a>,
    six_to_four: Option<&SixToFour>,
    context: &mut Context<'a>,
) -> Vec<SixRd> {
    let mut domains = Vec::new();
    let mut prefixes = Vec::new();
    let mut locals = Locals::default();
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
        let local = section.require("local", "this box's IPv4 address in the domain");
        let local =
            local.and_then(|field| field.locate(|text| context.own.ports.parse(text, values::unicast_v4)));
        let local = local.filter(|&local| is_free_of_6to4(local, six_to_four));
        let roles = values::keyword(&[("relay", false), ("customer", true)]);
        let role =
            section.get("role").map_or(Some(false), |role| role.parse(roles)).and_then(|is_customer| {
                local.into_iter().for_each(|local| locals.add(local, name, is_customer));
                match is_customer {
                    true => customer_edge(&section, local, shared, &context.own),
                    false => Some(border_relay(&section, local, &mut context.own)),
                }
            });
        let host = context.hosts.read_of_domain(&section);
        let policy = encapsulation::policy(&section);
        // RFC 5969 §9.
        let default = Encapsulation { dscp: Dscp::Inherit, ..Encapsulation::default() };
        let encapsulation = encapsulation::read(&section, default, encapsulation::static_mtu);
        if let (Some((prefix, _)), Some(ipv4_prefix), Some((local, _)), Some(role)) =
            (prefix, shared, local, role)
        {
            let name = name.to_owned();
            domains.push(SixRd { name, role, prefix, ipv4_prefix, local, host, policy, encapsulation });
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

fn border_relay<'a>(
    section: &Section<'a>,
    local: Option<Located<'a, Ipv4Addr>>,
    own: &mut OwnAddresses,
) -> SixRdRole {
    section.refuse_keys_of("customer", &["relay", "host"]);
    let anycast = section.parse("anycast", values::boolean).unwrap_or(false);
    match local {
        Some((local, field)) if anycast => own.serve_anycast(local, field),
        Some((local, field)) => own.check_local(local, field, USE_PRIVATE_ADDRESS),
        None => {}
    }
    SixRdRole::BorderRelay { anycast }
}

fn customer_edge(
    section: &Section,
    local: Option<Located<Ipv4Addr>>,
    shared: Option<Ipv4Net>,
    own: &OwnAddresses,
) -> Option<SixRdRole> {
    section.refuse_keys_of("relay", &["anycast"]);
    if let Some((local, field)) = local {
        match shared.filter(|shared| !shared.contains(&local) && followed_port(local).is_none()) {
            // RFC 5969 §7: the bits that are left out are the same in every customer's address.
            Some(shared) => {
                let fitting = Ipv4Net::new_assert(local, shared.prefix_len()).trunc();
                let help = format!(
                    "if the provider gave this box {local}, write `ipv4-prefix: {fitting}`; \
                     behind a NAT, {USE_CONFIGURED_TUNNEL}"
                );
                field.error(format!("{local} is outside the domain's {shared}"), help);
            }
            None => own.check_local(local, field, USE_CONFIGURED_TUNNEL),
        }
    }
    let (relay, field) =
        section.require("relay", "the border relay's IPv4 address")?.locate(values::unicast_v4)?;
    own.check_peer(relay.into(), None, field);
    Some(SixRdRole::CustomerEdge { relay })
}

/// False, with an error, if 6to4 has the address.
fn is_free_of_6to4((local, field): Located<Ipv4Addr>, six_to_four: Option<&SixToFour>) -> bool {
    let is_served = six_to_four.is_some_and(|other| {
        other.local == local
            || local == RELAY_ANYCAST && matches!(other.role, Role::Relay { anycast: true, .. })
    });
    if is_served {
        let help = "give 6rd an IPv4 address of its own, or its packets cannot be told apart (RFC 3964 §6.1)";
        field.error(format!("{} is also served by 6to4", as_written(local, field)), help);
    }
    !is_served
}

/// The first domain to have each `local`, and whether it is a customer edge.
#[derive(Default)]
struct Locals<'a>(HashMap<Ipv4Addr, (&'a str, Field<'a>, bool)>);

impl<'a> Locals<'a> {
    /// Domains that share an address are told apart by the inner source, and a customer edge gets any source.
    fn add(&mut self, (local, field): Located<'a, Ipv4Addr>, name: &'a str, is_customer: bool) {
        let &mut (owner, first, is_owner_customer) =
            self.0.entry(local).or_insert((name, field, is_customer));
        if owner != name && (is_customer || is_owner_customer) {
            let problem =
                format!("{} is already the address of domain {}", as_written(local, field), quoted(owner));
            field.collides(
                first,
                problem,
                "with `role: customer`, a domain needs an IPv4 address of its own",
            );
        }
    }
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
