//! The two advertisements that open a segment, and the holds that close it (§4.1.3.3, §6).

use super::link::*;

const HOUR: f64 = 3600.0;

/// The ports that a multicast packet from `station` leaves by.
fn spread(rig: &mut Rig, station: Station) -> Vec<String> {
    rig.sent();
    station.sends(rig, &data(FAR, "ff0e::1"));
    rig.sent().into_iter().map(|(port, _)| port).collect()
}

/// `station`'s segment is in its wait, which the proxy works to end.
#[track_caller]
fn expect_fresh_wait(rig: &mut Rig, station: Station) {
    for _ in 0..2 {
        assert_eq!(solicitation_times(rig, 4), [0]);
        assert_eq!(station.sends(rig, &data(station.address, FAR)), Dropped(ProxyWaiting));
        R.sends(rig, &router_advertisement(0, Some(R.mac)));
    }
    assert_eq!(spread(rig, R), ["lan1", "lan2"]);
    assert_eq!(solicitation_times(rig, 10), [0; 0]);
}

#[test]
fn only_solicitations_and_advertisements_of_routers_pass_before_two_advertisements() {
    let mut rig = Rig::new(PROXY);
    for _ in 0..2 {
        A.sends_in_vain(&mut rig, &data(A.link_local, "ff02::fb"), ProxyWaiting);
        A.sends_in_vain(&mut rig, &data(A.link_local, R.link_local), ProxyWaiting);
        A.sends_in_vain(&mut rig, &who_has("::", A.address, None), ProxyWaiting);
        R.sends_in_vain(&mut rig, &data(R.link_local, A.link_local), ProxyWaiting);
        R.sends_in_vain(&mut rig, &who_has(R.link_local, A.link_local, Some(R.mac)), ProxyWaiting);

        A.sends(&mut rig, &router_solicitation(A.link_local, Some(A.mac)));
        rig.expect_sent(&on_each(&["wan", "lan2"], |mac| router_solicitation(A.link_local, Some(mac))));
        R.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
        let relayed = on_each(&["lan1", "lan2"], |mac| router_advertisement(P_BIT, Some(mac)));
        assert_eq!(sent_of_type(&mut rig, 134), relayed);
    }
    assert_eq!(spread(&mut rig, A), ["wan", "lan2"]);
}

#[test]
fn an_advertisement_counts_only_where_it_went() {
    let mut rig = Rig::new(PROXY);
    A.sends(&mut rig, &router_solicitation(A.link_local, Some(A.mac)));
    let too_big_for_lan2 = [&[253, 175][..], &[0; 1398]].concat();
    for _ in 0..2 {
        R.sends(&mut rig, &router_advertisement_with(A.link_local, 0, 9000, &[]));
    }
    assert_eq!(spread(&mut rig, R), ["lan1"]);
    for _ in 0..2 {
        R.sends(&mut rig, &router_advertisement_with(ALL_NODES, 0, 9000, &too_big_for_lan2));
    }
    assert_eq!(spread(&mut rig, R), ["lan1"]);
}

#[test]
fn the_router_is_solicited_every_four_seconds_until_the_wait_is_over() {
    expect_fresh_wait(&mut Rig::starting(PROXY, 1), A);
}

#[test]
fn unanswered_solicitations_back_off_and_an_answer_restores_the_pace() {
    let mut rig = Rig::starting(PROXY, 1);
    assert_eq!(solicitation_times(&mut rig, 400), [0, 4, 8, 16, 32, 64, 128, 256, 384]);
    R.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
    assert_eq!(solicitation_times(&mut rig, 10), [0, 4, 8]);
}

#[test]
fn a_solicitation_does_not_circle_for_ever_in_a_loop_that_has_no_router() {
    let mut rig = Rig::new(PROXY);
    let mut circling = vec![A.frame(&router_solicitation("::", None))];
    let mut rounds = 0;
    // A cable leads from lan2 to lan1.
    while let Some(frame) = circling.pop() {
        rig.receive("lan1", &frame);
        rig.wait(0.001);
        circling.extend(rig.sent().into_iter().filter(|(port, _)| port == "lan2").map(|(_, frame)| frame));
        rounds += 1;
        assert!(rounds <= 100);
    }
    assert!(rounds > 1);
}

