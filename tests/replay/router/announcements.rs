//! What a port says when it comes up (RFC 5227 §2.1.1 and §2.3, RFC 4862 §5.4.2, RFC 4861 §7.2.6).

use super::mld::{GROUPS, ONE_PORT, report};
use crate::support::scene::*;

fn announcements() -> Vec<(String, Vec<u8>)> {
    let own = "203.0.113.1";
    let advertised =
        |own| multicast_frame(LAN, &advertisement(own, "ff02::1", own, ROUTER | OVERRIDE, Some(LAN)));
    let checked = |own| multicast_frame(LAN, &solicitation("::", &solicited_node(own), own, None));
    let mut frames = [
        arp(BROADCAST, 1, (LAN, own), ([0; 6], own)),
        arp(BROADCAST, 1, (LAN, "0.0.0.0"), ([0; 6], own)),
        report(4, &GROUPS).1,
        checked(LAN_LINK_LOCAL),
        checked(LAN6),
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
fn a_port_checks_and_announces_its_addresses_whenever_it_comes_up() {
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
