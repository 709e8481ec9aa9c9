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
    for group in ["ff02::1", "ff02::2"] {
        assert_eq!(rig.receive("lan", &multicast_frame(HOST, &ping6(NATIVE, group, 1, 64))), Consumed);
        rig.expect_out(Lan, &[pong6(LAN6, NATIVE, 64, 64)]);
    }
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

#[test]
fn a_fragmented_ipv4_ping_gets_a_fragmented_reply() {
    let mut rig = Rig::new(BASE);
    for part in parts(3008, 1480) {
        rig.arrive(Wan, &fragment4(&echo4(8, REMOTE, LOCAL, 3028), part));
    }
    let reply = parts(3008, 1480).map(|part| fragment4(&echo4(0, LOCAL, REMOTE, 3028), part));
    rig.expect_out(Wan, &reply.collect::<Vec<_>>());
    assert_eq!(rig.last_fates(), [Consumed; 3]);
}

#[test]
fn a_datagram_that_stays_incomplete_draws_time_exceeded_after_a_minute() {
    let six = fragment6(&ping6(DISTANT, WAN6, 64, 200), 7, 0..80);
    let four = fragment4(&echo4(8, REMOTE, LOCAL, 200), 0..80);
    for (first, error) in [(&six, error6(WAN6, (3, 1), 0, &six)), (&four, error4(LOCAL, (11, 1), 0, &four))] {
        let mut rig = Rig::new(BASE);
        rig.arrive(Wan, first);
        rig.wait(59.9);
        assert_eq!(rig.last_fates(), [Held]);
        rig.wait(0.1);
        assert_eq!(rig.last_fates(), [Dropped(ReassemblyTimeout)]);
        rig.expect_out(Wan, &[error]);
    }
}

/// RFC 6946.
#[test]
fn a_fragment_that_is_the_whole_packet_stands_alone() {
    let mut rig = Rig::new(BASE);
    assert_eq!(rig.arrive(Wan, &fragment6(&ping6(DISTANT, WAN6, 64, 200), 7, 0..80)), Held);
    rig.answers(Wan, &fragment6(&ping6(DISTANT, WAN6, 64, 64), 7, 0..24), &pong6(WAN6, DISTANT, 64, 64));
}