#[test]
fn any_advertisement_downstream_holds_that_segment_for_an_hour_from_the_latest() {
    for flags in [0, P_BIT] {
        let mut rig = populated();
        for _ in 0..2 {
            A.sends_in_vain(&mut rig, &router_advertisement(flags, Some(A.mac)), ProxyHeld);
            rig.wait(HOUR - 1.0);
            assert_eq!(spread(&mut rig, R), ["lan2"]);
            A.sends_in_vain(&mut rig, &data(A.address, B.address), ProxyHeld);
            A.sends_in_vain(&mut rig, &data(A.address, "ff02::fb"), ProxyHeld);
            A.sends_in_vain(&mut rig, &router_solicitation(A.link_local, Some(A.mac)), ProxyHeld);
            R.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
            rig.expect_sent(&on_each(&["lan2"], |mac| router_advertisement(P_BIT, Some(mac))));
        }
        rig.wait(1.0);
        expect_fresh_wait(&mut rig, A);
    }
}

#[test]
fn another_proxys_advertisement_upstream_holds_the_upstream_for_an_hour() {
    let mut rig = populated();
    R.sends_in_vain(&mut rig, &router_advertisement(P_BIT, Some(R.mac)), ProxyHeld);
    A.reaches(&mut rig, B);
    rig.wait(HOUR - 1.0);
    assert_eq!(spread(&mut rig, A), ["lan2"]);
    R.sends_in_vain(&mut rig, &data(FAR, A.address), ProxyHeld);
    R.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
    rig.expect_sent(&[]);
    rig.wait(1.0);
    expect_fresh_wait(&mut rig, A);
}

#[test]
fn a_hold_outlasts_a_reload_and_a_flap_but_can_be_cleared() {
    let mut rig = populated();
    A.sends(&mut rig, &router_advertisement(0, Some(A.mac)));
    rig.simulation.reload(config(PROXY));
    rig.simulation.set_link(rig.port("lan1"), false);
    rig.simulation.set_link(rig.port("lan1"), true);
    assert_eq!(A.sends(&mut rig, &data(A.address, FAR)), Dropped(ProxyHeld));
    assert_eq!(spread(&mut rig, R), ["lan2"]);

    rig.simulation.supervisor.stack.clear_proxy_holds();
    rig.settle();
    expect_fresh_wait(&mut rig, A);
}

#[test]
fn what_a_held_segment_hears_of_the_others_draws_no_traffic_there() {
    let mut rig = forwarding(PROXY);
    // A cable leads from the router's segment to lan2 as well.
    let echo = R.on("lan2");
    echo.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
    for packet in [data(R.address, "ff02::fb"), who_has(R.address, A.address, Some(R.mac))] {
        for station in [R, echo] {
            rig.wait(0.1);
            station.sends(&mut rig, &packet);
        }
    }
    assert_eq!(echo.state(&rig), None);
    rig.sent();
    A.reaches(&mut rig, R);

    for station in [R, echo] {
        rig.wait(0.1);
        station.answers_the_proxy(&mut rig);
    }
    A.reaches(&mut rig, R);
}

#[test]
fn a_port_that_goes_down_is_left_out_and_waits_again_when_it_returns() {
    let mut rig = populated();
    rig.simulation.set_link(rig.port("lan1"), false);
    assert_eq!(A.state(&rig), None);
    assert_eq!(spread(&mut rig, R), ["lan2"]);
    R.reaches(&mut rig, B);
    rig.simulation.set_link(rig.port("lan2"), false);
    R.sends_in_vain(&mut rig, &data(FAR, "ff0e::1"), ProxyNoSegment);

    rig.simulation.set_link(rig.port("lan1"), true);
    rig.simulation.set_link(rig.port("lan2"), true);
    expect_fresh_wait(&mut rig, A);
    R.reaches(&mut rig, A);
}

#[test]
fn the_hosts_keep_each_other_while_the_upstream_is_down_and_all_wait_when_it_returns() {
    let mut rig = populated();
    rig.simulation.set_link(rig.port("wan"), false);
    A.reaches(&mut rig, B);
    rig.simulation.set_link(rig.port("wan"), true);
    expect_fresh_wait(&mut rig, B);
    assert_eq!(A.sends(&mut rig, &data(A.address, FAR)), rig.forwarded("wan"));
}
