//! Packets through a customer edge, which has the addresses of the example in §7.1.1.

use serde_json::{Value, json};

use crate::reload::{reload, show};
use crate::support::scene::*;

const FILE: &str = r#"
ports:
  wan: {device: eth0, mac: "02:00:00:00:00:01", addresses: [10.100.100.1/24]}
  lan: {device: eth1, mac: "02:00:00:00:00:02", addresses: ["2001:db8:6464:100::1/64"]}
neighbors:
  - {address: 10.100.100.254, mac: "02:00:00:00:00:fe"}
  - {address: "2001:db8:6464:100::10", mac: "02:00:00:00:00:10"}
routes:
  - {to: 0.0.0.0/0, via: 10.100.100.254}
6rd:
  isp: {role: customer, prefix: "2001:db8::/32", ipv4-prefix: 10.0.0.0/8, local: 10.100.100.1, relay: 10.0.0.1}
"#;
const EDGE4: &str = "10.100.100.1";
const EDGE: &str = "2001:db8:6464:100::1";
const LAN_HOST: &str = "2001:db8:6464:100::10";
const RELAY: &str = "10.0.0.1";
const PEER4: &str = "10.1.2.3";
const PEER: &str = "2001:db8:102:300::1";
const OUTSIDE: &str = "3fff::1";

fn edge_with(from: &str, to: &str) -> Rig {
    assert!(FILE.contains(from), "{from}");
    Rig::new(&FILE.replace(from, to))
}

#[track_caller]
fn expect_reached(rig: &mut Rig, far_end: &str, host: &str) {
    let (out, back) = (datagram(LAN_HOST, host), datagram(host, LAN_HOST));
    rig.passes(Lan, &out, Wan, &encapsulated(EDGE4, far_end, &hopped(&out)));
    rig.passes(Wan, &encapsulated(far_end, EDGE4, &back), Lan, &hopped(&back));
}

/// §7.1.1.
#[test]
fn a_customer_edge_reaches_other_customers_directly_and_the_rest_through_its_relay() {
    let mut rig = Rig::new(FILE);
    expect_reached(&mut rig, RELAY, OUTSIDE);
    expect_reached(&mut rig, PEER4, PEER);
    expect_reached(&mut rig, RELAY, "2001:db8:0:100::");
    assert_eq!(rig.declined(), 0);
}

#[test]
fn the_relay_may_have_an_address_that_no_customer_can() {
    expect_reached(&mut edge_with(RELAY, "192.88.99.101"), "192.88.99.101", OUTSIDE);
}

/// §7.1.1.
#[test]
fn the_routes_of_a_customer_edge_are_those_of_the_rfcs_table() {
    let routes = show(&mut Rig::new(FILE), json!("routes"));
    let brief = |route: &Value| json!([route["to"], route["kind"], route["via"], route["domain"]]);
    let routes = Vec::from_iter(routes.as_array().unwrap().iter().map(brief));
    for expected in [
        json!(["::/0", "6rd", RELAY, "isp"]),
        json!(["2001:db8::/32", "6rd", null, "isp"]),
        json!(["2001:db8:6464:100::/56", "reject", null, null]),
        json!(["2001:db8:6464:100::/64", "on-link", null, null]),
    ] {
        assert!(routes.contains(&expected), "{expected} is not in {routes:?}");
    }
}

/// §7.1.
#[test]
fn of_two_domains_the_first_has_the_default_route() {
    let (local, relay) = ("10.100.100.2", "10.0.0.2");
    let file = FILE.replace("1/24]", &format!("1/24, {local}/24]"))
        + &format!(
            "  b: {{role: customer, prefix: 3fff:b::/32, ipv4-prefix: 10.0.0.0/8, local: {local}, relay: {relay}}}"
        );
    let mut rig = Rig::new(&file);
    expect_reached(&mut rig, RELAY, OUTSIDE);
    let (own, peer) = ("3fff:b:6464:200::", "3fff:b:102:300::1");
    let (ping, pong) = (ping6(peer, own, 64, 64), pong6(own, peer, 64, 64));
    rig.answers(Wan, &encapsulated(relay, local, &ping), &encapsulated(local, PEER4, &pong));
}

