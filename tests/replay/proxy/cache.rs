//! Where the proxy believes each host to be (§4.1), as hosts come, go and move.

use super::link::*;

/// Forgets what was sent.
fn flood(rig: &mut Rig, from: Station, packets: impl Iterator<Item = Vec<u8>>) {
    let frames: Vec<_> = packets.map(|packet| from.frame(&packet)).collect();
    for burst in frames.chunks(32) {
        rig.receive_burst(0, from.port, &burst.iter().map(Vec::as_slice).collect::<Vec<_>>());
        rig.settle();
        rig.sent();
    }
}

fn cached(rig: &Rig) -> usize {
    rig.simulation.supervisor.stack.neighbor_cache().iter().count()
}

fn stranger(number: u32) -> String {
    format!("2001:db8::1:{:x}:{:x}", number >> 16, number & 0xffff)
}

#[test]
fn an_entry_passes_through_the_five_states() {
    let mut rig = forwarding(PROXY);
    let to_a = data(FAR, A.address);
    R.sends(&mut rig, &to_a);
    let incomplete: Vec<_> = rig.simulation.supervisor.stack.incomplete_neighbors().collect();
    assert!(matches!(incomplete[..], [key] if key.address.to_string() == A.address));
    A.answers_the_proxy(&mut rig);
    rig.wait(14.9);
    assert_eq!(A.state(&rig), Some(State::Reachable));
    rig.wait(30.2);
    assert_eq!(A.state(&rig), Some(State::Stale));
    rig.sent();

    R.sends(&mut rig, &to_a);
    rig.wait(4.9);
    assert_eq!(A.state(&rig), Some(State::Delay));
    rig.expect_sent(&[A.gets(&to_a)]);
    for _ in 0..3 {
        rig.wait(1.0);
        assert_eq!(A.state(&rig), Some(State::Probe));
        rig.expect_sent(&[A.is_probed()]);
    }
    rig.wait(1.0);
    assert_eq!(A.state(&rig), None);
}

#[test]
fn data_teaches_only_link_local_and_on_link_sources() {
    let mut rig = forwarding(PROXY);
    let before = cached(&rig);
    for (source, is_learned) in
        [(FAR, false), ("2001:db8:0:1::", false), ("::", false), (A.address, true), (A.link_local, true)]
    {
        A.sends(&mut rig, &data(source, "ff02::fb"));
        assert_eq!(Station { address: source, ..A }.state(&rig), is_learned.then_some(State::Stale));
    }
    assert_eq!(cached(&rig), before + 2);
}

#[test]
fn the_best_state_chooses_the_segment_and_between_equals_the_latest() {
    let mut rig = forwarding(PROXY);
    let hear = |rig: &mut Rig, station: Station| {
        rig.wait(0.1);
        station.sends(rig, &data(station.address, "ff02::fb"));
        rig.sent();
    };
    hear(&mut rig, A.on("lan2"));
    hear(&mut rig, A);
    assert_eq!([A, A.on("lan2")].map(|station| station.state(&rig)), [Some(State::Stale); 2]);
    R.reaches(&mut rig, A);

    // DELAY is better than a later STALE, and REACHABLE better than DELAY.
    hear(&mut rig, A.on("wan"));
    assert_eq!(A.state(&rig), Some(State::Delay));
    B.reaches(&mut rig, A);
    for station in [A.on("lan2"), A, A.on("lan2")] {
        rig.wait(0.1);
        station.answers_the_proxy(&mut rig);
        R.reaches(&mut rig, station);
    }
}

#[test]
fn a_host_that_moves_keeps_its_address_and_is_found_in_one_round_trip() {
    let mut rig = populated();
    let moved = A.on("lan2");
    moved.sends(&mut rig, &who_has("::", A.address, None));
    rig.wait(1.0);
    rig.expect_sent(&on_each(&["wan", "lan1"], |_| who_has("::", A.address, None)));

    let packet = data(A.address, R.address);
    moved.sends(&mut rig, &packet);
    rig.expect_sent(&[R.gets(&packet), A.is_probed(), moved.is_probed()]);
    moved.answers_the_proxy(&mut rig);
    R.reaches(&mut rig, moved);
}

