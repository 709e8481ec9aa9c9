//! Works out from a box's own configuration whom the generator must play, and what the box must do to each packet.

mod attachment;
mod domains;
mod routes;
mod sites;

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv6Net};
use sixway_config::{Config, followed_port};
use sixway_dataplane::wire::ipv6;

use crate::{Sites, Traffic, spread_hosts, units};
pub use attachment::BoxPort;
use attachment::Hosts;
use domains::Domain;
use routes::{Routes, Target, all_routes};
use sites::SiteFinder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    SixToFour,
    SixRd,
    Tunnels,
}

/// What the user has chosen, in place of what would be worked out.
#[derive(Clone, Debug, Default)]
pub struct Wishes {
    pub only: Option<Service>,
    /// The most sites of each domain, and the most tunnels.
    pub sites: Option<u32>,
    pub first_site: Option<Ipv4Addr>,
    pub native_host: Option<Ipv6Addr>,
    pub native_hosts: Option<u32>,
}

#[derive(Debug)]
pub struct Derived {
    pub sites: Sites,
    pub native_hosts: Vec<Ipv6Addr>,
    /// By [`crate::Side`].
    pub ports: [BoxPort; 2],
    /// The box's next hops, and the hosts on its links.
    pub own_addresses: HashSet<IpAddr>,
    /// What the user should know before reading the results.
    pub notes: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "the file has no 6to4, 6rd or tunnel of the kind to test\n  \
         help: check --traffic, or leave out --config and describe the traffic with flags"
    )]
    NothingToTest,
    #[error(
        "the file has no site or tunnel that the generator can play\n  \
         help: the box needs an IPv4 route in its file to the far end; a tunnel must also be enabled, and have \
         `routes` or `addresses`, and no `probe`"
    )]
    NoSite,
    #[error(
        "the file has no native host that the generator can play\n  \
         help: the box needs an IPv6 route or subnet on a port, with a host that it serves; --native-host names one"
    )]
    NoNativeHost,
    #[error(
        "`local: {0}` stands for Linux's address on a shared port, which the file does not give\n  \
         help: give --config a copy of the file with the address in `local`, and with Linux's addresses and routes"
    )]
    SharedPort(String),
}

pub fn derive(config: &Config, wishes: &Wishes) -> Result<Derived, Error> {
    let is_wanted = |service| wishes.only.is_none_or(|only| only == service);
    let mut domains = domains::domains(config);
    domains.retain(|domain| is_wanted(domain.service));
    let has_tunnels = is_wanted(Service::Tunnels) && !config.tunnels.is_empty();
    if domains.is_empty() && !has_tunnels {
        return Err(Error::NothingToTest);
    }
    let of_tunnels = config.tunnels.iter().filter(|_| has_tunnels).map(|tunnel| tunnel.local);
    if let Some(port) = domains.iter().map(|it| it.addresses[0]).chain(of_tunnels).find_map(followed_port) {
        return Err(Error::SharedPort(config.ports[port].name.clone()));
    }

    let (routes, mut notes) = (&Routes::new(config), Vec::new());
    let mut finder = SiteFinder {
        config,
        routes,
        wishes,
        hosts: Hosts::default(),
        groups: Vec::new(),
        rate_limit: None,
        bit_rate_limit: None,
    };
    domains.iter().for_each(|domain| finder.add_domain(domain));
    if let refused @ 1.. = if has_tunnels { finder.add_tunnels() } else { 0 } {
        notes.push(format!(
            "tunnels left out: {refused}; each is disabled, has `probe`, has no route into it, or lies \
             behind another port"
        ));
    }
    let sites_port = finder.hosts.finish(config).ok_or(Error::NoSite)?;
    let packets = finder.rate_limit.map(|packets| format!("{packets} packets a second"));
    let bits = finder.bit_rate_limit.map(|bits| units::bit_rate(bits.get() as f64));
    for limit in packets.into_iter().chain(bits) {
        notes.push(format!("`rate-limit` allows a site {limit} each way; more will count as lost"));
    }

    let (native_hosts, mut natives) = native_hosts(config, routes, &domains, wishes);
    let native_port = natives.finish(config).ok_or(Error::NoNativeHost)?;
    Ok(Derived {
        sites: Sites::of_groups(finder.groups),
        native_hosts,
        ports: [sites_port, native_port],
        own_addresses: &finder.hosts.neighbors | &natives.neighbors,
        notes,
    })
}

/// They come from the first prefix that will do: the usual one, one that `allow` lists, or one on a port.
fn native_hosts(
    config: &Config,
    routes: &Routes,
    domains: &[Domain<'_>],
    wishes: &Wishes,
) -> (Vec<Ipv6Addr>, Hosts) {
    let allowed = domains.iter().flat_map(|domain| domain.policy.allow.iter().copied());
    let on_ports = all_routes(config).into_iter().filter(|(.., target)| matches!(target, Target::Port(..)));
    let others = allowed.chain(on_ports.map(|(prefix, ..)| prefix)).flat_map(|prefix| match prefix {
        IpNet::V6(prefix) => Vec::from_iter(hosts_in(prefix).map(|host| (host, prefix.prefix_len()))),
        IpNet::V4(_) => Vec::new(),
    });
    let is_served = |host| domains.iter().all(|domain| domain.serves_native(host));
    let usual = (wishes.native_host.unwrap_or(Traffic::NATIVE_HOST), Traffic::NATIVE_PREFIX_LEN);
    let mut firsts = [usual].into_iter().chain(others.filter(|_| wishes.native_host.is_none()));
    let first = firsts.find(|&(host, _)| is_served(host) && matches!(routes.get(host), Target::Port(..)));

    let (mut hosts, count) = (Hosts::default(), wishes.native_hosts.unwrap_or(1));
    let spread = first.into_iter().flat_map(|(host, prefix_len)| spread_hosts(host, prefix_len, count));
    (spread.filter(|&host| is_served(host) && hosts.admit(host, routes.get(host))).collect(), hosts)
}

/// The first few global addresses of `prefix`. Its very first comes last, being a router's in most subnets.
fn hosts_in(prefix: Ipv6Net) -> impl Iterator<Item = Ipv6Addr> {
    let hosts = [1, 2, 3, 0].into_iter().map(move |host| Ipv6Addr::from(prefix.network().to_bits() | host));
    hosts.filter(move |host| prefix.contains(host) && ipv6::is_ordinary(*host))
}
