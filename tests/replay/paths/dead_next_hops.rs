//! Next hops that fall silent while their link stays up.

use serde_json::json;
use sixway_control::compile::{Origin, Path, Route};
use sixway_dataplane::fib::Target;

use super::*;
use crate::reload::show;

const MAIN: u8 = ROUTERS[0];
const STANDBY: u8 = ROUTERS[1];

/// Lets time pass while the `alive` routers answer what they are asked. Returns how often each router was asked.
fn run(rig: &mut Rig, seconds: f64, alive: &[u8]) -> [usize; 4] {
    let mut asked = [0; 4];
    for step in 0..=(seconds * 10.0).round() as usize {
        rig.wait(if step == 0 { 0.0 } else { 0.1 });
        for (_, sent) in rig.sent() {
            for (position, router) in ROUTERS.into_iter().enumerate() {
                let (four, six) = (router4(router), router6(router));
                let answer = if sent[12..14] == [8, 6] && sent[38..42] == v4(&four) {
                    arp(WAN, 2, (mac(router), &four), (WAN, LOCAL))
                } else if sent.get(54) == Some(&135) && sent[62..78] == v6(&six) {
                    let flags = ROUTER | SOLICITED | OVERRIDE;
                    frame(
                        mac(router),
                        WAN,
                        &advertisement(&six, WAN_LINK_LOCAL, &six, flags, Some(mac(router))),
                    )
                } else {
                    continue;
                };
                asked[position] += 1;
                if alive.contains(&router) {
                    assert_eq!(rig.receive("wan", &answer), Consumed);
                }
            }
        }
    }
    asked
}

/// Its routers have just answered.
fn started(yaml: &str) -> Rig {
    let mut rig = Rig::starting(yaml, 1);
    run(&mut rig, 2.0, &ROUTERS);
    rig
}

fn standby_routes() -> String {
    let (four, six) = (router4(STANDBY), router6(STANDBY));
    format!(
        "  - {{to: 0.0.0.0/0, via: {four}, metric: 200}}\n  - {{to: '::/0', via: '{six}', metric: 200}}\n"
    )
}

#[track_caller]
fn expect_router(rig: &mut Rig, router: u8) {
    assert_eq!([flow4(0), flow6(0)].map(|packet| router_of(rig, &packet)), [router; 2]);
}

#[test]
fn a_silent_next_hop_is_given_up_within_four_seconds_and_returns_when_it_answers() {
    let mut rig = started(&over(&[MAIN], &standby_routes()));
    run(&mut rig, 3.4, &[STANDBY]);
    expect_router(&mut rig, MAIN);
    run(&mut rig, 0.1, &[STANDBY]);
    expect_router(&mut rig, STANDBY);
    let line = |address| format!("WARN port \"wan\": next hop {address} is down: it does not answer");
    assert_eq!(logged(), [router4(MAIN), router6(MAIN)].map(line));
    assert_eq!(show(&mut rig, json!("status"))["next_hops_down"], 2);
    let states = |rig: &mut Rig, topic: &str| {
        Vec::from_iter((0..2).map(|row| show(rig, json!(topic))[row]["state"].take()))
    };
    assert_eq!(states(&mut rig, "routes"), ["down", "active"]);
    assert_eq!(states(&mut rig, "next_hops"), ["down", "up"]);

    // Once a second in each family, for as long as it takes.
    assert_eq!(run(&mut rig, 60.0, &[STANDBY])[0], 2 * 60);
    run(&mut rig, 1.0, &ROUTERS);
    expect_router(&mut rig, MAIN);
    assert_eq!((logged().len(), rig.declined_for(sixway_dataplane::SlowPathReason::NoRoute)), (2, 0));
}

#[test]
fn two_lost_probes_change_nothing() {
    let mut rig = started(&over(&[MAIN], &standby_routes()));
    for _ in 0..5 {
        run(&mut rig, 2.0, &[STANDBY]);
        run(&mut rig, 1.0, &ROUTERS);
    }
    assert_eq!(logged(), [""; 0]);
}

#[test]
fn if_none_answers_the_best_is_still_tried() {
    let fallback = "  - {to: 0.0.0.0/0, reject: true, metric: 300}\n";
    let mut rig = started(&over(&[MAIN], &(standby_routes() + fallback)));
    run(&mut rig, 5.0, &[]);
    assert_eq!(show(&mut rig, json!("status"))["next_hops_down"], 4);
    expect_router(&mut rig, MAIN);
}

#[test]
fn a_blackhole_next_hop_object_takes_over_no_more_than_a_blackhole_route() {
    let mut rig = started(&over(&[MAIN], &standby_routes()));
    let id = rig.simulation.rib.add_multipath(&[(Path::Direct(Target::Blackhole), 1)]);
    let (to, path) = ("0.0.0.0/0".parse().unwrap(), Path::Direct(Target::Multipath(id)));
    rig.simulation.rib.add_route(Route {
        to,
        from: None,
        path,
        metric: 300,
        origin: Origin::Linux { priority: 0 },
    });
    rig.simulation.commit();
    run(&mut rig, 5.0, &[]);
    expect_router(&mut rig, MAIN);
}

#[test]
fn only_the_flows_of_a_dead_equal_cost_path_move_and_they_come_back() {
    let mut rig = started(&over(&ROUTERS, ""));
    let before = [flow4, flow6].map(|flow| routers_of(&mut rig, flow));
    run(&mut rig, 4.0, &ROUTERS[1..]);
    let declined = rig.declined();
    for (flow, before) in [flow4, flow6].into_iter().zip(&before) {
        let after = routers_of(&mut rig, flow);
        expect_only_moved_from(MAIN, before, &after);
        expect_even(&after, &ROUTERS[1..]);
    }
    assert_eq!(rig.declined(), declined);
    run(&mut rig, 1.0, &ROUTERS);
    assert_eq!([flow4, flow6].map(|flow| routers_of(&mut rig, flow)), before);
}

#[test]
fn a_next_hop_stays_down_across_a_reload_and_its_successor_starts_up() {
    let mut rig = started(&over(&[MAIN], &standby_routes()));
    run(&mut rig, 4.0, &[STANDBY]);
    rig.simulation.reload(config(&over(&[MAIN], &(standby_routes() + "  - {to: 10.0.0.0/8, reject: true}"))));
    expect_router(&mut rig, STANDBY);
    // The last of these gets the numbers of the dead one.
    for router in [STANDBY, ROUTERS[2]] {
        rig.simulation.reload(config(&over(&[router], "")));
        assert_eq!(show(&mut rig, json!("status"))["next_hops_down"], 0);
    }
    assert_eq!(run(&mut rig, 10.0, &ROUTERS), [0; 4]);
}

#[test]
fn a_lone_next_hop_is_not_probed_but_is_reported_when_packets_for_it_are_lost() {
    let mut rig = Rig::starting(&over(&[MAIN], ""), 1);
    assert_eq!(run(&mut rig, 10.0, &[]), [0; 4]);
    let state = |rig: &mut Rig| show(rig, json!("next_hops"))[0]["state"].take();
    assert_eq!(state(&mut rig), "unknown");
    rig.arrive(Lan, &flow4(0));
    assert_eq!(run(&mut rig, 10.0, &[]), [3, 0, 0, 0]);
    assert_eq!((state(&mut rig), logged().len()), (json!("down"), 1));
    rig.arrive(Lan, &flow4(0));
    run(&mut rig, 0.0, &[MAIN]);
    assert_eq!((state(&mut rig), rig.last_fates()), (json!("up"), [rig.forwarded("wan"), Consumed]));
}
