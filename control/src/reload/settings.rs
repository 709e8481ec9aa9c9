//! Each part of a configuration as the keys of the file and their values, to compare and to print.
//! Every struct is taken apart in full, so that a new field cannot be forgotten here.

use std::collections::BTreeSet;
use std::fmt::Display;

use sixway_config::*;
use sixway_dataplane::wire::ethernet::Mac;

#[derive(PartialEq)]
pub enum Value {
    Single(String),
    Set(BTreeSet<String>),
}

/// For one kind of thing, always the same keys in the same order.
pub type Settings = Vec<(&'static str, Value)>;

fn single(value: impl Display) -> Value {
    Value::Single(value.to_string())
}

fn optional(value: Option<impl Display>) -> Value {
    value.map_or_else(|| single("none"), single)
}

/// Quoted, as an interface may be called "none".
fn interface(name: Option<&String>) -> Value {
    optional(name.map(|name| format!("\"{name}\"")))
}

fn set(values: impl IntoIterator<Item = impl Display>) -> Value {
    Value::Set(values.into_iter().map(|value| value.to_string()).collect())
}

fn rate(RateLimit { packets, burst }: RateLimit) -> String {
    format!("{packets}/s (burst {burst})")
}

pub fn icmp(&Icmp { errors, packet_too_big }: &Icmp) -> Settings {
    vec![("errors", single(rate(errors))), ("packet-too-big", single(rate(packet_too_big)))]
}

pub fn linux_routes(&LinuxRoutes { table, metric, max_routes }: &LinuxRoutes) -> Settings {
    let table = if table == LinuxRoutes::MAIN_TABLE { single("main") } else { single(table) };
    vec![("table", table), ("metric", single(metric)), ("max-routes", single(max_routes))]
}

/// The part of a port that a device or a host interface is set up with.
pub fn attachment(config: &Config, port: &Port) -> Settings {
    let Port { name: _, attachment, shared, mac, mtu, host, addresses: _, answer_for: _ } = port;
    let (device, parent, vlan) = match attachment {
        Attachment::Device(device) => (Some(device.as_str()), None, None),
        Attachment::Vlan { parent, id } => (None, Some(&config.ports[*parent].name), Some(id)),
    };
    let members = if let Attachment::Device(device) = attachment { device.members() } else { &[] };
    let bond = (!members.is_empty()).then(|| Vec::from_iter(members.iter().map(Device::as_str)).join(" "));
    vec![
        ("device", optional(device.filter(|_| bond.is_none()))),
        ("bond", optional(bond)),
        ("shared", single(shared)),
        ("parent", optional(parent)),
        ("vlan", optional(vlan)),
        ("mac", optional(mac.map(Mac::from))),
        ("mtu", single(mtu)),
        ("host", interface(host.as_ref())),
    ]
}

pub fn port(config: &Config, port: &Port) -> Settings {
    let mut settings = attachment(config, port);
    settings.extend([("addresses", set(&port.addresses)), ("answer-for", set(&port.answer_for))]);
    settings
}

fn encapsulation(
    &Encapsulation { mtu, ttl, dscp, ecn, mss_clamp, rate_limit, bit_rate_limit }: &Encapsulation,
) -> Settings {
    vec![
        ("mtu", if let Mtu::Static(mtu) = mtu { single(mtu) } else { single("dynamic") }),
        ("ttl", single(ttl)),
        ("dscp", if let Dscp::Fixed(dscp) = dscp { single(dscp) } else { single("inherit") }),
        ("ecn", single(ecn)),
        ("mss-clamp", single(mss_clamp)),
        ("rate-limit", optional(rate_limit.map(rate))),
        (
            "rate-limit.bits",
            optional(bit_rate_limit.map(|it| format!("{}/s (burst {} bytes)", it.bits, it.burst_bytes))),
        ),
    ]
}

fn domain(
    mut own: Settings,
    Policy { allow, deny, drop_routing_header }: &Policy,
    outer: &Encapsulation,
) -> Settings {
    own.extend([
        ("allow", set(allow)),
        ("deny", set(deny)),
        ("drop-routing-header", single(drop_routing_header)),
    ]);
    own.extend(encapsulation(outer));
    own
}

pub fn six_to_four(
    config: &Config,
    SixToFour { role, local, host, policy, encapsulation }: &SixToFour,
) -> Settings {
    let (role, anycast, anycast_only, source, relay, rpf) = match *role {
        Role::Relay { anycast, anycast_only, source } => {
            ("relay", anycast, anycast_only, source, None, false)
        }
        Role::Router { relay, rpf } => ("router", false, false, *local, relay, rpf),
    };
    let own = vec![
        ("role", single(role)),
        ("local", single(config.name_of_local(*local))),
        ("anycast", single(anycast)),
        ("anycast-only", single(anycast_only)),
        ("source", single(config.name_of_local(source))),
        ("relay", optional(relay)),
        ("rpf", single(rpf)),
        ("host", interface(host.as_ref())),
    ];
    domain(own, policy, encapsulation)
}

pub fn six_rd(
    config: &Config,
    SixRd { name: _, role, prefix, ipv4_prefix, local, host, policy, encapsulation }: &SixRd,
) -> Settings {
    let (role, anycast, relay) = match *role {
        SixRdRole::BorderRelay { anycast } => ("relay", anycast, None),
        SixRdRole::CustomerEdge { relay } => ("customer", false, Some(relay)),
    };
    let own = vec![
        ("role", single(role)),
        ("prefix", single(prefix)),
        ("ipv4-prefix", single(ipv4_prefix)),
        ("local", single(config.name_of_local(*local))),
        ("anycast", single(anycast)),
        ("relay", optional(relay)),
        ("host", interface(host.as_ref())),
    ];
    domain(own, policy, encapsulation)
}

pub fn tunnel(config: &Config, tunnel: &Tunnel) -> Settings {
    let Tunnel {
        name: _,
        enabled,
        description,
        local,
        remote,
        addresses,
        routes,
        encapsulation: outer,
        ingress_filter,
        outer_rpf,
        probe,
        host,
    } = tunnel;
    let mut settings = vec![
        ("local", single(config.name_of_local(*local))),
        ("remote", single(remote)),
        ("addresses", set(addresses)),
        ("routes", set(routes)),
        ("ingress-filter", single(ingress_filter)),
        ("outer-rpf", single(outer_rpf)),
        ("probe", optional(*probe)),
        ("host", interface(host.as_deref())),
        ("enabled", single(enabled)),
        ("description", optional(description.as_ref().map(|text| format!("{text:?}")))),
    ];
    settings.extend(encapsulation(outer));
    settings
}

pub fn proxy(
    config: &Config,
    Proxy { name: _, upstream, downstream, prefixes, router, wait_for_ra, allow_stub_routers }: &Proxy,
) -> Settings {
    let upstream = match *upstream {
        Upstream::Port(index) => format!("port {}", config.ports[index].name),
        Upstream::Tunnel(index) => format!("tunnel {}", config.tunnels[index].name),
    };
    vec![
        ("upstream", single(upstream)),
        ("downstream", set(downstream.iter().map(|&index| &config.ports[index].name))),
        ("prefixes", set(prefixes)),
        ("router", optional(*router)),
        ("wait-for-ra", single(wait_for_ra)),
        ("allow-stub-routers", single(allow_stub_routers)),
    ]
}

/// A route has no name, and is known by all that it says.
pub fn route(config: &Config, &Route { to, from, path, metric }: &Route) -> String {
    let path = match path {
        Path::Via { next_hop, port } => format!("via {next_hop} port {}", config.ports[port].name),
        Path::OnLink(port) => format!("port {}", config.ports[port].name),
        Path::Tunnel(index) => format!("tunnel {}", config.tunnels[index].name),
        Path::Reject => "reject".to_owned(),
    };
    let from = from.map(|from| format!(" from {from}")).unwrap_or_default();
    format!("{to}{from} {path} metric {metric}")
}

/// Likewise.
pub fn neighbor(config: &Config, &Neighbor { address, mac, port }: &Neighbor) -> String {
    format!("{address} at {} port {}", Mac::from(mac), config.ports[port].name)
}