/// §7.1.1. In the second domain the customer has the whole prefix.
#[test]
fn the_unused_part_of_the_delegated_prefix_does_not_go_back_to_the_relay() {
    let alone = r#""2001:db8:6464:100::/56", ipv4-prefix: 10.100.100.1/32"#;
    for mut rig in [Rig::new(FILE), edge_with(r#""2001:db8::/32", ipv4-prefix: 10.0.0.0/8"#, alone)] {
        let packet = datagram(OUTSIDE, "2001:db8:6464:1ff::1");
        let error = encapsulated(EDGE4, RELAY, &error6(EDGE, NO_ROUTE, 0, &packet));
        rig.refuses(Wan, &encapsulated(RELAY, EDGE4, &packet), RejectRoute, &error);
    }
}

/// §9.2. The relay also passes on other customers' packets, and returns the probe of §8.
#[test]
fn a_customer_edge_takes_any_source_from_its_relay_and_only_its_own_from_a_customer() {
    let mut rig = Rig::new(FILE);
    for source in [OUTSIDE, PEER, LAN_HOST] {
        let packet = datagram(source, LAN_HOST);
        rig.passes(Wan, &encapsulated(RELAY, EDGE4, &packet), Lan, &hopped(&packet));
    }
    for (outer, source, reason) in [
        (PEER4, OUTSIDE, SourceOutsideDomain),
        ("10.1.2.4", PEER, CustomerSpoofed),
        ("11.1.2.3", PEER, CustomerSpoofed),
        (PEER4, LAN_HOST, CustomerSpoofed),
        (EDGE4, LAN_HOST, RelayLoop),
        ("10.100.100.255", "2001:db8:6464:ff00::1", InvalidCustomer),
        (RELAY, "fe80::a00:1", InvalidSource),
        (RELAY, "ff02::1", InvalidSource),
        (RELAY, "::", InvalidSource),
        (RELAY, "::ffff:10.0.0.1", InvalidSource),
    ] {
        for destination in [LAN_HOST, EDGE] {
            rig.drops(Wan, &encapsulated(outer, EDGE4, &datagram(source, destination)), reason);
        }
    }
}

/// §9.2.
#[test]
fn a_customer_edge_takes_only_what_is_for_its_delegated_prefix() {
    let mut rig = Rig::new(FILE);
    for destination in ["2001:db8:6464:ff:ffff:ffff:ffff:ffff", "2001:db8:6464:200::", "3fff::2"] {
        for (outer, source) in [(RELAY, OUTSIDE), (PEER4, PEER)] {
            let packet = encapsulated(outer, EDGE4, &datagram(source, destination));
            rig.drops(Wan, &packet, DestinationNotDelegated);
        }
    }
    rig.drops(Wan, &encapsulated(RELAY, EDGE4, &ping6(OUTSIDE, "ff02::1", 64, 64)), DestinationNotDelegated);
}

#[test]
fn a_customer_edge_sends_nothing_that_the_far_end_must_drop() {
    let mut rig = Rig::new(FILE);
    for source in ["fd00::1", "2001:db8:6464:200::"] {
        for destination in [OUTSIDE, PEER] {
            rig.drops(Lan, &datagram(source, destination), SourceNotDelegated);
        }
    }
    rig.drops(Lan, &datagram("fe80::10", OUTSIDE), InvalidSource);
    rig.drops(Lan, &datagram(LAN_HOST, "2001:db8:6464:ff00::1"), InvalidCustomer);
}

/// §5.
#[test]
fn a_customer_edge_answers_at_its_subnet_router_address() {
    let own = "2001:db8:6464:100::";
    let (ping, pong) = (ping6(OUTSIDE, own, 64, 64), pong6(own, OUTSIDE, 64, 64));
    Rig::new(FILE).answers(Wan, &encapsulated(RELAY, EDGE4, &ping), &encapsulated(EDGE4, RELAY, &pong));
}

/// Or the relay would drop them (§9.2). The port's other address has more bits in common with the sender.
#[test]
fn a_customer_edges_errors_come_from_its_delegated_prefix() {
    let packet = udp6(OUTSIDE, "2001:db8:6464:1ff::1", 64, 100);
    for (addresses, source) in
        [(r#""2001:db8:6464:100::1/64", "3fff:1::1/64""#, EDGE), (r#""3fff:1::1/64""#, "2001:db8:6464:100::")]
    {
        let file =
            FILE.replace(r#""2001:db8:6464:100::1/64""#, addresses).replace(":10\"}", ":10\", port: lan}");
        let error = encapsulated(EDGE4, RELAY, &error6(source, NO_ROUTE, 0, &packet));
        Rig::new(&file).refuses(Wan, &encapsulated(RELAY, EDGE4, &packet), RejectRoute, &error);
    }
}

/// §9 and §9.1.
#[test]
fn a_customer_edge_copies_the_traffic_class_and_offers_1280_bytes() {
    let (mut rig, fits) = (Rig::new(FILE), with_class(&udp6(LAN_HOST, OUTSIDE, 64, 1280), 0xb9));
    rig.passes(Lan, &fits, Wan, &with_class(&encapsulated(EDGE4, RELAY, &hopped(&fits)), 0xb9));
    let too_big = udp6(LAN_HOST, OUTSIDE, 64, 1281);
    rig.refuses(Lan, &too_big, TooBig, &error6(EDGE, PACKET_TOO_BIG, 1280, &too_big));
}

/// §9, RFC 4213 §3.4.
#[test]
fn a_customer_edge_passes_on_icmpv4_errors_about_what_it_would_send() {
    let mut rig = Rig::new(FILE);
    let unreachable =
        |far_end, packet: &[u8]| error4("10.9.9.9", (3, 1), 0, &encapsulated(EDGE4, far_end, packet));
    for (far_end, other, host) in [(RELAY, PEER4, OUTSIDE), (PEER4, RELAY, PEER)] {
        let packet = datagram(LAN_HOST, host);
        assert_eq!(rig.arrive(Wan, &unreachable(far_end, &packet)), Consumed);
        rig.expect_out(Lan, &[error6(EDGE, ADDRESS_UNREACHABLE, 0, &packet)]);
        rig.drops(Wan, &unreachable(other, &packet), UnmatchedIcmpError);
        rig.drops(Wan, &unreachable(far_end, &datagram("3fff::2", host)), UnmatchedIcmpError);
    }
}

#[test]
fn a_reload_reports_and_applies_another_relay_or_role() {
    let mut rig = Rig::new(FILE);
    let printed = reload(&mut rig, &FILE.replace(RELAY, "10.0.0.2")).unwrap();
    assert_eq!(printed, "~ 6rd isp: relay 10.0.0.1 -> 10.0.0.2\nreloaded: 1 changed\n");
    expect_reached(&mut rig, "10.0.0.2", OUTSIDE);
    rig.drops(Wan, &encapsulated(RELAY, EDGE4, &datagram(OUTSIDE, LAN_HOST)), SourceOutsideDomain);

    let printed = reload(&mut rig, &FILE.replace("customer", "relay").replace(", relay: 10.0.0.1", ""));
    assert!(printed.unwrap().starts_with("~ 6rd isp: role customer -> relay, relay 10.0.0.2 -> none\n"));
    assert_eq!(rig.arrive(Lan, &datagram(LAN_HOST, OUTSIDE)), Dropped(NoRoute));
}
