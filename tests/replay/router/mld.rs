//! Multicast Listener Discovery (RFC 3810).

use crate::support::scene::*;

pub const ONE_PORT: &str = r#"
ports:
  lan: {device: eth1, mac: "02:00:00:00:00:02", addresses: [203.0.113.1/24, "2001:db8:1::1/64"]}
"#;
/// RFC 4291 §2.8: all routers, and the solicited nodes of the anycast and the unicast addresses.
pub const GROUPS: [&str; 5] = ["ff02::2", "ff02::1:ff00:0", "ff02::1:ff00:1", "ff02::1:ff00:2", "ff05::2"];
/// What MLDv2 adds to a query that names no sources.
const V2: &[u8] = &[2, 125, 0, 0];

/// With hop limit 1 and a Router Alert option.
fn mld(source: &str, destination: &str, kind: u8, body: &[u8]) -> Vec<u8> {
    let plain = icmp6(source, destination, 1, (kind, 0), body);
    ipv6(source, destination, 1, 0, &[&[58, 0, 5, 2, 0, 0, 1, 0], &plain[40..]].concat())
}

pub fn report(record_type: u8, groups: &[&str]) -> (&'static str, Vec<u8>) {
    let records = groups.iter().flat_map(|group| [&[record_type, 0, 0, 0][..], &v6(group)].concat());
    let body = Vec::from_iter([0, 0, 0, groups.len() as u8].into_iter().chain(records));
    ("lan", multicast_frame(LAN, &mld(LAN_LINK_LOCAL, "ff02::16", 143, &body)))
}

/// With a Maximum Response Delay of half a second. `rest` is what MLDv2 adds.
fn query(source: &str, group: &str, rest: &[u8]) -> Vec<u8> {
    multicast_frame(HOST, &mld(source, "ff02::1", 130, &[&[1, 0xf4, 0, 0][..], &v6(group), rest].concat()))
}

#[test]
fn a_listener_query_is_answered_in_its_own_version() {
    let mut rig = Rig::new(ONE_PORT);
    assert_eq!(rig.receive("lan", &query("fe80::10", "::", V2)), Consumed);
    rig.wait(0.5);
    rig.expect_sent(&[report(2, &GROUPS)]);

    rig.receive("lan", &query("fe80::10", "::", &[]));
    rig.wait(0.5);
    let old_report = |group| mld(LAN_LINK_LOCAL, group, 131, &[&[0; 4][..], &v6(group)].concat());
    rig.expect_sent(&GROUPS.map(|group| ("lan", multicast_frame(LAN, &old_report(group)))));
}

#[test]
fn a_query_from_off_the_link_or_for_another_group_is_not_answered() {
    let mut rig = Rig::new(ONE_PORT);
    rig.expect_silent_drop("lan", &query(NATIVE, "::", V2), BadIcmp);
    rig.receive("lan", &query("fe80::10", "ff02::5", V2));
    rig.wait(10.0);
    rig.expect_sent(&[]);
}

/// §6.2, §8.1.
#[test]
fn a_query_with_no_router_alert_or_of_an_impossible_length_is_ignored() {
    let (mut rig, body) = (Rig::new(ONE_PORT), [&[1, 0xf4, 0, 0][..], &v6("::"), V2].concat());
    let bare = icmp6("fe80::10", "ff02::1", 1, (130, 0), &body);
    let behind =
        |kind, header: [u8; 8]| ipv6("fe80::10", "ff02::1", 1, kind, &[&header, &bare[40..]].concat());
    let others = [behind(0, [58, 0, 1, 4, 5, 2, 0, 0]), behind(60, [58, 0, 5, 2, 0, 0, 1, 0])];
    for packet in others.iter().chain([&bare]) {
        rig.expect_silent_drop("lan", &multicast_frame(HOST, packet), BadIcmp);
    }
    for rest in [&[2, 125][..], &[2, 125, 0, 1]] {
        rig.expect_silent_drop("lan", &query("fe80::10", "::", rest), BadIcmp);
    }
    rig.wait(10.0);
    rig.expect_sent(&[]);
}

/// §6.3.
#[test]
fn a_query_for_one_group_is_answered_with_that_group_alone() {
    let (mut rig, group) = (Rig::new(ONE_PORT), GROUPS[2]);
    rig.receive("lan", &query("fe80::10", group, V2));
    rig.wait(0.5);
    rig.expect_sent(&[report(2, &[group])]);

    // EXCLUDE of nothing, asked about two sources, is IS_IN of both.
    for source in [NATIVE, DISTANT] {
        rig.receive("lan", &query("fe80::10", group, &[&[2, 125, 0, 1][..], &v6(source)].concat()));
    }
    rig.wait(0.5);
    let body = [&[0, 0, 0, 1, 1, 0, 0, 2][..], &v6(group), &v6(NATIVE), &v6(DISTANT)].concat();
    rig.expect_sent(&[("lan", multicast_frame(LAN, &mld(LAN_LINK_LOCAL, "ff02::16", 143, &body)))]);
}

/// §6.1.
#[test]
fn the_group_of_a_removed_address_is_left() {
    let mut rig = Rig::new(ONE_PORT);
    rig.simulation.reload(config(&ONE_PORT.replace("1::1/64", "1::5/64")));
    rig.wait(1.0);
    let (_, left) = report(3, &["ff02::1:ff00:1"]);
    assert_eq!(rig.sent().iter().filter(|(_, frame)| *frame == left).count(), 2);
}
