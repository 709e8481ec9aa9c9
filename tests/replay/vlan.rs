//! VLAN ports on a trunk (IEEE 802.1Q).

use serde_json::json;
use sixway_dataplane::Fate;

use crate::reload::{reload, show};
use crate::support::*;

/// `wan` stays untagged, and `lan` becomes its VLAN 100.
fn trunk() -> String {
    BASE.replace("device: eth1, mac: \"02:00:00:00:00:02\"", "parent: wan, vlan: 100")
}

fn inbound(len: usize) -> Vec<u8> {
    udp6("2001:db8:ffff::1", "2001:db8:1::10", 64, len)
}

fn outbound() -> Vec<u8> {
    udp6("2001:db8:1::10", "2001:db8:ffff::1", 64, 100)
}

#[test]
fn the_tag_is_added_and_removed_and_is_no_part_of_the_mtu() {
    let mut rig = Rig::new(&trunk());
    assert_eq!(rig.receive("wan", &frame(GATEWAY, WAN, &inbound(1500))), rig.forwarded("lan"));
    rig.expect_sent(&[("wan", tagged(100, &frame(WAN, HOST, &hopped(&inbound(1500)))))]);
    // Priority and drop eligibility are no part of the VLAN's number.
    for control in [100, 0xf000 | 100] {
        rig.receive("wan", &tagged(control, &frame(HOST, WAN, &outbound())));
        rig.expect_sent(&[("wan", frame(WAN, GATEWAY, &hopped(&outbound())))]);
    }
    let ports = show(&mut rig, json!("ports"));
    assert_eq!([&ports[0]["rx_packets"], &ports[1]["rx_packets"], &ports[1]["vlan"]], [1, 2, 100]);
}

#[test]
fn other_tags_are_dropped() {
    let (mut rig, plain) = (Rig::new(&trunk()), frame(HOST, WAN, &outbound()));
    for frame in [tagged(101, &plain), tagged(4095, &plain), tagged(100, &tagged(100, &plain))] {
        rig.expect_silent_drop("wan", &frame, UnknownVlan);
    }
    let whole = tagged(100, &plain);
    for len in 0..whole.len() {
        assert!(matches!(rig.receive("wan", &whole[..len]), Fate::Dropped(_)), "{len}");
    }
}

#[test]
fn each_vlan_is_a_link_of_its_own() {
    let mut rig = Rig::new(&trunk());
    let request = arp(BROADCAST, 1, (HOST, "203.0.113.10"), ([0; 6], "203.0.113.1"));
    rig.expect_silent_drop("wan", &request, NotOurTarget);
    rig.receive("wan", &tagged(100, &request));
    rig.expect_sent(&[("wan", tagged(100, &arp(HOST, 2, (WAN, "203.0.113.1"), (HOST, "203.0.113.10"))))]);
}

#[test]
fn a_burst_of_several_vlans_keeps_its_order() {
    let mut rig = Rig::new(&trunk());
    let (untagged, of_vlan) =
        (|len| frame(GATEWAY, WAN, &inbound(len)), tagged(100, &frame(HOST, WAN, &outbound())));
    rig.receive_burst(0, "wan", &[&untagged(200), &of_vlan, &untagged(300), &of_vlan, &untagged(400)]);
    let lengths: Vec<_> = rig.sent().iter().map(|(_, frame)| frame.len()).collect();
    assert_eq!(lengths, [218, 114, 318, 114, 418]);
}

#[test]
fn a_vlan_goes_down_with_its_parent() {
    let mut rig = Rig::new(&trunk());
    rig.simulation.set_link(rig.port("wan"), false);
    assert_eq!(show(&mut rig, json!("status"))["ports_down"], json!(["wan", "lan"]));
}

#[test]
fn vlans_come_and_go_by_reload_more_often_than_there_are_port_numbers() {
    let mut rig = Rig::new(BASE);
    let request = arp(BROADCAST, 1, (HOST, "10.0.0.2"), ([0; 6], "10.0.0.1"));
    for vlan in 2..300 {
        let port = format!("ports:\n  v{vlan}: {{parent: lan, vlan: {vlan}, addresses: [10.0.0.1/24]}}");
        reload(&mut rig, &BASE.replace("ports:", &port)).unwrap();
        assert_eq!(rig.receive("lan", &tagged(vlan - 1, &request)), Fate::Dropped(UnknownVlan));
        rig.sent();
        rig.receive("lan", &tagged(vlan, &request));
        rig.expect_sent(&[("lan", tagged(vlan, &arp(HOST, 2, (LAN, "10.0.0.1"), (HOST, "10.0.0.2"))))]);
    }
}
