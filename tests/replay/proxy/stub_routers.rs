//! `allow-stub-routers`: a smart-home hub downstream advertises a route, with router lifetime 0.

use super::link::*;
use crate::reload::reload;

fn allowing() -> String {
    format!("{PROXY}    allow-stub-routers: true\n")
}

fn from_hub(flags: u8, lifetime: u16) -> Vec<u8> {
    C.router_advertisement(flags, lifetime, &route_option("fd11:22::", 64, 0, 1800))
}

#[test]
fn a_hubs_advertisement_is_dropped_and_teaches_nothing() {
    let mut rig = forwarding(&allowing());
    C.sends_in_vain(&mut rig, &from_hub(0, 0), ProxyStubRouter);
    A.goes_by(&mut rig, FAR, R);
    B.goes_by(&mut rig, "fd11:22::1", R);
}

#[test]
fn a_default_router_or_a_loop_still_causes_a_hold() {
    for (sender, flags, lifetime) in [(C, 0, 1), (C, P_BIT, 0), (C.on("wan"), P_BIT, 0)] {
        let mut rig = forwarding(&allowing());
        sender.sends_in_vain(&mut rig, &from_hub(flags, lifetime), ProxyHeld);
        sender.sends_in_vain(&mut rig, &data(FAR, "ff02::fb"), ProxyHeld);
        assert!(logged().iter().all(|line| !line.contains("allow-stub-routers")));
    }
}

#[test]
fn by_default_it_causes_a_hold_which_ends_when_the_logs_advice_is_followed() {
    let mut rig = populated();
    C.sends_in_vain(&mut rig, &from_hub(0, 0), ProxyHeld);
    assert!(logged().iter().any(|it| it.contains("held off") && it.contains("`allow-stub-routers: true`")));
    let report = reload(&mut rig, &allowing()).unwrap();
    assert!(report.contains("~ nd-proxy home: allow-stub-routers false -> true"), "{report}");
    (0..2).for_each(|_| advertise(&mut rig));
    A.goes_by(&mut rig, FAR, R);
}

#[test]
fn the_key_ends_no_hold_that_has_another_cause_too() {
    for lifetimes in [[0, 1800], [1800, 0]] {
        let mut rig = populated();
        lifetimes.into_iter().for_each(|lifetime| _ = C.sends(&mut rig, &from_hub(0, lifetime)));
        reload(&mut rig, &allowing()).unwrap();
        assert_eq!(A.sends(&mut rig, &data(A.address, FAR)), Dropped(ProxyHeld));
    }
}
