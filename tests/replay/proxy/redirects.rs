//! The proxy follows the Redirects that it passes on (RFC 4861 §8).

use super::link::*;
use super::routers::traffic;

/// RFC 4861 §4.5, to A.
pub fn redirect(from: Station, destination: &str, target: &str, mac: Option<Mac>) -> Vec<u8> {
    let body = [&[0; 4][..], &v6(target), &v6(destination), &link_layer_option(2, mac)].concat();
    icmp6(from.link_local, A.address, 255, (137, 0), &body)
}

fn redirected_to_s() -> Rig {
    let mut rig = populated();
    R.sends(&mut rig, &redirect(R, FAR, S.link_local, Some(S.mac)));
    rig
}

#[test]
fn a_destination_goes_to_the_better_router_for_ten_minutes() {
    let mut rig = redirected_to_s();
    A.goes_fast_by(&mut rig, FAR, S);
    A.goes_by(&mut rig, "2001:db8:ffff::2", R);
    assert_eq!(shown_routes(&mut rig)[1]["learned_from"], "redirect");
    traffic(&mut rig, FAR, &[R, S], 599);
    A.goes_by(&mut rig, FAR, S);
    rig.wait(1.0);
    A.sends(&mut rig, &data(A.address, FAR));
    traffic(&mut rig, FAR, &[R], 1);
    A.goes_by(&mut rig, FAR, R);
}

#[test]
fn a_redirect_ends_when_its_target_fails() {
    let mut rig = redirected_to_s();
    traffic(&mut rig, FAR, &[R], 5 + 3);
    A.goes_by(&mut rig, FAR, R);
}

#[test]
fn a_destination_may_be_a_neighbor() {
    let (mut rig, neighbor) = (populated(), Station { address: FAR, ..S });
    R.sends(&mut rig, &redirect(R, FAR, FAR, None));
    rig.sent();
    A.sends(&mut rig, &data(A.address, FAR));
    rig.expect_sent(&searches(&["wan", "lan2"], FAR));
    neighbor.answers_the_proxy(&mut rig);
    A.goes_fast_by(&mut rig, FAR, neighbor);
}

/// RFC 4861 §8.1.
#[test]
fn only_the_first_hop_on_the_upstream_is_believed() {
    let mut rig = populated();
    S.advertises(&mut rig, LOW, 9000, &[]);
    S.sends(&mut rig, &redirect(S, FAR, S.link_local, None));
    B.sends(&mut rig, &redirect(R, FAR, S.link_local, None));
    R.sends(&mut rig, &redirect(R, B.address, S.link_local, None));
    R.sends(&mut rig, &redirect(R, FAR, &link_local_of("wan"), None));
    assert_eq!(shown_routes(&mut rig).len(), 2, "the two default routes");
    A.goes_by(&mut rig, B.address, B);
}

#[test]
fn a_full_list_gives_up_its_oldest() {
    let mut rig = redirected_to_s();
    for number in 1..=64 {
        rig.wait(0.01);
        R.sends(&mut rig, &redirect(R, &format!("3fff::{number}"), S.link_local, None));
    }
    A.goes_by(&mut rig, FAR, R);
    ["3fff::1", "3fff::64"].into_iter().for_each(|destination| A.goes_by(&mut rig, destination, S));
}
