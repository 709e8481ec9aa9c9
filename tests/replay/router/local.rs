//! Packets for the box itself.

use crate::support::scene::*;

#[test]
fn ping_is_answered_on_every_address() {
    let mut rig = Rig::new(BASE);
    for own in [WAN6, LAN6] {
        rig.answers(Wan, &ping6(DISTANT, own, 1, 1500), &pong6(own, DISTANT, 64, 1500));
    }
    rig.answers(Lan, &ping6(NATIVE, LAN_LINK_LOCAL, 64, 48), &pong6(LAN_LINK_LOCAL, NATIVE, 64, 48));
    for own in [LOCAL, "203.0.113.1"] {
        rig.answers(Wan, &echo4(8, REMOTE, own, 84), &echo4(0, own, REMOTE, 84));
    }
}

#[test]
fn a_ping_to_a_group_is_answered_from_a_unicast_address() {
    let mut rig = Rig::new(BASE);
    for group in ["ff02::1", "ff02::2", "ff05::2"] {
        assert_eq!(rig.receive("lan", &multicast_frame(HOST, &ping6(NATIVE, group, 1, 64))), Consumed);
        rig.expect_out(Lan, &[pong6(LAN6, NATIVE, 64, 64)]);
    }
    // RFC 4443 §4.2: an address of the port that it came on, wherever the reply leaves.
    rig.receive("lan", &multicast_frame(HOST, &ping6(DISTANT, "ff02::1", 1, 64)));
    rig.expect_out(Wan, &[pong6(LAN6, DISTANT, 64, 64)]);
    rig.expect_silent_drop("lan", &multicast_frame(HOST, &ping6(NATIVE, "ff02::5", 1, 64)), Multicast);
    rig.expect_silent_drop("lan", &multicast_frame(HOST, &datagram(NATIVE, "ff02::1")), NoListener);
    rig.expect_silent_drop(
        "lan",
        &frame(HOST, BROADCAST, &echo4(8, NATIVE4, "203.0.113.255", 84)),
        Multicast,
    );
}

#[test]
fn what_the_box_does_not_serve_is_refused() {
    let mut rig = Rig::new(BASE);
    let (udp, unknown) = (datagram(DISTANT, LAN6), ipv6(DISTANT, LAN6, 64, 253, &[0; 8]));
    rig.refuses(Wan, &udp, NoListener, &error6(LAN6, (1, 4), 0, &udp));
    rig.refuses(Wan, &unknown, NoListener, &error6(LAN6, (4, 1), 6, &unknown));
    let (udp, unknown) = (ipv4(REMOTE, LOCAL, 17, &[0; 8], |_| ()), datagram4(REMOTE, LOCAL, 64, 100));
    rig.refuses(Wan, &udp, NoListener, &error4(LOCAL, (3, 3), 0, &udp));
    rig.refuses(Wan, &unknown, NoListener, &error4(LOCAL, (3, 2), 0, &unknown));
    rig.drops(Wan, &pong6(DISTANT, WAN6, 64, 64), NoListener);
    rig.drops(Wan, &ipv6(DISTANT, WAN6, 64, 59, &[]), NoListener);
}

/// RFC 8200 §4.2, §4.4.
#[test]
fn extension_headers_for_the_box_are_obeyed() {
    let mut rig = Rig::new(BASE);
    let ping = ping6(DISTANT, WAN6, 64, 64);
    let behind = |kind, header: [u8; 8]| ipv6(DISTANT, WAN6, 64, kind, &[&header, &ping[40..]].concat());
    let option = |kind| behind(60, [58, 0, kind, 4, 0, 0, 0, 0]);
    let routing = |segments_left| behind(43, [58, 0, 0, segments_left, 0, 0, 0, 0]);
    for harmless in [option(0x1e), routing(0)] {
        rig.answers(Wan, &harmless, &pong6(WAN6, DISTANT, 64, 64));
    }
    rig.drops(Wan, &option(0x5e), BadIpv6Header);
    rig.drops(Wan, &behind(60, [58, 0, 1, 5, 0, 0, 0, 0]), BadIpv6Header);
    for (packet, code) in [(option(0x9e), 2), (option(0xde), 2), (routing(1), 0)] {
        rig.refuses(Wan, &packet, BadIpv6Header, &error6(WAN6, (4, code), 42, &packet));
    }
}

/// RFC 8200 §4: no header is skipped on the way to the message.
#[test]
fn extension_headers_are_obeyed_before_neighbor_discovery() {
    let (mut rig, search) = (Rig::new(BASE), solicitation(NATIVE, LAN6, LAN6, Some(HOST)));
    let behind =
        |option| ipv6(NATIVE, LAN6, 255, 60, &[&[58, 0, option, 4, 0, 0, 0, 0], &search[40..]].concat());
    rig.drops(Lan, &behind(0x5e), BadIpv6Header);
    rig.answers(
        Lan,
        &behind(0x1e),
        &advertisement(LAN6, NATIVE, LAN6, ROUTER | SOLICITED | OVERRIDE, Some(LAN)),
    );
}
