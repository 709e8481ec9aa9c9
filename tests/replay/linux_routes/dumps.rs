//! A dump of a table that goes on changing.

use sixway_control::linux::NextHopObject;

use super::*;

const PREFIXES: [&str; 3] = ["11.0.0.0/8", "12.0.0.0/8", "13.0.0.0/8"];

fn in_use(rig: &mut Rig) -> [bool; 3] {
    PREFIXES.map(|prefix| goes_to_lan(rig, &prefix.replace("0/8", "1")))
}

#[test]
fn a_dump_changes_only_the_difference() {
    let ([a, b, c], mut rig) = (PREFIXES, start("linux-routes: true"));
    assert_eq!(learn(&mut rig, [added(a), added(b), Event::Lost]), Need::Dump);
    learn(&mut rig, [Event::DumpBegan, Event::DumpFailed, Event::DumpBegan]);
    assert_eq!(in_use(&mut rig), [true, true, false]);
    assert_eq!(dump(&mut rig, [listed(a), listed(c)]), Need::Nothing);
    assert_eq!(in_use(&mut rig), [true, false, true]);
}

#[test]
fn a_notification_wins_over_what_the_dump_read_before_it() {
    let ([a, b, c], mut rig) = (PREFIXES, start("linux-routes: true"));
    let former = Event::Listed(route_via(Action::Prepend, b, "203.0.113.99"));
    let replaced = Event::Notified(route(Action::Replace, b));
    dump(&mut rig, [deleted(a), replaced, listed(a), former, added(c)]);
    assert_eq!(in_use(&mut rig), [false, true, true]);
}

#[test]
fn a_dump_that_may_have_skipped_a_route_needs_a_second_to_remove_it() {
    let [a, b, c] = PREFIXES;
    for disturbance in [deleted("14.0.0.0/8"), Event::DumpInterrupted, Event::Lost] {
        let mut rig = start("linux-routes: true");
        learn(&mut rig, PREFIXES.map(added));
        assert_eq!(dump(&mut rig, [listed(a), disturbance.clone()]), Need::Dump);
        assert_eq!(in_use(&mut rig), [true; 3]);
        dump(&mut rig, [listed(b), disturbance]);
        assert_eq!(in_use(&mut rig), [true, true, false], "{c} was in neither");
    }
}

#[test]
fn steady_churn_does_not_keep_the_dumps_going() {
    let mut rig = start("linux-routes: true");
    learn(&mut rig, [Event::Lost]);
    let needs = [(); 2].map(|()| dump(&mut rig, [deleted(PREFIXES[0])]));
    assert_eq!(needs, [Need::Dump, Need::Nothing]);
}

fn through_object(action: Action, to: &str) -> Event {
    let key = RouteKey { to: to.parse().unwrap(), from: None, priority: 32 };
    Event::Notified(Message::Route { table: 254, key, action, tie: NextHops::Object(1).into() })
}

#[test]
fn a_route_stays_while_the_object_of_its_successor_is_unknown() {
    let mut rig = start("linux-routes: true");
    let need = learn(&mut rig, [added(PREFIXES[0]), through_object(Action::Replace, PREFIXES[0])]);
    assert_eq!((need, in_use(&mut rig)), (Need::Dump, [true, false, false]));
}

#[test]
fn the_routes_of_a_deleted_object_do_not_return_with_its_id() {
    let ([a, b, _], mut rig) = (PREFIXES, start("linux-routes: true"));
    let hop = Hop { interface: LAN0, gateway: NATIVE4.parse().ok(), weight: 1 };
    let [made, gone] =
        [Some(NextHopObject::Single(hop)), None].map(|it| Event::Notified(Message::Object(1, it)));
    learn(&mut rig, [made.clone(), through_object(Action::Create, a)]);
    assert_eq!(in_use(&mut rig), [true, false, false]);
    assert_eq!(learn(&mut rig, [gone, made, through_object(Action::Create, b)]), Need::Dump);
    assert_eq!(in_use(&mut rig), [false, true, false]);
}
