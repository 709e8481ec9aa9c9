//! The choice of a router (RFC 4861 §6.3.6, RFC 4191 §3).

use serde_json::json;

use super::link::*;

const SITE: &str = "3fff:1::1";

/// For `seconds`, A sends to `destination` once a second, and the routers in `alive` answer the proxy.
/// Returns how often the proxy asked for R by multicast.
pub fn traffic(rig: &mut Rig, destination: &str, alive: &[Station], seconds: u32) -> usize {
    let mut searches_for_r = 0;
    for _ in 0..seconds {
        A.sends(rig, &data(A.address, destination));
        rig.wait(1.0);
        let sent = sent_of_type(rig, 135);
        searches_for_r += usize::from(sent.contains(&searches(&["wan"], R.link_local)[0]));
        for router in alive.iter().filter(|it| sent.iter().any(|(_, ns)| ns[62..78] == v6(it.link_local))) {
            let (own, flags) = (router.link_local, ROUTER | SOLICITED | OVERRIDE);
            router.sends(rig, &advertisement(own, &link_local_of("wan"), own, flags, Some(router.mac)));
        }
    }
    searches_for_r
}

/// RFC 4861 §10: DELAY for five seconds, and three probes.
const UNTIL_STALE_FAILS: u32 = 5 + 3;

#[test]
fn a_router_that_stops_answering_is_left_for_one_that_does() {
    let mut rig = populated();
    S.advertises(&mut rig, 0, 9000, &[]);
    traffic(&mut rig, FAR, &[R, S], 60);
    A.goes_fast_by(&mut rig, FAR, R);
    traffic(&mut rig, FAR, &[S], 45 + UNTIL_STALE_FAILS);
    A.goes_fast_by(&mut rig, FAR, S);
    assert!(logged().iter().any(|line| line.ends_with("router fe80::fe is unreachable")));

    // It is no better than S, so it takes nothing back.
    advertise(&mut rig);
    A.goes_by(&mut rig, FAR, S);
}

#[test]
fn a_replaced_router_is_solicited_and_used_as_soon_as_it_advertises() {
    let mut rig = populated();
    traffic(&mut rig, FAR, &[], UNTIL_STALE_FAILS);
    assert_eq!(solicitation_times(&mut rig, 9), [4, 8]);
    S.advertises(&mut rig, 0, 9000, &[]);
    A.goes_by(&mut rig, FAR, S);
    assert_eq!(solicitation_times(&mut rig, 4), [0; 0]);
}

#[test]
fn routers_that_are_all_unreachable_take_turns() {
    for survivor in [R, S] {
        let mut rig = populated();
        S.advertises(&mut rig, LOW, 9000, &[]);
        traffic(&mut rig, FAR, &[], 30);
        traffic(&mut rig, FAR, &[survivor], 8);
        A.goes_by(&mut rig, FAR, survivor);
    }
}

#[test]
fn the_higher_preference_wins_and_the_reserved_one_is_medium() {
    let mut rig = populated();
    for (of_r, of_s, winner) in [(0, HIGH, S), (0, LOW, R), (LOW, 0b10 << 3, S), (0, 0b10 << 3, R)] {
        R.advertises(&mut rig, of_r, 9000, &[]);
        S.advertises(&mut rig, of_s, 9000, &[]);
        A.goes_by(&mut rig, FAR, winner);
    }
    // RFC 4191 §3.1: an option for ::/0 overrides the header.
    S.advertises(&mut rig, 0, 0, &[24, 1, 0, HIGH, 0, 0, 0, 100]);
    A.goes_by(&mut rig, FAR, S);
}

/// RFC 4191 §3.5.
#[test]
fn a_preferred_router_that_has_failed_is_probed_once_a_minute_while_there_is_traffic() {
    let mut rig = populated();
    S.advertises(&mut rig, LOW, 9000, &[]);
    assert_eq!(traffic(&mut rig, FAR, &[S], UNTIL_STALE_FAILS + 125), 2);
    rig.wait(50.0);
    rig.sent();
    rig.wait(600.0);
    assert_eq!(sent_of_type(&mut rig, 135), []);
    assert_eq!(traffic(&mut rig, FAR, &[R, S], 60), 1);
    A.goes_by(&mut rig, FAR, R);
}

/// RFC 4861 §7.2.5.
#[test]
fn a_router_that_says_it_is_none_is_left() {
    let mut rig = populated();
    S.advertises(&mut rig, LOW, 9000, &[]);
    Station { address: R.link_local, ..R }.answers_the_proxy(&mut rig);
    A.goes_by(&mut rig, FAR, S);
}

