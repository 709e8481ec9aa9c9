//! Mistakes in 6to4, 6rd and configured tunnels.

use crate::check;

#[test]
fn six_to_four() {
    check(&[
        ("6to4: {local: 192.0.2.1}", "6to4 | `role` is missing | `relay` or `router`"),
        ("6to4: {role: relay}", "6to4 | `local` is missing | global"),
        ("6to4: {role: relay, local: 10.0.0.1}", "6to4.local | \"10.0.0.1\" is a private | RFC 3964"),
        (
            "6to4: {role: relay, local: 192.0.2.2}",
            "6to4.local | 192.0.2.2 is not the address of any port | add",
        ),
    ]);
    let cases = [
        ("role: host", "role | \"host\" | `relay` or `router`"),
        (
            "role: relay, relay: 203.0.113.1",
            "relay | \"203.0.113.1\", but is only for a router | `role: router`",
        ),
        ("role: relay, rpf: true", "rpf | only for a router | remove"),
        ("role: router, anycast: true", "anycast | only for a relay | `role: relay`"),
        ("role: router, anycast-only: true", "anycast-only | only for a relay | remove"),
        ("role: router, source: 192.0.2.1", "source | only for a relay | remove"),
        ("role: router, relay: 100.64.0.1", "relay | \"100.64.0.1\" is a private | global"),
        ("role: router, relay: 192.0.2.1", "relay | 192.0.2.1 is this box's own | other node"),
        ("role: router, relay: 192.0.2.255", "relay | 192.0.2.255 is the broadcast | other node"),
        ("role: relay, anycast: false, anycast-only: true", "anycast-only | contradicts | remove"),
        ("role: relay, source: 192.88.99.1", "source | 192.88.99.1 is not an address that | `anycast: true`"),
        ("role: relay, mtu: dynamic", "mtu | only for configured tunnels | 1280 to 9216"),
        ("role: relay, deny: [10.0.0.1/8]", "deny[0] | host bits | 10.0.0.0/8"),
    ];
    for (keys, expected) in cases {
        check(&[(&format!("6to4: {{local: 192.0.2.1, {keys}}}"), &format!("6to4.{expected}"))]);
    }
}

#[test]
fn six_rd() {
    let cases = [
        ("prefix: 3fff:1::/105, local: 10.0.0.1", "prefix | 3fff:1::/105 leaves no room for 24 bits | /104"),
        ("prefix: 2002:1::/32, local: 10.0.0.1", "prefix | 2002:1::/32 overlaps 6to4's | its own"),
        ("prefix: 2000::/14, local: 10.0.0.1", "prefix | 2000::/14 overlaps 6to4's | its own"),
        (
            "prefix: 3fff:0:1::/48, local: 10.0.0.1",
            "prefix | overlaps 3fff::/32 of domain \"a\" (line 7) | own",
        ),
        ("prefix: 3fff:1::/32, local: 10.0.0.9", "local | 10.0.0.9 is not the address of any port | add"),
        (
            "prefix: 3fff:1::/32, local: 10.0.0.255, anycast: true",
            "local | is the broadcast address | host's",
        ),
        ("prefix: 3fff:1::/32, local: 192.0.2.1", "local | 192.0.2.1 is also served by 6to4 | §6.1"),
        ("prefix: 3fff:1::/32, local: 192.88.99.1, anycast: true", "local | also served by 6to4 | §6.1"),
    ];
    for (keys, expected) in cases {
        let file = format!(
            "6to4: {{role: relay, local: 192.0.2.1, anycast: true}}\n6rd:
  a: {{ipv4-prefix: 10.0.0.0/8, prefix: 3fff::/32, local: 10.0.0.1}}
  b: {{ipv4-prefix: 10.0.0.0/8, {keys}}}"
        );
        check(&[(&file, &format!("6rd.b.{expected}"))]);
    }
    check(&[(
        "6rd: {a: {prefix: 3fff::/32, local: 10.0.0.1}}",
        "6rd.a | `ipv4-prefix` is missing | 0.0.0.0/0",
    )]);
    check(&[(
        "6rd: {a: {prefix: 3fff::/32, ipv4-prefix: 16, local: 10.0.0.1}}",
        "6rd.a.ipv4-prefix | \"16\" is only a length | 198.51.0.0/16",
    )]);
}

