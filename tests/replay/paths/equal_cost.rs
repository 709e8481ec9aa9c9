//! Equal-cost paths (RFC 6438 §3).

use std::collections::BTreeSet;

use serde_json::json;
use sixway_control::compile::{Origin, Path, Route};
use sixway_dataplane::fib::{NeighborKey, Target};

use super::*;
use crate::reload::show;

const FAR_SIDE: &str = "2001:db8:ffff::/48";

fn with_static(routers: &[u8], more: &str) -> String {
    let entries = ROUTERS.iter().flat_map(|&it| {
        [router4(it), router6(it)]
            .map(|address| format!("\n  - {{address: '{address}', mac: '02:00:00:00:00:{it:x}'}}"))
    });
    over(routers, more).replace("neighbors:", &format!("neighbors:{}", String::from_iter(entries)))
}

fn tunnel() -> String {
    format!("tunnels: {{a: {{local: {LOCAL}, remote: {REMOTE}, routes: ['{FAR_SIDE}']}}}}")
}

fn labelled(label: u16) -> Vec<u8> {
    [&[0x60, 0][..], &label.to_be_bytes(), &ipv6(NATIVE, DISTANT, 64, 50, &filler(60))[4..]].concat()
}

#[test]
fn flows_are_spread_on_the_fast_path_and_each_keeps_to_its_path() {
    let in_transit = |number| encapsulated(NATIVE4, REMOTE, &flow6(number));
    for more in [String::new(), tunnel()] {
        let mut rig = Rig::new(&with_static(&ROUTERS, &more));
        for flow in [flow4, flow6, labelled, in_transit] {
            let chosen = routers_of(&mut rig, flow);
            expect_even(&chosen, &ROUTERS);
            assert_eq!(routers_of(&mut rig, |number| with_class(&flow(number), 0xb9)), chosen);
            rig.simulation.use_vectors(None);
            assert_eq!(routers_of(&mut rig, flow), chosen, "on the slow path");
            rig.simulation.use_vectors(Some(sixway_dataplane::vector::Vectors::fastest()));
        }
        assert_eq!(rig.declined(), 0);
    }
}

#[test]
fn a_datagrams_fragments_stay_together() {
    for more in [String::new(), tunnel()] {
        let mut rig = Rig::new(&with_static(&ROUTERS, &more));
        for number in 0..40 {
            let in_transit = encapsulated(NATIVE4, REMOTE, &flow6(number));
            for [first, last] in [
                [0..80, 80..200].map(|part| fragment4(&flow4(number), part)),
                [0..80, 80..240].map(|part| fragment4(&in_transit, part)),
                [0..80, 80..200].map(|part| fragment6(&flow6(number), number.into(), part)),
            ] {
                assert_eq!(router_of(&mut rig, &first), router_of(&mut rig, &last));
            }
        }
    }
}

#[test]
fn only_the_flows_of_a_path_that_is_removed_move() {
    let mut rig = Rig::new(&with_static(&ROUTERS, ""));
    let before = routers_of(&mut rig, flow6);
    let others = [ROUTERS[3], ROUTERS[0], ROUTERS[2]];
    rig.simulation.reload(config(&with_static(&others, "")));
    let after = routers_of(&mut rig, flow6);
    expect_only_moved_from(ROUTERS[1], &before, &after);
    expect_even(&after, &others);
}

#[test]
fn a_path_whose_link_is_down_is_left_out_and_outer_rpf_takes_any_path() {
    let routes = BASE.replace("via: 192.0.2.254", "via: [192.0.2.254, 203.0.113.10]");
    let mut rig = Rig::new(&(routes + &tunnel().replace("routes", "outer-rpf: true, routes")));
    let packet = datagram(DISTANT, "2001:db8::fe");
    [Wan, Lan].into_iter().for_each(|side| rig.passes(side, &inbound(&packet), Wan, &hopped(&packet)));
    let ports = |rig: &mut Rig| {
        (0..40).for_each(|number| _ = rig.arrive(Wan, &flow4(number)));
        BTreeSet::from_iter(rig.sent().into_iter().map(|(port, _)| port))
    };
    assert_eq!(ports(&mut rig).len(), 2);
    rig.simulation.set_link(rig.port("lan"), false);
    assert_eq!(ports(&mut rig), ["wan".to_owned()].into());
}

#[test]
fn tunnels_can_be_equal_cost_paths_and_each_takes_the_prefixs_sources() {
    let remotes = [REMOTE, "198.51.100.8"];
    let [a, b] = remotes.map(|remote| format!("{{local: {LOCAL}, remote: {remote}}}"));
    let mut rig =
        Rig::with(&format!("  - {{to: '{FAR_SIDE}', tunnel: [a, b]}}\ntunnels: {{a: {a}, b: {b}}}"));
    (0..400).for_each(|number| _ = rig.arrive(Lan, &flow6(number)));
    expect_even(&Vec::from_iter(rig.sent().iter().map(|(_, frame)| frame[33])), &[7, 8]);
    let reply = datagram(DISTANT, NATIVE);
    remotes.iter().for_each(|it| rig.passes(Wan, &encapsulated(it, LOCAL, &reply), Lan, &hopped(&reply)));
    assert_eq!(rig.declined(), 0);
}

#[test]
fn a_set_of_paths_changes_under_its_routes() {
    let mut rig = Rig::new(&with_static(&ROUTERS[..1], ""));
    let link = rig.port("wan");
    // IPv4 over IPv6 next hops.
    let via = |router| Path::Via(NeighborKey { link, address: router6(router).parse().unwrap() });
    let id = rig.simulation.rib.add_multipath(&[(via(ROUTERS[1]), 3), (via(ROUTERS[2]), 1)]);
    let (to, path) = ("198.51.100.0/24".parse().unwrap(), Path::Direct(Target::Multipath(id)));
    let route = Route { to, from: None, path, metric: 150, origin: Origin::Linux { priority: 0 } };
    rig.simulation.rib.add_route(route);
    rig.simulation.commit();
    let heavy = routers_of(&mut rig, flow4).iter().filter(|&&it| it == ROUTERS[1]).count();
    assert!((260..340).contains(&heavy), "{heavy} of 400 at three times the weight");
    for (members, router) in [(&[(via(ROUTERS[3]), 1)][..], ROUTERS[3]), (&[], ROUTERS[0])] {
        rig.simulation.rib.set_multipath(id, members);
        rig.simulation.commit();
        expect_even(&routers_of(&mut rig, flow4), &[router]);
    }
    rig.simulation.rib.add_route(Route { path: Path::Direct(Target::Blackhole), ..route });
    rig.simulation.commit();
    rig.drops(Lan, &flow4(0), BlackholeRoute);
}

#[test]
fn each_path_is_shown_and_static_neighbors_are_not_probed() {
    let mut rig = Rig::new(&with_static(
        &ROUTERS[..2],
        &format!("  - {{to: 10.0.0.0/8, via: {}}}", router4(ROUTERS[0])),
    ));
    rig.wait(10.0);
    rig.expect_sent(&[]);
    let routes = show(&mut rig, json!("routes"));
    let default = routes.as_array().unwrap().iter().filter(|route| route["to"] == "0.0.0.0/0");
    assert!(
        default
            .map(|it| json!([it["via"], it["state"]]))
            .eq(ROUTERS[..2].iter().map(|&it| json!([router4(it), "active"])))
    );
    let first = json!({"address": "192.0.2.33", "port": "wan", "mac": "02:00:00:00:00:21", "state": "up", "probed": false, "routes": 2});
    assert_eq!(show(&mut rig, json!("next_hops"))[0], first);
}
