//! What a port says when it comes up (RFC 5227 §2.3, RFC 4861 §7.2.6), and MLD (RFC 3810).

use crate::support::scene::*;

const ONE_PORT: &str = r#"
ports:
  lan: {device: eth1, mac: "02:00:00:00:00:02", addresses: [203.0.113.1/24, "2001:db8:1::1/64"]}
"#;
const GROUPS: [&str; 3] = ["ff02::2", "ff02::1:ff00:1", "ff02::1:ff00:2"];

/// With hop limit 1 and a Router Alert option.
fn mld(source: &str, destination: &str, kind: u8, body: &[u8]) -> Vec<u8> {
    let plain = icmp6(source, destination, 1, (kind, 0), body);
    ipv6(source, destination, 1, 0, &[&[58, 0, 5, 2, 0, 0, 1, 0], &plain[40..]].concat())
}

fn report(record_type: u8) -> (&'static str, Vec<u8>) {
    let records = GROUPS.map(|group| [&[record_type, 0, 0, 0][..], &v6(group)].concat()).concat();
    let body = [&[0, 0, 0, 3], &records[..]].concat();
    ("lan", multicast_frame(LAN, &mld(LAN_LINK_LOCAL, "ff02::16", 143, &body)))
}

fn announcements() -> Vec<(String, Vec<u8>)> {
    let own = "203.0.113.1";
    let advertised =
        |own| multicast_frame(LAN, &advertisement(own, "ff02::1", own, ROUTER | OVERRIDE, Some(LAN)));
    let mut frames = [
        arp(BROADCAST, 1, (LAN, own), ([0; 6], own)),
        report(4).1,
        advertised(LAN_LINK_LOCAL),
        advertised(LAN6),
    ];
    frames.sort();
    frames.map(|frame| ("lan".to_owned(), frame)).into()
}

#[track_caller]
fn expect_announced_twice(rig: &mut Rig) {
    for _ in 0..2 {
        let mut sent = rig.sent();
        sent.sort();
        assert_eq!(sent, announcements());
        rig.wait(1.0);
    }
    rig.wait(3600.0);
    rig.expect_sent(&[]);
}

#[test]
fn a_port_announces_itself_whenever_it_comes_up() {
    let mut rig = Rig::starting(ONE_PORT, 1);
    expect_announced_twice(&mut rig);
    rig.simulation.set_link(rig.port("lan"), false);
    rig.expect_sent(&[]);
    rig.simulation.set_link(rig.port("lan"), true);
    expect_announced_twice(&mut rig);
}

#[test]
fn a_tunnel_sends_neither_dad_nor_mld() {
    let tunnel = "tunnels: {a: {local: 203.0.113.1, remote: 203.0.113.7, addresses: ['2001:db8:7::7/64']}}";
    expect_announced_twice(&mut Rig::starting(&format!("{ONE_PORT}{tunnel}"), 1));
}

/// With a Maximum Response Delay of half a second. `rest` is what MLDv2 adds.
fn query(source: &str, group: &str, rest: &[u8]) -> Vec<u8> {
    multicast_frame(HOST, &mld(source, "ff02::1", 130, &[&[1, 0xf4, 0, 0][..], &v6(group), rest].concat()))
}

#[test]
fn a_listener_query_is_answered_in_its_own_version() {
    let mut rig = Rig::new(ONE_PORT);
    assert_eq!(rig.receive("lan", &query("fe80::10", "::", &[2, 125, 0, 0])), Consumed);
    rig.wait(0.5);
    rig.expect_sent(&[report(2)]);

    rig.receive("lan", &query("fe80::10", "::", &[]));
    rig.wait(0.5);
    let old_report = |group| mld(LAN_LINK_LOCAL, group, 131, &[&[0; 4][..], &v6(group)].concat());
    rig.expect_sent(&GROUPS.map(|group| ("lan", multicast_frame(LAN, &old_report(group)))));
}

#[test]
fn a_query_from_off_the_link_or_for_another_group_is_not_answered() {
    let mut rig = Rig::new(ONE_PORT);
    rig.expect_silent_drop("lan", &query(NATIVE, "::", &[2, 125, 0, 0]), BadIcmp);
    rig.receive("lan", &query("fe80::10", "ff02::5", &[2, 125, 0, 0]));
    rig.wait(10.0);
    rig.expect_sent(&[]);
}