#[test]
fn six_rd_roles() {
    let cases = [
        ("role: router", ".role | \"router\" | `relay` or `customer`"),
        ("role: customer", " | `relay` is missing | border relay"),
        ("relay: 10.9.0.1", ".relay | only for a customer | `role: customer`"),
        ("role: customer, relay: 10.9.0.1, anycast: true", ".anycast | only for a relay | remove"),
        ("role: customer, relay: 10.0.0.1", ".relay | 10.0.0.1 is this box's own | other node"),
        ("role: customer, relay: 224.0.0.1", ".relay | multicast | unicast"),
    ];
    let domain = "prefix: 3fff::/32, ipv4-prefix: 10.0.0.0/8";
    for (keys, expected) in cases {
        check(&[(
            &format!("6rd: {{a: {{{domain}, local: 10.0.0.1, {keys}}}}}"),
            &format!("6rd.a{expected}"),
        )]);
    }
    let customer = format!("{domain}, role: customer, relay: 10.9.0.1");
    check(&[(
        &format!("6rd: {{a: {{{customer}, local: 192.0.2.1}}}}"),
        "6rd.a.local | 192.0.2.1 is outside the domain's 10.0.0.0/8 | `ipv4-prefix: 192.0.0.0/8`",
    )]);
    let relay = "prefix: 3fff:1::/32, ipv4-prefix: 0.0.0.0/0";
    for (a, b) in [(&*customer, relay), (relay, &customer)] {
        check(&[(
            &format!("6rd: {{a: {{{a}, local: 10.0.0.1}}, b: {{{b}, local: 10.0.0.1}}}}"),
            "6rd.b.local | already the address of domain \"a\" | of its own",
        )]);
    }
}

#[test]
fn configured_tunnels() {
    let cases = [
        ("local: 10.0.0.9", "local | 10.0.0.9 is not the address of any port | `addresses`"),
        ("remote: 198.51.100.1", "remote | 198.51.100.1 is already the far end of tunnel \"a\" | both"),
        ("remote: 10.0.0.1", "remote | 10.0.0.1 is this box's own | other node"),
        ("remote: 10.0.0.255", "remote | 10.0.0.255 is the broadcast | other node"),
        ("remote: 255.255.255.255", "remote | \"255.255.255.255\" is the broadcast | unicast"),
        ("remote: 224.0.0.1", "remote | \"224.0.0.1\" is a multicast | unicast"),
        ("remote: 127.0.0.1", "remote | \"127.0.0.1\" is a loopback | unicast"),
        ("remote: 0.0.0.0", "remote | \"0.0.0.0\" is the unspecified | unicast"),
        ("remote: 3fff::1", "remote | \"3fff::1\" is not an IPv4 | 192.0.2.1"),
        ("remote: gw.example", "remote | \"gw.example\" is not an IP address | 192.0.2.1"),
        ("addresses: 2001:db8::1/128", "addresses | 2001:db8::1 is already assigned (line 2) | one port"),
        (
            "addresses: 3fff::2/64",
            "addresses | 3fff::/64 is already sent to tunnel \"a\" at metric 0 | its own",
        ),
        ("addresses: 10.1.0.1/30", "addresses | \"10.1.0.1/30\" is not IPv6 | only IPv6"),
        ("routes: [::/0]", "routes[0] | ::/0 is already sent to tunnel \"a\" at metric 100 | `metric`"),
        ("routes: [Default]", "routes[0] | \"Default\" is not a prefix | ::/0"),
        ("mtu: 1279", "mtu | \"1279\" | 1280 to 9216, or `dynamic`"),
        ("ttl: 0", "ttl | \"0\" | 1 to 255"),
        ("dscp: 64", "dscp | \"64\" | 0 to 63, or `inherit`"),
        ("ecn: 1", "ecn | \"1\" | `true` or `false`"),
        ("probe: 10s", "probe | \"10s\" | or `false`"),
        ("rate-limit: {burst: 5}", "rate-limit | `packets` is missing | a second"),
        ("mss_clamp: true", "mss_clamp | unknown key | `mss-clamp`"),
    ];
    for (keys, expected) in cases {
        let file = format!(
            "tunnel-defaults: {{local: 192.0.2.1, remote: 198.51.100.2}}\ntunnels:
  a: {{remote: 198.51.100.1, addresses: 3fff::1/64, routes: ::/0}}
  b: {{{keys}}}"
        );
        check(&[(&file, &format!("tunnels.b.{expected}"))]);
    }
    check(&[("tunnels: {a: {local: 10.0.0.1}}", "tunnels.a | `remote` is missing | far end")]);
}