#[test]
fn the_longest_route_option_wins_while_it_lasts_and_its_router_answers() {
    let mut rig = populated();
    R.advertises(&mut rig, 0, 9000, &route_option("3fff::", 20, HIGH, 9000));
    S.advertises(&mut rig, 0, 0, &route_option("3fff:1::", 48, LOW, 100));
    A.goes_fast_by(&mut rig, SITE, S);
    A.goes_fast_by(&mut rig, "3fff:2::1", R);
    R.sends_in_vain(&mut rig, &data(FAR, SITE), ProxySameSegment);
    traffic(&mut rig, SITE, &[R], UNTIL_STALE_FAILS);
    A.goes_by(&mut rig, SITE, R);

    S.advertises(&mut rig, 0, 0, &[]);
    traffic(&mut rig, SITE, &[R, S], 100 - UNTIL_STALE_FAILS - 1);
    A.goes_by(&mut rig, SITE, S);
    rig.wait(1.0);
    A.goes_by(&mut rig, SITE, R);
}

#[test]
fn a_route_option_that_is_invalid_or_claims_the_link_is_ignored() {
    let mut rig = populated();
    let too_short = [&[24, 2, 65, 0, 0, 0, 1, 0][..], &v6(SITE)[..8]].concat();
    let reserved = route_option(SITE, 48, 0b10 << 3, 100);
    let claims =
        [("fe80::", 64), ("ff02::", 16), (PREFIX, 64)].map(|(to, len)| route_option(to, len, HIGH, 100));
    S.advertises(&mut rig, 0, 0, &[too_short, reserved, claims.concat()].concat());
    A.goes_by(&mut rig, SITE, R);
    A.goes_by(&mut rig, R.link_local, R);
    A.reaches(&mut rig, B);
}

#[test]
fn one_proxys_route_option_draws_no_traffic_from_another_proxy() {
    let second = "  second: {upstream: lan2, downstream: [lan3], wait-for-ra: false}\n";
    let ports = PROXY.replace("nd-proxy:", "  lan3: {device: eth3}\nnd-proxy:").replace(", lan2]", "]");
    let mut rig = forwarding(&(ports + second));
    S.on("lan2").advertises(&mut rig, 0, 9000, &route_option("2000::", 3, HIGH, 9000));
    A.goes_fast_by(&mut rig, FAR, R);
}

#[test]
fn routers_are_forgotten_when_the_link_goes_and_solicited_when_it_returns() {
    let mut rig = forwarding(&format!("{PROXY}    wait-for-ra: false\n"));
    rig.simulation.set_link(rig.port("wan"), false);
    rig.simulation.set_link(rig.port("wan"), true);
    assert_eq!(solicitation_times(&mut rig, 5), [0, 4]);
    assert_eq!(A.sends(&mut rig, &data(A.address, FAR)), Dropped(NoRoute));
    S.advertises(&mut rig, LOW, 9000, &[]);
    A.goes_by(&mut rig, FAR, S);
}

#[test]
fn the_last_router_is_solicited_before_it_expires_and_until_one_answers() {
    let mut rig = populated();
    R.advertises(&mut rig, 0, 40, &[]);
    S.advertises(&mut rig, 0, 80, &[]);
    assert_eq!(solicitation_times(&mut rig, 100), [60, 64, 68, 76, 92]);
    R.advertises(&mut rig, 0, 40, &[]);
    assert_eq!(solicitation_times(&mut rig, 31), [30]);
    // One that withdraws is not asked again.
    R.advertises(&mut rig, 0, 0, &[]);
    assert_eq!(solicitation_times(&mut rig, 100), [0; 0]);
}

#[test]
fn the_lists_of_routers_and_routes_are_bounded_and_the_newest_work() {
    let mut rig = populated();
    for number in 0..40 {
        rig.wait(0.1);
        let routes = (0..30).flat_map(|route| route_option(&format!("3fff:{number}:{route}::"), 48, 0, 9000));
        Station { link_local: &*format!("fe80::1:{number}").leak(), ..S }.advertises(
            &mut rig,
            0,
            9000,
            &Vec::from_iter(routes),
        );
    }
    assert_eq!(shown_routes(&mut rig).len(), 16 * (1 + 17));
    R.advertises(&mut rig, HIGH, 9000, &[]);
    A.goes_by(&mut rig, FAR, R);
    A.goes_by(&mut rig, "3fff:39:29::1", S);
}

#[test]
fn show_gives_each_route_its_state() {
    let mut rig = populated();
    S.advertises(&mut rig, LOW, 600, &[]);
    let of_s = |state, left| {
        json!({"to": "::/0", "via": S.link_local, "learned_from": "advertisement", "preference": "low",
            "state": state, "seconds_left": left})
    };
    assert_eq!(shown_routes(&mut rig)[1], of_s("standby", 600));
    traffic(&mut rig, FAR, &[S], 10);
    let routes = shown_routes(&mut rig);
    assert_eq!((&routes[0]["state"], &routes[1]), (&json!("unreachable"), &of_s("active", 590)));
}
