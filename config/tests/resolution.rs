//! What is worked out from other sections, and what looks like a conflict but is none.

mod common;

use common::{PORTS, accept};
use sixway_config::{Dscp, Path, RELAY_ANYCAST, Role};

const PROXY: &str = "nd-proxy: {p: {upstream: b, downstream: [a], prefixes: [3fff::/64]}}";

#[test]
fn a_next_hop_finds_its_port() {
    let cases = [
        ("192.0.2.1/24", "198.51.100.1/24", "", "to: 0.0.0.0/0, via: 198.51.100.9", 1),
        ("192.0.2.1/24", "192.0.2.129/25", "", "to: 0.0.0.0/0, via: 192.0.2.200", 1),
        ("192.0.2.1/24", "192.0.2.129/25", "", "to: 0.0.0.0/0, via: 192.0.2.200, port: a", 0),
        ("192.0.2.0/31", "", "", "to: 0.0.0.0/0, via: 192.0.2.1", 0),
        ("", "192.0.2.1/32", "", "to: 0.0.0.0/0, via: 203.0.113.1, port: b", 1),
        ("", "3fff::1/128, fe80::1/64", "", "to: ::/0, via: 2001:db8::1, port: b", 1),
        ("fe80::1/64", "fe80::1/64", "", "to: ::/0, via: fe80::2, port: b", 1),
        ("fe80::1/64", "", "", "to: ::/0, via: fe80::1, port: b", 1),
        ("", "", PROXY, "to: ::/0, via: 3fff::9", 1),
        ("", "", PROXY, "to: ::/0, via: 2001:db8::9, port: a", 0),
        ("2001:db8::1/64", "2001:db8::2/64", PROXY, "to: ::/0, via: 2001:db8::9", 1),
    ];
    for (a, b, rest, route, expected) in cases {
        let ports =
            format!("ports: {{a: {{device: a, addresses: [{a}]}}, b: {{device: b, addresses: [{b}]}}}}");
        let path = accept(format!("{ports}\nroutes: [{{{route}}}]\n{rest}")).routes[0].path;
        assert!(matches!(path, Path::Via { port, .. } if port == expected), "{route}: {path:?}");
    }
}

#[test]
fn a_next_hop_in_a_tunnels_subnet_means_that_tunnel() {
    let tunnels = "tunnel-defaults: {local: 192.0.2.1}\ntunnels:
  wide: {remote: 198.51.100.1, addresses: [2001:db8:ffff::2/32, fe80::2/64]}
  broker: {remote: 198.51.100.2, addresses: [2001:db8:1000:1::2/64]}
  inside-wan: {remote: 198.51.100.3, addresses: [2001:db8::a:1/112]}";
    let on_wan = |next_hop: &str| Path::Via { next_hop: next_hop.parse().unwrap(), port: 0 };
    for (keys, expected) in [
        ("via: 2001:db8:1000:1::1", Path::Tunnel(1)),
        ("via: 2001:db8:1000:2::1", Path::Tunnel(0)),
        ("via: 2001:db8::a:2, tunnel: inside-wan", Path::Tunnel(2)),
        ("via: 2001:db8::a:2", on_wan("2001:db8::a:2")),
        ("via: 2001:db8::fe", on_wan("2001:db8::fe")),
        ("via: 2001:db8:1000:1::1, tunnel: broker", Path::Tunnel(1)),
        ("via: fe80::1, tunnel: broker", Path::Tunnel(1)),
    ] {
        let config = accept(format!("{PORTS}{tunnels}\nroutes: [{{to: 2000::/3, {keys}}}]"));
        assert_eq!(config.routes[0].path, expected, "{keys}");
    }
}

#[test]
fn a_neighbour_needs_no_subnet_if_its_port_is_known() {
    let mac = "mac: 02:00:00:00:00:01";
    let lone = accept(format!("ports: {{a: {{device: a}}}}\nneighbors: [{{address: fe80::1, {mac}}}]"));
    assert_eq!(lone.neighbors[0].port, 0);
    let named = accept(format!("{PORTS}neighbors: [{{address: 203.0.113.1, {mac}, port: spare}}]"));
    assert_eq!(named.neighbors[0].port, 2);
}

#[test]
fn a_relay_sends_from_anycast_if_it_serves_it() {
    for (keys, expected) in [("", [192, 0, 2, 1].into()), ("anycast: true", RELAY_ANYCAST)] {
        let role = accept(format!("{PORTS}6to4: {{role: relay, local: 192.0.2.1, {keys}}}"))
            .six_to_four
            .unwrap()
            .role;
        assert!(matches!(role, Role::Relay { source, .. } if source == expected), "{role:?}");
    }
}

#[test]
fn six_to_four_takes_exactly_the_global_addresses() {
    let is_accepted = |relay| {
        let file = format!("{PORTS}6to4: {{role: router, local: 192.0.2.1, relay: {relay}}}");
        sixway_config::parse("f.yaml", file.as_bytes()).is_ok()
    };
    let global = "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 \
                  169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 192.167.255.255 192.169.0.0 \
                  198.18.0.1 203.0.113.1 223.255.255.255";
    let others = "0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.0 127.255.255.255 \
                  169.254.0.0 169.254.255.255 172.16.0.0 172.31.255.255 192.168.0.0 192.168.255.255 \
                  224.0.0.0 239.255.255.255 240.0.0.0 255.255.255.255";
    for (addresses, expected) in [(global, true), (others, false)] {
        addresses.split(' ').for_each(|address| assert_eq!(is_accepted(address), expected, "{address}"));
    }
}

#[test]
fn six_rd_domains_may_share_an_address_and_fill_128_bits() {
    let config = accept(format!(
        "{PORTS}6rd:
  a: {{prefix: 3fff::/96, ipv4-prefix: 0.0.0.0/0, local: 10.0.0.1}}
  b: {{prefix: 3fff:1::/32, ipv4-prefix: 10.0.0.0/8, local: 10.0.0.1}}"
    ));
    let dscp: Vec<_> = config.six_rd.iter().map(|domain| domain.encapsulation.dscp).collect();
    assert_eq!(dscp, [Dscp::Inherit; 2]);
}

#[test]
fn near_misses_are_no_conflict() {
    let config = accept(format!(
        "{PORTS}6to4: {{role: router, local: 192.0.2.1, relay: 192.88.99.1}}
tunnel-defaults: {{remote: 198.51.100.1, addresses: [fe80::1/64], mtu: 9216}}
tunnels:
  wan: {{local: 192.0.2.1, routes: [::/0]}}
  other: {{local: 10.0.0.1}}
routes:
  - {{to: ::/0, tunnel: wan}}
  - {{to: ::/0, tunnel: other, metric: 101}}
  - {{to: 2002::/16, tunnel: other, metric: 99}}
  - {{to: 2001:db8::/64, tunnel: other}}"
    ));
    assert_eq!((config.tunnels.len(), config.routes.len()), (2, 4));
}
