//! The limits on routes and on next hops.

use super::*;

#[test]
fn at_the_limit_a_route_can_still_be_replaced() {
    let mut rig = start("linux-routes: {max-routes: 1}");
    let former = Event::Notified(route_via(Action::Create, "11.0.0.0/8", "203.0.113.99"));
    learn(&mut rig, [former, added("12.0.0.0/8"), Event::Notified(route(Action::Replace, "11.0.0.0/8"))]);
    assert_eq!([goes_to_lan(&mut rig, "11.0.0.1"), goes_to_lan(&mut rig, "12.0.0.1")], [true, false]);
    assert_eq!(rig.simulation.rib.summary().learning.over_route_limit, 1);

    rig.simulation.reload(config(&file("linux-routes: {max-routes: 2}")));
    assert_eq!(learn(&mut rig, []), Need::Dump);
    dump(&mut rig, [listed("11.0.0.0/8"), listed("12.0.0.0/8")]);
    assert!(goes_to_lan(&mut rig, "12.0.0.1"));
    assert_eq!(rig.simulation.rib.summary().learning.over_route_limit, 0);
}

#[test]
fn a_next_hop_past_the_limit_is_taken_once_there_is_room() {
    let mut rig = start("linux-routes: true");
    let numbered = |action, n: u32| {
        Event::Notified(route_via(action, &format!("3fff:{n:x}::/32"), &format!("fe80::1:{n:x}")))
    };
    learn(&mut rig, (0..4096).map(|n| numbered(Action::Create, n)));
    assert_eq!(rig.simulation.rib.summary().learning.over_next_hop_limit, 0);
    logged();

    learn(&mut rig, [added("11.0.0.0/8"), added("12.0.0.0/8")]);
    assert!(logged().iter().any(|line| line.contains("the limit on next hops is reached")));
    assert_eq!(rig.simulation.rib.summary().learning.over_next_hop_limit, 2);
    assert!(!goes_to_lan(&mut rig, "11.0.0.1"));

    learn(&mut rig, [numbered(Action::Delete, 0)]);
    assert!(goes_to_lan(&mut rig, "11.0.0.1") && goes_to_lan(&mut rig, "12.0.0.1"));
    assert_eq!(rig.simulation.rib.summary().learning.over_next_hop_limit, 0);
}
