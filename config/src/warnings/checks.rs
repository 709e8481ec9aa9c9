//! The things that are warned of.

use std::net::Ipv4Addr;

use ipnet::{IpNet, Ipv4Net};

use super::domain::Domain;
use super::ipv4_routes::Ipv4Routes;
use super::ipv6_routes::Ipv6Routes;
use crate::error::quoted;
use crate::model::{Config, Tunnel, TunnelIndex};

/// Of the tunnels' warnings, and as many of the domains'. The rest are only counted.
const MAX_SHOWN: usize = 10;
const ADD_IPV4_ROUTE: &str = "add one under `routes`, as in `{to: 0.0.0.0/0, via: GATEWAY}`";

pub enum Subject {
    /// The path of a key in the main file.
    Key(String),
    Remote(TunnelIndex),
    /// It only counts others.
    Rest,
}

/// A warning that has no place yet.
pub struct Concern {
    pub subject: Subject,
    pub message: String,
    pub help: String,
}

/// `routes` is asked for only if it is needed.
pub fn of_config<'a>(config: &Config, routes: impl FnOnce() -> &'a Ipv4Routes) -> Vec<Concern> {
    if config.linux_routes.is_some() {
        // Any route may yet come from Linux.
        return Vec::from_iter(no_host_interface(config));
    }
    let (domains, mut concerns) = (Domain::all(config), Vec::new());
    if domains.is_empty() && config.tunnels.is_empty() {
        return concerns;
    }
    let routes = routes();

    if !domains.is_empty() {
        let ipv6 = Ipv6Routes::new(config, &domains);
        let of_domain = |domain| [outer_side(domain, routes), inner_side(domain, &ipv6)];
        let mut found = domains.iter().flat_map(of_domain).flatten();
        concerns.extend(found.by_ref().take(MAX_SHOWN));
        concerns.extend(summary(found.count(), "6rd domains", "mend those above, and check again"));
    }

    let in_doubt = config.tunnels.indexed().take(if routes.reaches_all() { 0 } else { usize::MAX });
    let mut cut_off = in_doubt.filter(|(_, tunnel)| is_cut_off(tunnel, routes));
    concerns.extend(
        cut_off.by_ref().take(MAX_SHOWN).filter_map(|(index, tunnel)| of_tunnel(index, tunnel, routes)),
    );
    concerns.extend(summary(cut_off.count(), "tunnels with no route to their `remote`", ADD_IPV4_ROUTE));
    concerns
}

/// For a configuration with no `linux-routes`.
pub fn of_tunnel(index: TunnelIndex, tunnel: &Tunnel, routes: &Ipv4Routes) -> Option<Concern> {
    let role = || format!("the far end of tunnel {}", quoted(&tunnel.name));
    is_cut_off(tunnel, routes).then(|| no_route(Subject::Remote(index), tunnel.remote, &role(), routes))
}

fn is_cut_off(tunnel: &Tunnel, routes: &Ipv4Routes) -> bool {
    tunnel.enabled && !routes.reaches(tunnel.remote)
}

fn no_host_interface(config: &Config) -> Option<Concern> {
    let has_host = config.ports.iter().any(|it| it.host.is_some())
        || config.tunnels.with_host().next().is_some()
        || config.six_to_four.iter().any(|it| it.host.is_some())
        || config.six_rd.iter().any(|it| it.host.is_some());
    (!has_host).then(|| Concern {
        subject: Subject::Key("linux-routes".to_owned()),
        message: "no interface has `host`, so no route of Linux can lead through sixway".to_owned(),
        help: "give each port that the routes leave by a Linux interface, as in `host: wan0`".to_owned(),
    })
}

fn summary(count: usize, subject: &str, help: &str) -> Option<Concern> {
    let message = format!("{count} more not shown, about {subject}");
    (count > 0).then(|| Concern { subject: Subject::Rest, message, help: help.to_owned() })
}

fn no_route(subject: Subject, address: Ipv4Addr, role: &str, routes: &Ipv4Routes) -> Concern {
    let help = match routes.rejects(address) {
        true => "a `reject` route holds it; add a longer route, or remove that one",
        false => ADD_IPV4_ROUTE,
    };
    Concern { subject, message: format!("no route leads to {address}, {role}"), help: help.to_owned() }
}

/// The IPv4 side: the way to the relay, or else to the sites.
fn outer_side(domain: &Domain, routes: &Ipv4Routes) -> Option<Concern> {
    if let Some(relay) = domain.relay {
        let subject = Subject::Key(format!("{}.relay", domain.key_path));
        return (!routes.reaches(relay)).then(|| no_route(subject, relay, "the relay", routes));
    }
    let mut allowed = domain.policy.allow.iter().filter_map(ipv4).peekable();
    let is_reached = match allowed.peek() {
        Some(_) => allowed.any(|sites| routes.reaches_into(sites)),
        None => routes.reaches_into(domain.ipv4_prefix),
    };
    (!is_reached).then(|| Concern {
        subject: Subject::Key(domain.key_path.clone()),
        message: "no IPv4 route leads to the sites, so only those on a port's subnet can be reached"
            .to_owned(),
        help: ADD_IPV4_ROUTE.to_owned(),
    })
}

/// The IPv6 side: a site's own network, or a relay's way to the native one.
fn inner_side(domain: &Domain, routes: &Ipv6Routes) -> Option<Concern> {
    let (message, help) = match domain.own_prefix {
        Some(own) if !domain.follows_port && !routes.leads_into(own) => (
            format!("no subnet or route lies in {own}, the site's prefix, so no host can use it"),
            "give the LAN's port an address from that prefix; it is made from `local`, so behind a NAT \
             it is the wrong one, and a configured tunnel is needed",
        ),
        None if !routes.leaves_the_subnets => (
            "there is no IPv6 route, so the relay reaches only hosts on a port's subnet".to_owned(),
            "add one under `routes`, as in `{to: ::/0, via: GATEWAY}`",
        ),
        _ => return None,
    };
    Some(Concern { subject: Subject::Key(domain.key_path.clone()), message, help: help.to_owned() })
}

fn ipv4(prefix: &IpNet) -> Option<Ipv4Net> {
    if let IpNet::V4(prefix) = *prefix { Some(prefix) } else { None }
}