#[test]
fn a_public_local_behind_a_nat_is_told_what_works_there() {
    let problem = "203.0.113.9 is not the address of any port";
    let (private, tunnel) = ("behind a NAT, that is the port's private address", "or use a tunnel whose");
    let domain = "prefix: 3fff::/32, ipv4-prefix: 0.0.0.0/0";
    for (section, key, help) in [
        ("tunnels: {a: {remote: 198.51.100.1, LOCAL}}".to_owned(), "tunnels.a", private),
        ("tunnel-defaults: {LOCAL}".to_owned(), "tunnel-defaults", private),
        (format!("6rd: {{a: {{{domain}, LOCAL}}}}"), "6rd.a", private),
        (format!("6rd: {{a: {{{domain}, role: customer, relay: 10.9.0.1, LOCAL}}}}"), "6rd.a", tunnel),
        ("6to4: {role: router, LOCAL}".to_owned(), "6to4", tunnel),
    ] {
        check(&[(
            &section.replace("LOCAL", "local: 203.0.113.9"),
            &format!("{key}.local | {problem} | {help}"),
        )]);
    }
    check(&[("6to4: {role: router, local: 10.0.0.1}", "6to4.local | private | not work behind a NAT")]);
}

#[test]
fn a_shared_mistake_is_reported_once() {
    check(&[
        (
            "tunnels: {a: {remote: 10.0.0.2}, b: {remote: 10.0.0.3}}\ntunnel-defaults: {local: 10.0.0.9}",
            "tunnel-defaults.local | 10.0.0.9 | `addresses`",
        ),
        (
            "tunnels: {a: &a {local: 10.0.0.1, remote: 10.0.0.2, ttl: 0}, b: {<<: *a, remote: 10.0.0.3}}",
            "tunnels.a.ttl | \"0\" | 1 to 255",
        ),
    ]);
}

#[test]
fn a_host_interface_has_one_owner_that_can_use_it() {
    let tunnel = "local: 10.0.0.1, remote: 10.0.0.2, host: t0";
    check(&[
        (
            &format!("tunnels:\n  a: {{{tunnel}}}\n  b: {{local: 10.0.0.1, remote: 10.0.0.3, host: t0}}"),
            "tunnels.b.host | already in use | a new name",
        ),
        ("tunnel-defaults: {host: t0}", "tunnel-defaults.host | every tunnel's | its own"),
        ("6to4: {role: relay, local: 192.0.2.1, host: t0}", "6to4.host | only for a router | role: router"),
        (
            "6rd: {a: {prefix: '3fff::/32', ipv4-prefix: 0.0.0.0/0, local: 10.0.0.1, host: t0}}",
            "6rd.a.host | only for a customer | role: customer",
        ),
        (
            &format!("nd-proxy: {{p: {{upstream: a, downstream: [lan]}}}}\ntunnels: {{a: {{{tunnel}}}}}"),
            "tunnels.a.host | upstream tunnel | one of those",
        ),
    ]);
}
