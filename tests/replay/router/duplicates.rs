//! Other nodes with the box's addresses (RFC 4862 §5.4, RFC 5227).

use serde_json::json;

use crate::reload::show;
use crate::support::scene::*;

const LAN4: &str = "203.0.113.1";

/// How an owner answers each probe: RFC 4861 §7.2.4, RFC 5227 §2.1.1.
fn claims(mac: Mac) -> [Vec<u8>; 2] {
    [
        multicast_frame(HOST, &advertisement(LAN6, "ff02::1", LAN6, OVERRIDE, Some(mac))),
        arp(LAN, 2, (mac, LAN4), (LAN, "0.0.0.0")),
    ]
}

#[test]
fn a_duplicate_is_logged_counted_and_shown_once_and_the_address_is_kept() {
    let mut rig = Rig::starting(BASE, 1);
    rig.sent();
    rig.answers(Lan, &ping6(NATIVE, LAN6, 64, 64), &pong6(LAN6, NATIVE, 64, 64));
    [claims(HOST), claims(HOST)].concat().iter().for_each(|claim| _ = rig.receive("lan", claim));
    let line = |own| format!("WARN port \"lan\": 02:00:00:00:00:10 also claims the address {own}");
    assert_eq!(logged(), [LAN6, LAN4].map(line));
    assert_eq!(rig.simulation.supervisor.stack.counters().address_conflicts, 2);
    let shown = [LAN4, LAN6].map(|own| json!({"address": own, "mac": "02:00:00:00:00:10"}));
    assert_eq!(show(&mut rig, json!("ports"))[1]["duplicates"], json!(shown));
    assert_eq!(show(&mut rig, json!("status"))["duplicate_addresses"], json!([LAN4, LAN6]));
    rig.answers(Lan, &ping6(NATIVE, LAN6, 64, 64), &pong6(LAN6, NATIVE, 64, 64));
}

#[test]
fn a_duplicate_is_shown_for_as_long_as_it_answers() {
    let (mut rig, [claim, _]) = (Rig::new(BASE), claims(HOST));
    let probe = multicast_frame(LAN, &solicitation("::", &solicited_node(LAN6), LAN6, None));
    for _ in 0..10 {
        rig.receive("lan", &claim);
        rig.wait(20.0);
        rig.expect_sent(&[("lan", probe.clone())]);
    }
    assert_eq!(show(&mut rig, json!("status"))["duplicate_addresses"], json!([LAN6]));
    rig.wait(60.0);
    assert_eq!(show(&mut rig, json!("status"))["duplicate_addresses"], json!([]));
}

#[test]
fn the_boxs_own_mac_address_and_another_links_address_are_no_duplicates() {
    let mut rig = Rig::new(BASE);
    claims(LAN).iter().for_each(|claim| _ = rig.receive("lan", claim));
    rig.receive("wan", &claims(HOST)[0]);
    assert_eq!(rig.simulation.supervisor.stack.counters().address_conflicts, 0);
}
