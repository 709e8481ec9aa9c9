//! What the proxy itself sends (§4.1.1, §4.2), and the address that it forms for that.

use super::link::*;

fn too_big(source: &str, invoking: &[u8]) -> Vec<u8> {
    error6(source, (2, 0), 1400, invoking)
}

/// The address that Packet Too Big for an off-link sender comes from.
fn error_source(rig: &mut Rig) -> String {
    rig.wait(1.0);
    rig.sent();
    R.sends(rig, &udp6(FAR, "ff0e::1", 64, 1401));
    let (_, frame) = sent_of_type(rig, 2).remove(0);
    std::net::Ipv6Addr::from(*frame[22..].first_chunk::<16>().unwrap()).to_string()
}

#[test]
fn a_packet_too_big_for_the_next_segment_is_reported_to_any_sender() {
    let mut rig = populated();
    for (from, source, own) in
        [(R, FAR, FORMED), (A, A.address, FORMED), (A, A.link_local, &link_local_of("lan1"))]
    {
        let (fits, exceeds) = (udp6(source, B.address, 1, 1400), udp6(source, B.address, 1, 1401));
        from.sends(&mut rig, &fits);
        assert_eq!(from.sends(&mut rig, &exceeds), Dropped(TooBig));
        rig.expect_sent(&[B.gets(&fits), from.gets(&too_big(own, &exceeds))]);
    }
}

#[test]
fn multicast_goes_where_it_fits_and_is_reported_too() {
    let mut rig = populated();
    let packet = udp6(A.address, "ff02::fb", 1, 1401);
    A.sends(&mut rig, &packet);
    rig.expect_sent(&[("wan", multicast_frame(mac_of("wan"), &packet)), A.gets(&too_big(FORMED, &packet))]);
}

#[test]
fn a_packet_that_waited_is_measured_against_the_segment_that_answered() {
    let mut rig = forwarding(PROXY);
    let packet = udp6(FAR, B.address, 64, 1500);
    R.sends(&mut rig, &packet);
    rig.sent();
    B.answers_the_proxy(&mut rig);
    rig.expect_sent(&[R.gets(&too_big(FORMED, &packet))]);
}

#[test]
fn an_address_is_checked_on_every_segment_and_defended_a_second_later() {
    let mut rig = Rig::new(PROXY);
    let rival = who_has("::", FORMED, None);
    R.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
    assert_eq!(sent_of_type(&mut rig, 135), on_each(&ALL_PORTS, |_| rival.clone()));
    rig.wait(0.9);
    R.sends(&mut rig, &who_has(R.link_local, FORMED, Some(R.mac)));
    assert_eq!(sent_of_type(&mut rig, 136), []);

    rig.wait(0.1);
    rig.sent();
    assert_eq!(B.sends(&mut rig, &rival), Consumed);
    let defence = |mac| advertisement(FORMED, ALL_NODES, FORMED, ROUTER | OVERRIDE, Some(mac));
    rig.expect_sent(&on_each(&["lan2"], defence));
}

#[test]
fn an_address_that_is_taken_is_given_up_for_another() {
    for claim in
        [advertisement(FORMED, ALL_NODES, FORMED, OVERRIDE, Some(B.mac)), who_has("::", FORMED, None)]
    {
        let mut rig = Rig::new(PROXY);
        advertise(&mut rig);
        advertise(&mut rig);
        B.sends(&mut rig, &claim);
        let source = error_source(&mut rig);
        assert!(source != FORMED && v6(&source)[..8] == v6(PREFIX)[..8], "{source}");
    }
}

#[test]
fn a_proxy_that_has_an_address_forms_none() {
    let mut rig = Rig::new(&PROXY.replace("eth1,", "eth1, addresses: [2001:db8::2/64],"));
    R.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
    assert_eq!(sent_of_type(&mut rig, 135), []);
    advertise(&mut rig);
    assert_eq!(error_source(&mut rig), "2001:db8::2");
}

#[test]
fn the_address_is_in_a_preferred_prefix_and_a_global_one_if_there_is_any() {
    let mut rig = Rig::new(PROXY);
    let mut source_after = |prefixes: &[(&str, u32)]| {
        let options = prefixes.iter().flat_map(|&(prefix, preferred)| prefix_option(prefix, 7200, preferred));
        let options: Vec<_> = link_layer_option(1, Some(R.mac)).into_iter().chain(options).collect();
        for _ in 0..2 {
            R.sends(&mut rig, &router_advertisement_with(ALL_NODES, 0, 9000, &options));
        }
        error_source(&mut rig)
    };
    assert_eq!(source_after(&[("fd00::", 60)]), "fd00::ff:fe00:1");
    assert_eq!(source_after(&[("fd00::", 60), (PREFIX, 60)]), FORMED);
    assert_eq!(source_after(&[("2001:db8:2::", 60), (PREFIX, 60)]), FORMED);
    assert_eq!(source_after(&[(PREFIX, 0), ("2001:db8:2::", 60)]), "2001:db8:2::ff:fe00:1");
}

