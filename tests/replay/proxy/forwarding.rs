//! Packets that are not Neighbor Discovery (§4.1), and the example of §5.

use super::link::*;

#[test]
fn the_example_of_section_5() {
    let mut rig = Rig::new(
        &(PROXY.replace("upstream: wan", "upstream: lan1").replace("[lan1, lan2]", "[lan2]")
            + WITHOUT_ADVERTISEMENTS),
    );
    let (a, p1, p2, b) = (A.mac, mac_of("lan1"), mac_of("lan2"), B.mac);

    let ns = |slla| who_has(A.address, B.address, Some(slla));
    rig.receive("lan1", &multicast_frame(a, &ns(a)));
    rig.expect_sent(&[("lan2", multicast_frame(p2, &ns(p2)))]);
    assert_eq!(A.state(&rig), Some(State::Stale));

    let na = |tlla| advertisement(B.address, A.address, B.address, SOLICITED | OVERRIDE, Some(tlla));
    rig.receive("lan2", &frame(b, p2, &na(b)));
    rig.expect_sent(&[("lan1", frame(p1, a, &na(p1)))]);
    assert_eq!(B.state(&rig), Some(State::Reachable));

    let packet = data(A.address, B.address);
    rig.receive("lan1", &frame(a, p1, &packet));
    rig.expect_sent(&[("lan2", frame(p2, b, &packet))]);
}

#[test]
fn unicast_crosses_on_the_worker_with_only_its_ethernet_header_changed() {
    let mut rig = populated();
    for (from, to) in [(A, B), (B, A), (R, A), (A, R), (R, B), (B, R)] {
        let packets = [0, 1, 64, 255].map(|hop_limit| udp6(from.address, to.address, hop_limit, 100));
        let frames = packets.each_ref().map(|packet| from.frame(packet));
        rig.receive_burst(0, from.port, &frames.each_ref().map(Vec::as_slice));
        rig.expect_sent(&packets.map(|packet| to.gets(&packet)));
    }
}

#[test]
fn multicast_and_mld_go_to_every_other_segment() {
    let mut rig = populated();
    let report = icmp6(A.link_local, "ff02::fb", 1, (131, 0), &[&[0; 4][..], &v6("ff02::fb")].concat());
    let with_router_alert = [&[58, 0, 5, 2, 0, 0, 1, 0], &report[40..]].concat();
    for packet in [
        data(A.link_local, "ff02::fb"),
        data(A.address, "ff0e::1234"),
        ipv6(A.link_local, "ff02::fb", 1, 0, &with_router_alert),
    ] {
        A.sends(&mut rig, &packet);
        rig.expect_sent(&on_each(&["wan", "lan2"], |_| packet.clone()));
    }
    A.sends_in_vain(&mut rig, &data(A.link_local, "ff01::1"), InvalidDestination);
    A.sends_in_vain(&mut rig, &data("ff02::1", B.address), InvalidSource);
}

#[test]
fn nothing_goes_back_out_where_it_came_in() {
    let mut rig = populated();
    B.on("lan1").sends_in_vain(&mut rig, &data("2001:db8::c", A.address), ProxySameSegment);
    let probe = solicitation("2001:db8::c", A.address, A.address, None);
    B.on("lan1").sends_in_vain(&mut rig, &probe, ProxySameSegment);
    R.sends_in_vain(&mut rig, &data(R.address, FAR), ProxySameSegment);
}

#[test]
fn with_no_entry_packets_wait_while_the_other_segments_are_asked() {
    let mut rig = forwarding(PROXY);
    let packets = [100, 101].map(|len| udp6(A.address, B.address, 1, len));
    for packet in &packets {
        assert_eq!(A.sends(&mut rig, packet), Held);
    }
    rig.expect_sent(&searches(&["wan", "lan2"], B.address));
    B.answers_the_proxy(&mut rig);
    rig.expect_sent(&packets.map(|packet| B.gets(&packet)));
}

#[test]
fn three_unanswered_solicitations_end_in_a_silent_drop() {
    let mut rig = populated();
    A.sends(&mut rig, &data(A.address, "2001:db8::c"));
    for _ in 0..3 {
        rig.expect_sent(&searches(&["wan", "lan2"], "2001:db8::c"));
        assert_eq!(rig.fates.last(), Some(&Held));
        rig.wait(1.0);
    }
    assert_eq!(rig.fates.last(), Some(&Dropped(NeighborUnreachable)));
    rig.expect_sent(&[]);
}

#[test]
fn off_link_traffic_goes_to_the_advertised_router_while_it_lasts_and_else_to_the_configured_one() {
    let mut rig = forwarding(&format!("{PROXY}    router: fe80::99\n"));
    let packet = data(A.address, FAR);
    rig.wait(8990.0);
    advertise(&mut rig);
    rig.wait(100.0);
    rig.sent();
    A.sends(&mut rig, &packet);
    rig.expect_sent(&[R.gets(&packet)]);

    rig.wait(8901.0);
    rig.sent();
    assert_eq!(A.sends(&mut rig, &packet), Held);
    rig.expect_sent(&searches(&["wan", "lan2"], "fe80::99"));
}

#[test]
fn a_router_and_a_prefix_that_are_withdrawn_are_forgotten() {
    let mut rig = populated();
    let mut withdraw = |valid| {
        R.sends(&mut rig, &router_advertisement_with(ALL_NODES, 0, 0, &prefix_option(PREFIX, valid, 0)));
        rig.sent();
        A.sends_in_vain(&mut rig, &data(A.address, FAR), NoRoute);
        A.sends(&mut rig, &data(A.address, B.address)) == rig.forwarded("lan2")
    };
    assert!(withdraw(100));
    assert!(!withdraw(0));
}

#[test]
fn a_link_with_no_advertisements_forwards_at_once_and_solicits_no_router() {
    let mut rig = Rig::starting(&format!("{PROXY}{WITHOUT_ADVERTISEMENTS}    router: {}\n", R.address), 1);
    rig.wait(10.0);
    assert_eq!(sent_of_type(&mut rig, 133), []);
    [R, A, B].into_iter().for_each(|station| station.answers_the_proxy(&mut rig));
    A.reaches(&mut rig, B);
    A.sends(&mut rig, &data(A.address, FAR));
    rig.expect_sent(&[R.gets(&data(A.address, FAR))]);
}

#[test]
fn what_one_worker_hears_serves_the_other() {
    let mut rig = Rig::starting(&format!("{PROXY}{WITHOUT_ADVERTISEMENTS}"), 2);
    rig.receive_at(1, "lan2", &B.frame(&data(B.address, "ff02::fb")));
    rig.sent();
    A.reaches(&mut rig, B);
}

/// RFC 6980 §5.
#[test]
fn neighbor_discovery_whose_header_is_in_a_later_fragment_is_not_passed_on() {
    let mut rig = populated();
    let advertisement = icmp6(A.link_local, ALL_NODES, 255, (134, 0), &[0; 12]);
    let payload = [&[58, 0, 1, 4, 0, 0, 0, 0], &advertisement[40..]].concat();
    for destination in [ALL_NODES, B.address] {
        let hidden = ipv6(A.link_local, destination, 255, 60, &payload);
        A.sends_in_vain(&mut rig, &fragment6(&hidden, 7, 0..8), BadNd);
    }
    let other = fragment6(&udp6(A.address, B.address, 255, 200), 7, 0..8);
    A.sends(&mut rig, &other);
    rig.expect_sent(&[B.gets(&other)]);
}
