//! A plain port that answers for addresses which the box routes elsewhere (RFC 4861 §7.2.8).

use super::link::*;

const ROUTED: &str = "2001:db8::1:5";

fn rig() -> Rig {
    let ports = BASE.replace("eth0,", r#"eth0, answer-for: ["2001:db8::1:0/112"],"#);
    Rig::new(&format!(
        r#"{ports}  - {{to: "2001:db8::1:200/120", reject: true}}
tunnels:
  far: {{local: 192.0.2.1, remote: 198.51.100.7, routes: ["2001:db8::1:0/120", "2001:db8::2:0/120"]}}
"#
    ))
}

#[test]
fn a_routed_address_is_answered_for_without_the_override_flag() {
    let mut rig = rig();
    let answer = advertisement(&link_local_of("wan"), R.address, ROUTED, SOLICITED, Some(WAN));
    for asking in [who_has(R.address, ROUTED, Some(R.mac)), solicitation(R.address, ROUTED, ROUTED, None)] {
        assert_eq!(R.sends(&mut rig, &asking), Consumed);
        rig.expect_sent(&[R.gets(&answer)]);
    }
    R.sends(&mut rig, &who_has("::", ROUTED, None));
    rig.expect_sent(&on_each(&["wan"], |mac| {
        advertisement(&link_local_of("wan"), ALL_NODES, ROUTED, 0, Some(mac))
    }));
}

#[test]
fn its_traffic_is_routed_like_any_other() {
    let mut rig = rig();
    let packet = udp6(FAR, ROUTED, 64, 100);
    R.sends(&mut rig, &packet);
    assert_eq!(rig.sent()[0].1[34..], hopped(&packet));
}

#[test]
fn no_other_address_is_answered_for() {
    let mut rig = rig();
    // Listed but on the link itself, listed but rejected, and routed but not listed.
    for target in ["2001:db8::1:105", "2001:db8::1:205", "2001:db8::2:5"] {
        R.sends_in_vain(&mut rig, &who_has(R.address, target, Some(R.mac)), NotOurTarget);
    }
    let on_another_port = multicast_frame(HOST, &who_has("2001:db8:1::10", ROUTED, Some(HOST)));
    rig.expect_silent_drop("lan", &on_another_port, Multicast);
}
