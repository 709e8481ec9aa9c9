//! A link-local or unspecified source means something only on its own link (RFC 4291 §2.5.2, §2.5.6).

use crate::support::scene::*;

const NEAR: &str = "2001:db8:2::1";
const CUSTOMER: &str = "2001:db8:7::10";

/// Both ports have a host interface, and they and the tunnel all have fe80::1.
fn broker() -> Rig {
    let ports = BASE
        .replace("eth0,", "eth0, host: wan0,")
        .replace("eth1,", "eth1, host: lan0,")
        .replace("::1/64\"", "::1/64\", \"fe80::1/64\"");
    let tunnel = format!(
        "{{local: {LOCAL}, remote: {REMOTE}, addresses: ['{NEAR}/64', 'fe80::1/64'], routes: ['2001:db8:7::/48']}}"
    );
    let mut rig = Rig::new(&format!("{ports}tunnels: {{a: {tunnel}}}"));
    rig.passed_to_host();
    rig
}

#[track_caller]
fn expect_at_host(rig: &mut Rig, port: &str, packet: Vec<u8>) {
    assert_eq!(rig.passed_to_host(), [(port.to_owned(), packet)]);
}

#[test]
fn a_link_scoped_source_reaches_no_address_on_another_link() {
    let mut rig = broker();
    for source in ["fe80::fe", "::"] {
        let kinds = |to| {
            [
                udp6(source, to, 255, 100),
                ping6(source, to, 255, 64),
                fragment6(&ping6(source, to, 255, 200), 7, 0..80),
            ]
        };
        for packet in [WAN6, LAN6, "2001:db8:1::"].into_iter().flat_map(kinds) {
            rig.drops(Wan, &inbound(&packet), BeyondScope);
        }
        for packet in [LAN6, NEAR].into_iter().flat_map(kinds) {
            rig.drops(Wan, &packet, BeyondScope);
        }
    }
    rig.drops(Wan, &datagram4("169.254.0.9", "203.0.113.1", 255, 100), BeyondScope);
    assert_eq!(rig.passed_to_host(), []);
}

#[test]
fn a_link_scoped_source_reaches_the_addresses_of_its_own_link() {
    let mut rig = broker();
    let four = datagram4("169.254.0.9", "203.0.113.1", 255, 100);
    for packet in [udp6("fe80::10", LAN6, 255, 100), udp6("fe80::10", "fe80::1", 255, 100), four] {
        assert_eq!(rig.arrive(Lan, &packet), Consumed);
        expect_at_host(&mut rig, "lan", packet);
    }
    rig.answers(Wan, &inbound(&ping6("fe80::9", NEAR, 64, 64)), &outbound(&pong6(NEAR, "fe80::9", 64, 64)));
}

#[test]
fn a_tunnels_link_local_address_is_not_that_of_a_port() {
    let (mut rig, packet) = (broker(), udp6("fe80::fe", "fe80::1", 255, 100));
    rig.refuses(Wan, &inbound(&packet), NoListener, &outbound(&error6("fe80::1", (1, 4), 0, &packet)));
    assert_eq!(rig.passed_to_host(), []);
}

/// RFC 5082 §3.
#[test]
fn linux_sees_a_hop_limit_of_255_only_from_the_ports_own_link() {
    let mut rig = broker();
    for (hop_limit, seen) in [(255, 254), (1, 1)] {
        rig.arrive(Wan, &inbound(&udp6(CUSTOMER, WAN6, hop_limit, 100)));
        expect_at_host(&mut rig, "wan", udp6(CUSTOMER, WAN6, seen, 100));
        rig.arrive(Wan, &datagram4(NATIVE4, "203.0.113.1", hop_limit, 100));
        expect_at_host(&mut rig, "lan", datagram4(NATIVE4, "203.0.113.1", seen, 100));
    }
    // The whole takes the first fragment's header, whichever link the last one comes by.
    let (six, four) = (udp6(CUSTOMER, WAN6, 255, 200), datagram4(NATIVE4, "203.0.113.1", 255, 180));
    rig.arrive(Wan, &inbound(&fragment6(&six, 7, 0..80)));
    rig.arrive(Wan, &fragment6(&six, 7, 80..160));
    expect_at_host(&mut rig, "wan", hopped(&six));
    rig.arrive(Wan, &fragment4(&four, 0..80));
    rig.arrive(Lan, &fragment4(&four, 80..160));
    expect_at_host(&mut rig, "lan", datagram4(NATIVE4, "203.0.113.1", 254, 180));
}

#[test]
fn a_reply_from_a_link_local_address_stays_on_its_link() {
    let mut rig = Rig::new(BASE);
    assert_eq!(rig.arrive(Lan, &ping6(DISTANT, LAN_LINK_LOCAL, 64, 64)), Consumed);
    let search = solicitation(LAN_LINK_LOCAL, &solicited_node(DISTANT), DISTANT, Some(LAN));
    rig.expect_sent(&[("lan", multicast_frame(LAN, &search))]);
}

/// RFC 4291 §2.7, RFC 1812 §4.2.2.11.
#[test]
fn what_is_sent_to_other_groups_is_for_linux_alone() {
    let mut rig = broker();
    let ping = |group| ping6(NATIVE, group, 1, 64);
    assert_eq!(rig.receive("lan", &multicast_frame(HOST, &ping("ff0e::1234"))), Consumed);
    expect_at_host(&mut rig, "lan", ping("ff0e::1234"));
    for group in ["ff00::1", "ff01::1"] {
        rig.expect_silent_drop("lan", &multicast_frame(HOST, &ping(group)), Multicast);
    }
    let broadcast = |source| datagram4(source, "255.255.255.255", 1, 100);
    rig.expect_silent_drop("lan", &frame(HOST, BROADCAST, &broadcast("127.0.0.1")), InvalidSource);
    rig.receive("lan", &frame(HOST, BROADCAST, &broadcast("0.0.0.0")));
    expect_at_host(&mut rig, "lan", broadcast("0.0.0.0"));
}
