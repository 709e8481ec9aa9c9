//! The box's own replies and errors, for which the checks hold too (RFC 3964 §4.1.4).

use super::*;

/// RFC 6343 §4.4 describes this probe.
#[test]
fn a_sites_ping_is_answered_from_the_address_asked_even_at_hop_limit_1() {
    let mut rig = relay("anycast: true");
    for (outer, own) in [(LOCAL, OWN), (ANYCAST, OWN_ANYCAST)] {
        let reply = encapsulated(outer, REMOTE, &pong6(own, SITE, 64, 64));
        rig.answers(Wan, &encapsulated(REMOTE, outer, &ping6(SITE, own, 1, 64)), &reply);
    }
    rig.drops(Wan, &inbound(&ping6(SITE, OWN_ANYCAST, 64, 64)), ForeignDestination);
    rig.answers(Lan, &ping6(NATIVE, OWN, 64, 64), &pong6(OWN, NATIVE, 64, 64));
}

#[test]
fn errors_reach_both_sides_of_a_relay() {
    let mut rig = relay("");
    let (expired, too_big) = (udp6(SITE, NATIVE, 1, 1400), udp6(NATIVE, SITE, 64, 1281));
    rig.refuses(
        Wan,
        &inbound(&expired),
        HopLimitExceeded,
        &outbound(&error6(WAN6, TIME_EXCEEDED, 0, &expired)),
    );
    rig.refuses(Lan, &too_big, TooBig, &error6(LAN6, PACKET_TOO_BIG, 1280, &too_big));
}

#[test]
fn a_routers_errors_come_from_its_own_prefix() {
    let expired = udp6(DISTANT, INSIDE, 1, 100);
    let error = encapsulated(LOCAL, RELAY, &error6("2002:c000:201:1::1", TIME_EXCEEDED, 0, &expired));
    router("").refuses(Wan, &encapsulated(RELAY, LOCAL, &expired), HopLimitExceeded, &error);
}

#[test]
fn no_error_or_reply_goes_to_a_broadcast_private_or_own_address() {
    for (mut rig, own) in [(relay(""), LAN6), (router(""), "2002:c000:201:1::1")] {
        for (site, reason) in [
            ("192.0.2.255", SubnetBroadcast),
            ("10.0.0.1", DestinationEmbedsNotGlobal),
            ("224.0.0.1", DestinationEmbedsNotGlobal),
            ("203.0.113.1", OwnAddress),
        ] {
            let unsent = |rig: &Rig| rig.simulation.supervisor.stack.counters().unsent[reason as usize];
            let before = unsent(&rig);
            rig.drops(Lan, &udp6(&host_at(site), &format!("{own}0"), 1, 100), HopLimitExceeded);
            assert_eq!(rig.arrive(Lan, &ping6(&host_at(site), own, 64, 64)), Consumed);
            rig.expect_sent(&[]);
            assert_eq!(unsent(&rig), before + 2);
        }
    }
}

/// RFC 4213 §3.4.
#[test]
fn an_icmpv4_error_reaches_the_sender_in_both_roles() {
    for (mut rig, own, packet, ends) in [
        (relay(""), LAN6, datagram(NATIVE, SITE), (LOCAL, REMOTE)),
        (relay("anycast: true"), LAN6, datagram(NATIVE, SITE), (ANYCAST, REMOTE)),
        (router(""), "2002:c000:201:1::1", datagram(INSIDE, SITE), (LOCAL, REMOTE)),
        (router(""), "2002:c000:201:1::1", datagram(INSIDE, DISTANT), (LOCAL, RELAY)),
    ] {
        let error = error4("198.18.0.1", (3, 1), 0, &encapsulated(ends.0, ends.1, &packet));
        assert_eq!(rig.arrive(Wan, &error), Consumed);
        rig.expect_out(Lan, &[error6(own, ADDRESS_UNREACHABLE, 0, &packet)]);
    }
}

/// Or else anyone could have the box send errors to a site of their choice.
#[test]
fn an_error_about_a_packet_that_the_checks_would_have_stopped_is_not_passed_on() {
    let victim = host_at("198.18.0.9");
    for (mut rig, host) in [(relay(""), NATIVE), (router(""), INSIDE)] {
        for quoted in [
            outbound(&datagram(&victim, SITE)),
            outbound(&datagram(host, &victim)),
            encapsulated(LOCAL, RELAY, &datagram(DISTANT, NATIVE)),
            encapsulated(LOCAL, "10.0.0.1", &datagram(host, &host_at("10.0.0.1"))),
        ] {
            rig.drops(Wan, &error4("198.18.0.1", (3, 1), 0, &quoted), UnmatchedIcmpError);
        }
    }
}

#[test]
fn the_anycast_address_answers_arp_and_ping() {
    let (mut rig, gateway) = (relay("anycast: true"), (GATEWAY, "192.0.2.254"));
    rig.receive("wan", &arp(BROADCAST, 1, gateway, ([0; 6], ANYCAST)));
    rig.expect_sent(&[("wan", arp(GATEWAY, 2, (WAN, ANYCAST), gateway))]);
    rig.answers(Wan, &echo4(8, REMOTE, ANYCAST, 84), &echo4(0, ANYCAST, REMOTE, 84));
}

#[test]
fn a_relay_with_no_native_address_sends_errors_from_its_6to4_address() {
    let yaml = BASE.replace(r#", "2001:db8::1/64""#, "").replace(r#", "2001:db8:1::1/64""#, "");
    let lines: Vec<_> = yaml.lines().filter(|line| !line.contains("2001:db8:")).collect();
    let mut rig = Rig::new(&format!("{}\n6to4: {{role: relay, local: {LOCAL}}}", lines.join("\n")));
    let packet = datagram(SITE, DISTANT);
    rig.refuses(Wan, &inbound(&packet), NoRoute, &outbound(&error6(OWN, NO_ROUTE, 0, &packet)));
}
