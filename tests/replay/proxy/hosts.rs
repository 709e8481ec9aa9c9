//! Neighbours outside the link's prefixes, and nodes that answer for others.

use super::link::*;

/// With an address from DHCPv6.
const LEASED: Station = Station { address: "2001:db8:99::a", ..A };

#[test]
fn a_host_in_no_prefix_is_reachable_once_it_has_answered() {
    let mut rig = populated();
    R.sends_in_vain(&mut rig, &data(FAR, LEASED.address), ProxySameSegment);
    R.sends(&mut rig, &who_has(R.link_local, LEASED.address, Some(R.mac)));
    assert_eq!(LEASED.sends(&mut rig, &LEASED.answer(R.link_local)), rig.forwarded("wan"));
    FROM_AFAR.goes_fast_by(&mut rig, LEASED.address, LEASED);
    LEASED.goes_fast_by(&mut rig, FAR, R);
}

#[test]
fn the_routers_unicast_check_finds_such_a_host_after_a_restart() {
    let mut rig = populated();
    let check = solicitation(R.link_local, LEASED.address, LEASED.address, None);
    R.sends(&mut rig, &check);
    rig.expect_sent(&searches(&["lan1", "lan2"], LEASED.address));
    LEASED.answers_the_proxy(&mut rig);
    rig.expect_sent(&[LEASED.gets(&check)]);
}

#[test]
fn a_host_that_claims_a_distant_address_gets_none_of_the_others_traffic() {
    let mut rig = populated();
    Station { address: FAR, ..B }.answers_the_proxy(&mut rig);
    A.goes_by(&mut rig, FAR, R);
}

#[test]
fn an_answer_goes_to_a_gateway_that_asked_from_outside_the_prefix() {
    let gateway = Station { address: "2001:db8:ff::1", ..S };
    let asks = [
        who_has(gateway.address, A.address, Some(gateway.mac)),
        solicitation(gateway.address, A.address, A.address, None),
    ];
    for asking in asks {
        let mut rig = populated();
        gateway.sends(&mut rig, &asking);
        rig.sent();
        A.sends(&mut rig, &A.answer(gateway.address));
        rig.expect_sent(&[gateway.gets(&Station { mac: mac_of("wan"), ..A }.answer(gateway.address))]);
    }
}

/// S answers for A, as a proxy does (RFC 4861 §7.2.8). It gives no address in reply to a unicast probe.
fn stand_in_answers(rig: &mut Rig, mac: Option<Mac>) {
    rig.wait(0.1);
    S.sends(rig, &advertisement(A.address, &link_local_of("wan"), A.address, SOLICITED, mac));
}

/// RFC 4861 §7.2.5.
#[test]
fn a_later_answer_without_override_takes_nothing_from_an_owner_that_answers() {
    let mut rig = populated();
    for mac in [Some(S.mac), None].repeat(2) {
        stand_in_answers(&mut rig, mac);
        FROM_AFAR.goes_by(&mut rig, A.address, A);
        rig.wait(5.0);
        assert_eq!(sent_of_type(&mut rig, 135), [A.is_probed()]);
        A.answers_the_proxy(&mut rig);
    }
}

#[test]
fn an_owner_takes_its_address_from_a_stand_in_that_came_first_and_keeps_it() {
    let mut rig = forwarding(PROXY);
    stand_in_answers(&mut rig, Some(S.mac));
    B.goes_by(&mut rig, A.address, S);
    // The proxy probes both.
    A.sends(&mut rig, &data(A.address, FAR));
    A.sends(&mut rig, &advertisement(A.address, &link_local_of("lan1"), A.address, SOLICITED, None));
    stand_in_answers(&mut rig, None);
    B.goes_by(&mut rig, A.address, A);
}

#[test]
fn a_stand_in_gets_the_address_of_an_owner_that_has_gone() {
    let mut rig = populated();
    stand_in_answers(&mut rig, Some(S.mac));
    B.goes_by(&mut rig, A.address, A);
    rig.wait(5.0 + 3.0);
    stand_in_answers(&mut rig, Some(S.mac));
    B.goes_by(&mut rig, A.address, S);
}
