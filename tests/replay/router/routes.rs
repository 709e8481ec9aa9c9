//! Native IPv4 and IPv6.

use crate::support::scene::*;

#[test]
fn forwarding_changes_only_the_ethernet_header_and_the_hop_limit() {
    let mut rig = Rig::new(BASE);
    let ipv6 = |hop_limit| udp6("2001:db8:ffff::1", "2001:db8:1::10", hop_limit, 100);
    let ipv4 = |ttl| ipv4("198.51.100.7", "203.0.113.10", 17, &[0; 20], |header| header.time_to_live = ttl);
    for (arrives, leaves) in [(ipv6(64), ipv6(63)), (ipv4(64), ipv4(63))] {
        assert_eq!(rig.receive("wan", &frame(GATEWAY, WAN, &arrives)), rig.forwarded("lan"));
        rig.expect_sent(&[("lan", frame(LAN, HOST, &leaves))]);
    }
    rig.expect_silent_drop("wan", &frame(GATEWAY, HOST, &ipv6(64)), NotOurMac);
}

const COMPETING: &str = r#"
  - {to: "2001:db8:a::/48", via: "2001:db8:1::10", metric: 900}
  - {to: "2001:db8:a:1::/64", via: "2001:db8::fe"}
  - {to: "2001:db8:b::/48", via: "2001:db8::fe", metric: 20}
  - {to: "2001:db8:b::/48", via: "2001:db8:1::10", metric: 10}
  - {to: 10.0.0.0/8, via: 203.0.113.10, metric: 900}
  - {to: 10.1.0.0/17, via: 192.0.2.254}
  - {to: 11.0.0.0/8, via: 192.0.2.254, metric: 20}
  - {to: 11.0.0.0/8, via: 203.0.113.10, metric: 10}
"#;

#[track_caller]
fn expect_route(rig: &mut Rig, destination: &str, side: Side) {
    let packet = |hops| match destination.contains(':') {
        true => udp6(DISTANT, destination, hops, 100),
        false => datagram4(REMOTE, destination, hops, 100),
    };
    rig.passes(Wan, &packet(64), side, &packet(63));
}

#[test]
fn the_longest_prefix_wins_and_then_the_lowest_metric() {
    let mut rig = Rig::with(COMPETING);
    for (destination, side) in [
        ("2001:db8:9:ffff:ffff:ffff:ffff:ffff", Wan),
        ("2001:db8:a::", Lan),
        ("2001:db8:a:0:ffff:ffff:ffff:ffff", Lan),
        ("2001:db8:a:1::", Wan),
        ("2001:db8:a:2::", Lan),
        ("2001:db8:b::1", Lan),
        ("9.255.255.255", Wan),
        ("10.0.0.0", Lan),
        ("10.1.127.255", Wan),
        ("10.1.128.0", Lan),
        ("11.0.0.1", Lan),
    ] {
        expect_route(&mut rig, destination, side);
    }
}

#[test]
fn routes_give_way_while_their_link_is_down() {
    let mut rig = Rig::with(COMPETING);
    for (up, side) in [(false, Wan), (true, Lan)] {
        rig.simulation.set_link(rig.port("lan"), up);
        rig.sent();
        for destination in ["2001:db8:b::1", "2001:db8:a::1", "11.0.0.1", "10.0.0.1"] {
            expect_route(&mut rig, destination, side);
        }
    }
}

#[test]
fn a_port_runs_only_the_families_that_it_has_addresses_of() {
    let mut rig = Rig::new(
        r#"
ports:
  wan: {device: eth0, mac: "02:00:00:00:00:01", addresses: [192.0.2.1/24]}
  lan: {device: eth1, mac: "02:00:00:00:00:02", addresses: ["2001:db8:1::1/64"]}"#,
    );
    rig.drops(Wan, &datagram(DISTANT, NATIVE), FamilyDisabled);
    rig.drops(Lan, &datagram4(NATIVE4, LOCAL, 64, 100), FamilyDisabled);
    rig.expect_silent_drop("lan", &arp(BROADCAST, 1, (HOST, NATIVE4), ([0; 6], LOCAL)), FamilyDisabled);
}

#[test]
fn addresses_that_no_packet_may_have_are_not_routed() {
    let mut rig = Rig::new(BASE);
    for (source, destination, reason) in [
        ("::", NATIVE, InvalidSource),
        ("::1", NATIVE, InvalidSource),
        ("ff02::1", NATIVE, InvalidSource),
        ("::ffff:1.2.3.4", NATIVE, InvalidSource),
        (DISTANT, "::", InvalidDestination),
        (DISTANT, "::1", InvalidDestination),
        (DISTANT, "::ffff:1.2.3.4", InvalidDestination),
        (DISTANT, "ff0e::1", Multicast),
        (DISTANT, "fe80::10", BeyondScope),
        (DISTANT, LAN_LINK_LOCAL, BeyondScope),
    ] {
        rig.drops(Wan, &datagram(source, destination), reason);
    }
    for source in
        ["0.0.0.0", "0.255.255.255", "127.0.0.0", "224.0.0.0", "255.255.255.255", "192.0.2.255", LOCAL]
    {
        rig.drops(Wan, &datagram4(source, NATIVE4, 64, 100), InvalidSource);
    }
    for (destination, reason) in [
        ("0.255.255.255", InvalidDestination),
        ("127.255.255.255", InvalidDestination),
        ("240.0.0.0", InvalidDestination),
        ("224.0.0.0", Multicast),
        ("203.0.113.255", Multicast),
        ("169.254.0.1", BeyondScope),
    ] {
        rig.drops(Wan, &datagram4(REMOTE, destination, 64, 100), reason);
    }
    for destination in ["1.0.0.0", "126.255.255.255", "128.0.0.0", "223.255.255.255"] {
        expect_route(&mut rig, destination, Wan);
    }
}

#[test]
fn what_came_as_a_link_layer_broadcast_is_not_routed() {
    let mut rig = Rig::new(BASE);
    for packet in [datagram(DISTANT, NATIVE), datagram4(REMOTE, NATIVE4, 64, 100)] {
        rig.expect_silent_drop("wan", &frame(GATEWAY, BROADCAST, &packet), Multicast);
        rig.expect_silent_drop("wan", &frame(WAN, BROADCAST, &packet), OwnFrame);
    }
}
