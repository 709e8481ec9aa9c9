//! What is valid but cannot work draws a warning, and what can work draws none.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use proptest::prelude::*;
use sixway_config::{Place, Warning};

const PORTS: &str = "\
ports:
  wan: {device: eth0, addresses: [192.0.2.1/24, 2001:db8::1/64]}
  lan: {device: eth1, addresses: [10.100.100.1/24]}
";
const IPV4: &str = "{to: 0.0.0.0/0, via: 192.0.2.254}";
const IPV6: &str = "{to: ::/0, via: 2001:db8::fe}";

fn warnings(rest: &str) -> Vec<Warning> {
    let file = format!("{PORTS}{rest}");
    sixway_config::parse_with_warnings("f.yaml", file.as_bytes()).unwrap_or_else(|error| panic!("{error}")).1
}

/// Each case is the routes that go with `section`, and a part of each warning that they draw.
#[track_caller]
fn check(section: &str, cases: &[(&[&str], &[&str])]) {
    for (routes, expected) in cases {
        let found = warnings(&format!("{section}\nroutes: [{}]", routes.join(", ")));
        let is_as_expected = found.len() == expected.len()
            && found.iter().zip(*expected).all(|(warning, part)| warning.to_string().contains(part));
        assert!(is_as_expected, "{section} with {routes:?}: {found:#?}");
    }
}

#[test]
fn a_warning_has_a_place_a_message_and_help() {
    let found = warnings("tunnels:\n  a: {local: 192.0.2.1, remote: 198.51.100.7}");
    let place = Place {
        file: Some("f.yaml".into()),
        line: Some(5),
        column: Some(33),
        key: Some("tunnels.a.remote".into()),
    };
    assert_eq!(found[0].place, place);
    assert_eq!(
        found[0].to_string(),
        "warning: f.yaml:5:33: tunnels.a.remote: no route leads to 198.51.100.7, the far end of tunnel \"a\"
  help: add one under `routes`, as in `{to: 0.0.0.0/0, via: GATEWAY}`"
    );
}

#[test]
fn with_linux_routes_only_a_host_interface_is_needed() {
    let rest =
        "6to4: {role: relay, local: 192.0.2.1}\ntunnels: {a: {local: 192.0.2.1, remote: 198.51.100.7}}";
    check(&format!("{rest}\nlinux-routes: true"), &[(&[], &["linux-routes: no interface has `host`"])]);
    check(&format!("  up: {{device: eth2, host: up0}}\n{rest}\nlinux-routes: {{}}"), &[(&[], &[])]);
    check(&format!("{}\nlinux-routes: true", rest.replace("remote:", "host: a0, remote:")), &[(&[], &[])]);
}

#[test]
fn a_tunnel_needs_a_route_to_its_far_end() {
    let (reject, standby) =
        ("{to: 198.51.100.0/24, reject: true}", "{to: 0.0.0.0/0, reject: true, metric: 200}");
    check(
        "tunnel-defaults: {local: 192.0.2.1, remote: 198.51.100.7}\ntunnels: {a: {}, on-link: {remote: 192.0.2.9}}",
        &[
            (&[IPV6], &["f.yaml:5:11: tunnels.a: no route leads to 198.51.100.7"]),
            (&[IPV4, reject], &["a `reject` route holds it"]),
            (&[IPV4, standby], &[]),
            (&[reject, "{to: 198.51.100.7/32, port: wan}"], &[]),
        ],
    );
}