/// RFC 4862 §5.5.4.
#[test]
fn the_address_moves_when_its_preferred_lifetime_runs_out_and_stays_if_there_is_no_other() {
    let mut rig = Rig::new(PROXY);
    let options = [prefix_option(PREFIX, 7200, 100), prefix_option("2001:db8:2::", 7200, 200)].concat();
    (0..2).for_each(|_| R.advertises(&mut rig, 0, 9000, &options));
    for source in [FORMED, "2001:db8:2::ff:fe00:1", "2001:db8:2::ff:fe00:1"] {
        assert_eq!(error_source(&mut rig), source);
        rig.wait(100.0);
        R.advertises(&mut rig, 0, 9000, &[]);
    }
}

#[test]
fn the_address_leaves_a_prefix_that_is_no_longer_advertised() {
    let mut rig = forwarding(PROXY);
    for (pause, source) in [(1700.0, FORMED), (100.0, "2001:db8:2::ff:fe00:1")] {
        rig.wait(pause);
        R.advertises(&mut rig, 0, 9000, &prefix_option("2001:db8:2::", 86400, 14400));
        assert_eq!(error_source(&mut rig), source);
    }
}

/// RFC 4861 §6.3.4: 0 leaves the value as it was.
#[test]
fn its_packets_on_the_link_take_the_advertised_hop_limit() {
    let mut rig = populated();
    for advertised in [37, 0] {
        let body = [&[advertised, 0, 0x23, 0x28][..], &[0; 8]].concat();
        R.sends(&mut rig, &icmp6(R.link_local, ALL_NODES, 255, (134, 0), &body));
        rig.sent();
        for (station, peer, own) in [(R, FAR, FORMED), (A, A.link_local, &link_local_of("lan1"))] {
            let exceeds = udp6(peer, B.address, 64, 1401);
            station.sends(&mut rig, &ping6(peer, own, 64, 64));
            station.sends(&mut rig, &exceeds);
            let mut error = too_big(own, &exceeds);
            error[7] = 37;
            rig.expect_sent(&[station.gets(&pong6(own, peer, 37, 64)), station.gets(&error)]);
        }
    }
}

#[test]
fn multicast_that_is_too_big_for_a_segment_still_reaches_the_box() {
    let mut rig = populated();
    let request = ping6(A.address, ALL_NODES, 1, 1401);
    let (error, reply) = (A.gets(&too_big(FORMED, &request)), A.gets(&pong6(FORMED, A.address, 64, 1401)));
    assert_eq!(A.sends(&mut rig, &request), rig.forwarded("wan"));
    rig.expect_sent(&[on_each(&["wan"], |_| request.clone()), vec![error.clone(), reply.clone()]].concat());

    rig.simulation.set_link(rig.port("wan"), false);
    assert_eq!(A.sends(&mut rig, &request), Consumed);
    rig.expect_sent(&[error, reply]);
}

#[test]
fn the_box_answers_on_any_segment_with_that_segments_mac_address() {
    let mut rig = populated();
    for own in [FORMED, &link_local_of("wan")] {
        assert_eq!(B.sends(&mut rig, &who_has(B.address, own, Some(B.mac))), Consumed);
        let flags = ROUTER | SOLICITED | OVERRIDE;
        rig.expect_sent(&[B.gets(&advertisement(own, B.address, own, flags, Some(mac_of("lan2"))))]);
    }
    B.sends(&mut rig, &ping6(B.address, FORMED, 1, 64));
    R.sends(&mut rig, &ping6(FAR, FORMED, 1, 64));
    rig.expect_sent(&[B.gets(&pong6(FORMED, B.address, 64, 64)), R.gets(&pong6(FORMED, FAR, 64, 64))]);
}

#[test]
fn its_own_packet_is_resolved_on_every_segment_and_from_link_local_addresses() {
    let mut rig = forwarding(PROXY);
    // From a group MAC address, so that the frame does not tell where A is.
    rig.receive("wan", &frame([3, 0, 0, 0, 0, 0], mac_of("wan"), &ping6(A.address, FORMED, 64, 64)));
    rig.expect_sent(&searches(&ALL_PORTS, A.address));
    A.answers_the_proxy(&mut rig);
    rig.expect_sent(&[A.gets(&pong6(FORMED, A.address, 64, 64))]);
}

#[test]
fn multicast_for_all_nodes_is_passed_on_and_answered() {
    let mut rig = populated();
    let request = ping6(A.address, ALL_NODES, 1, 64);
    A.sends(&mut rig, &request);
    let reply = A.gets(&pong6(FORMED, A.address, 64, 64));
    rig.expect_sent(&[on_each(&["wan", "lan2"], |_| request.clone()), vec![reply]].concat());
}