#[test]
fn traffic_never_returns_to_the_segment_that_a_host_has_left() {
    let mut rig = populated();
    // Reachable times are random, so one move would show little.
    for (from, to) in [(A, A.on("lan2")), (A.on("lan2"), A)].repeat(4) {
        from.answers_the_proxy(&mut rig);
        rig.wait(0.1);
        to.answers_the_proxy(&mut rig);
        for _ in 0..50 {
            assert_eq!(R.sends(&mut rig, &data(FAR, A.address)), rig.forwarded(to.port));
            rig.wait(1.0);
            if sent_of_type(&mut rig, 135).contains(&to.is_probed()) {
                to.answers_the_proxy(&mut rig);
            }
        }
    }
}

#[test]
fn a_host_that_moves_in_silence_is_found_by_the_timers() {
    let mut rig = populated();
    let packet = data(FAR, A.address);
    // The longest reachable time, the delay and three probes.
    let is_asked_for = (0..=45 + 5 + 3 + 1).any(|_| {
        rig.wait(1.0);
        rig.sent();
        R.sends(&mut rig, &packet) == Held
    });
    assert!(is_asked_for);
    rig.expect_sent(&searches(&["lan1", "lan2"], A.address));
    A.on("lan2").answers_the_proxy(&mut rig);
    rig.expect_sent(&[A.on("lan2").gets(&packet)]);
}

#[test]
fn a_host_that_failed_to_answer_is_reachable_the_moment_it_returns() {
    let mut rig = forwarding(PROXY);
    for host in [A, B] {
        R.sends(&mut rig, &data(FAR, host.address));
        rig.wait(3.0);
        assert_eq!(rig.fates.last(), Some(&Dropped(NeighborUnreachable)));
    }
    // A speaks first; B only answers.
    A.sends(&mut rig, &data(A.address, FAR));
    rig.sent();
    R.reaches(&mut rig, A);
    R.sends(&mut rig, &data(FAR, B.address));
    rig.expect_sent(&searches(&["lan1", "lan2"], B.address));
    B.answers_the_proxy(&mut rig);
    rig.expect_sent(&[B.gets(&data(FAR, B.address))]);
}

#[test]
fn after_a_restart_the_router_may_send_data_or_a_unicast_check_with_no_search_first() {
    let mut rig = forwarding(PROXY);
    let check = |mac| solicitation(R.link_local, B.address, B.address, Some(mac));
    let to_a = data(FAR, A.address);
    for (host, arrives, leaves) in [(A, to_a.clone(), to_a), (B, check(R.mac), check(mac_of("lan2")))] {
        assert_eq!(R.sends(&mut rig, &arrives), Held);
        rig.expect_sent(&searches(&["lan1", "lan2"], host.address));
        host.answers_the_proxy(&mut rig);
        rig.expect_sent(&[host.gets(&leaves)]);
    }
}

#[test]
fn a_scan_of_the_prefix_makes_no_entries_and_holds_a_bounded_number_of_packets() {
    let mut rig = populated();
    let before = cached(&rig);
    flood(&mut rig, R, (0..1000).map(|number| who_has(R.link_local, &stranger(number), Some(R.mac))));
    flood(&mut rig, R, (0..6000).map(|number| data(FAR, &stranger(number))));
    let stack = &rig.simulation.supervisor.stack;
    assert_eq!((stack.incomplete_neighbors().count(), stack.held()), (2000, 2000));
    assert_eq!(cached(&rig), before);
    R.reaches(&mut rig, A);

    rig.wait(3.0);
    let stack = &rig.simulation.supervisor.stack;
    assert_eq!((stack.incomplete_neighbors().count(), stack.held()), (0, 0));
}

#[test]
fn a_flood_of_sources_evicts_no_host_that_is_in_use() {
    let mut rig = forwarding(PROXY);
    A.answers_the_proxy(&mut rig);
    B.sends(&mut rig, &data(B.address, FAR));
    R.sends(&mut rig, &data(FAR, B.address));
    rig.wait(0.1);
    flood(&mut rig, A, (0..51_000).map(|number| data(&stranger(number), FAR)));
    assert_eq!(cached(&rig), 50_000);
    A.reaches(&mut rig, B);
    B.reaches(&mut rig, A);
}