#[test]
fn a_relay_needs_routes_on_both_sides() {
    let (sites, native) = ("no IPv4 route leads to the sites", "there is no IPv6 route");
    let six_rd = "6rd: {a: {prefix: 3fff::/32, ipv4-prefix: 10.0.0.0/8, local: 192.0.2.1}}";
    for relay in ["6to4: {role: relay, local: 192.0.2.1}", six_rd] {
        check(
            relay,
            &[
                (&[], &[sites, native]),
                (&[IPV6], &[sites]),
                (&[IPV4, "{to: 2000::/3, reject: true}"], &[native]),
                (&[IPV4, IPV6], &[]),
                (&["{to: 10.1.0.0/16, via: 192.0.2.9}", IPV6], &[]),
            ],
        );
    }
    check(six_rd, &[(&["{to: 11.0.0.0/8, via: 192.0.2.9}", IPV6], &[sites])]);
    check(&six_rd.replace("10.0.0.0/8", "10.100.100.0/24"), &[(&[IPV6], &[])]);
    check("6to4: {role: relay, local: 192.0.2.1, allow: [192.0.2.128/25]}", &[(&[IPV6], &[])]);
    let upstream = "tunnels: {up: {local: 192.0.2.1, remote: 192.0.2.9, routes: ::/0}}";
    check(&format!("{six_rd}\n{upstream}"), &[(&[IPV4], &[])]);
}

/// The prefixes follow RFC 3056 §2, and the example of RFC 5969 §7.1.1.
#[test]
fn a_site_needs_a_route_to_its_relay_and_a_network_in_its_prefix() {
    let customer = "role: customer, prefix: 2001:db8::/32, ipv4-prefix: 10.0.0.0/8, local: 10.100.100.1";
    for (section, prefix) in [
        ("6to4: {role: router, local: 192.0.2.1, relay: 203.0.113.1}", "2002:c000:201::/48"),
        (&format!("6rd: {{a: {{{customer}, relay: 203.0.113.1}}}}"), "2001:db8:6464:100::/56"),
    ] {
        let inside = format!("{{to: {prefix}, via: 2001:db8::2}}");
        check(
            section,
            &[
                (&[&inside], &[".relay: no route leads to 203.0.113.1"]),
                (&[IPV4, IPV6], &[&format!("no subnet or route lies in {prefix}")]),
                (&[IPV4, &inside], &[]),
            ],
        );
    }
}

#[test]
fn past_ten_of_a_kind_they_are_only_counted() {
    let tunnel =
        |n: u32| format!("  t{n}: {{local: 192.0.2.1, remote: {}}}\n", Ipv4Addr::from(0xc612_0000 + n));
    let domain = |n| format!("  d{n}: {{prefix: 3fff:{n}::/32, ipv4-prefix: 0.0.0.0/0, local: 192.0.2.1}}\n");
    let (tunnels, domains) =
        (String::from_iter((0..5000).map(tunnel)), String::from_iter((0..20).map(domain)));
    let found = warnings(&format!("tunnels:\n{tunnels}6rd:\n{domains}"));
    assert_eq!(found.len(), 22);
    for (warning, count) in [(&found[10], "30 more"), (&found[21], "4990 more")] {
        assert!(warning.message.starts_with(count) && warning.place == Place::default(), "{warning}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_longest_prefix_and_then_the_lowest_metric_decides(
        routes in prop::collection::vec((any::<u8>(), 24..=32u8, any::<bool>()), 0..30),
        host: u8,
    ) {
        let address = |host| Ipv4Addr::new(198, 51, 100, host);
        let routes = Vec::from_iter(routes.into_iter().enumerate().map(|(metric, (host, length, is_reject))| {
            (Ipv4Net::new_assert(address(host), length).trunc(), metric, is_reject)
        }));
        let mut file = format!("tunnels: {{a: {{local: 192.0.2.1, remote: {}}}}}\nroutes:\n", address(host));
        for (to, metric, is_reject) in &routes {
            let path = if *is_reject { "reject: true" } else { "port: wan" };
            file += &format!("  - {{to: {to}, metric: {metric}, {path}}}\n");
        }
        let matching = routes.iter().filter(|(to, ..)| to.contains(&address(host)));
        let best = matching.min_by_key(|(to, metric, _)| (32 - to.prefix_len(), *metric));
        prop_assert_eq!(warnings(&file).is_empty(), matches!(best, Some((_, _, false))));
    }
}
