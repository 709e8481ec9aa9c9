//! The ICMP errors of a router (RFC 4443 §2.4, §3; RFC 1812 §4.3).

use crate::support::scene::*;

fn narrow_lan(more: &str) -> Rig {
    Rig::new(&(BASE.replace("device: eth1", "device: eth1, mtu: 1400") + more))
}

#[test]
fn the_last_hop_draws_time_exceeded() {
    let mut rig = Rig::new(BASE);
    for (hops, len) in [(0, 100), (1, 100), (1, 1232), (1, 1233), (1, 1500)] {
        let (six, four) = (udp6(DISTANT, NATIVE, hops, len), datagram4(REMOTE, NATIVE4, hops, len));
        rig.refuses(Wan, &six, HopLimitExceeded, &error6(WAN6, TIME_EXCEEDED, 0, &six));
        rig.refuses(Wan, &four, HopLimitExceeded, &error4(LOCAL, (11, 0), 0, &four));
    }
    rig.passes(Wan, &udp6(DISTANT, NATIVE, 2, 100), Lan, &udp6(DISTANT, NATIVE, 1, 100));
    rig.passes(Wan, &datagram4(REMOTE, NATIVE4, 2, 100), Lan, &datagram4(REMOTE, NATIVE4, 1, 100));
}

#[test]
fn a_missing_or_reject_route_draws_unreachable() {
    let no_routes = BASE.split("routes:").next().unwrap();
    let rejects = "  - {to: '2001:db8:ffff::/48', reject: true}\n  - {to: 198.51.100.0/24, reject: true}";
    for (mut rig, reason) in [(Rig::new(no_routes), NoRoute), (Rig::with(rejects), RejectRoute)] {
        let (six, four) = (datagram(NATIVE, DISTANT), datagram4(NATIVE4, REMOTE, 64, 100));
        rig.refuses(Lan, &six, reason, &error6(LAN6, NO_ROUTE, 0, &six));
        rig.refuses(Lan, &four, reason, &error4("203.0.113.1", (3, 0), 0, &four));
    }
}

#[test]
fn a_link_local_source_is_told_that_it_cannot_leave_its_link() {
    let neighbor = "neighbors:\n  - {address: 'fe80::10', port: lan, mac: '02:00:00:00:00:10'}";
    let packet = datagram("fe80::10", DISTANT);
    let error = error6(LAN_LINK_LOCAL, (1, 2), 0, &packet);
    Rig::new(&BASE.replace("neighbors:", neighbor)).refuses(Lan, &packet, BeyondScope, &error);
}

#[test]
fn a_packet_larger_than_the_way_out_draws_packet_too_big() {
    let mut rig = narrow_lan("");
    let six = |len| udp6(DISTANT, NATIVE, 64, len);
    let four = |ttl, len| with_df(&datagram4(REMOTE, NATIVE4, ttl, len));
    rig.passes(Wan, &six(1400), Lan, &hopped(&six(1400)));
    rig.passes(Wan, &four(64, 1400), Lan, &four(63, 1400));
    rig.refuses(Wan, &six(1401), TooBig, &error6(WAN6, PACKET_TOO_BIG, 1400, &six(1401)));
    rig.refuses(Wan, &four(64, 1401), TooBig, &error4(LOCAL, (3, 4), 1400, &four(64, 1401)));
}

#[test]
fn an_error_or_a_later_fragment_draws_no_error() {
    let mut rig = Rig::new(BASE);
    for kind in [1, 2, 3, 4, 127, 137] {
        rig.drops(Wan, &icmp6(DISTANT, NATIVE, 1, (kind, 0), &[0; 60]), HopLimitExceeded);
    }
    let behind_options = [&[58, 0, 1, 4, 0, 0, 0, 0][..], &[1; 60]].concat();
    rig.drops(Wan, &ipv6(DISTANT, NATIVE, 1, 60, &behind_options), HopLimitExceeded);
    for kind in [3, 4, 5, 11, 12] {
        let error = ipv4(REMOTE, NATIVE4, 1, &icmp4((kind, 0), &[0; 32]), |header| header.time_to_live = 1);
        rig.drops(Wan, &error, HopLimitExceeded);
    }
    rig.drops(Wan, &fragment4(&datagram4(REMOTE, NATIVE4, 1, 100), 8..80), HopLimitExceeded);
    let ping = ping6(DISTANT, NATIVE, 1, 64);
    rig.refuses(Wan, &ping, HopLimitExceeded, &error6(WAN6, TIME_EXCEEDED, 0, &ping));
}

/// How many errors 30 such packets draw.
fn errors_drawn(rig: &mut Rig, workers: usize, packet: &[u8]) -> usize {
    for index in 0..30 {
        rig.arrive_at(index % workers, Wan, packet);
    }
    rig.sent().len()
}

/// RFC 6343 §4.4.
#[test]
fn packet_too_big_has_a_budget_of_its_own() {
    let mut rig =
        narrow_lan("icmp: {errors: {packets: 2, burst: 5}, packet-too-big: {packets: 10, burst: 20}}");
    let (expired, too_big) = (udp6(DISTANT, NATIVE, 1, 100), udp6(DISTANT, NATIVE, 64, 1500));
    for expected in [(5, 20), (2, 10), (2, 10)] {
        assert_eq!((errors_drawn(&mut rig, 1, &expired), errors_drawn(&mut rig, 1, &too_big)), expected);
        rig.wait(1.0);
    }
    assert_eq!(rig.simulation.supervisor.totals().errors_suppressed, 180 - 49);
}

#[test]
fn the_error_budget_is_for_the_whole_box() {
    let mut rig = Rig::with_workers("icmp: {errors: {packets: 2, burst: 5}}", 3);
    assert_eq!(errors_drawn(&mut rig, 3, &udp6(DISTANT, NATIVE, 1, 100)), 5);
}

/// RFC 6343 §4.4 finds that a busy relay needs 1000 a second.
#[test]
fn the_default_budget_for_packet_too_big_is_generous() {
    let (mut rig, too_big) = (narrow_lan(""), udp6(DISTANT, NATIVE, 64, 1500));
    assert_eq!((0..34).map(|_| errors_drawn(&mut rig, 1, &too_big)).sum::<usize>(), 1020);
}
