//! What it takes for a segment to begin forwarding, and for its hosts to be found.

use super::link::*;

#[test]
fn a_router_that_answers_only_by_unicast_ends_the_wait_and_the_hosts_hear_it() {
    let mut rig = Rig::starting(PROXY, 1);
    let options = |mac| [link_layer_option(1, Some(mac)), prefix_option(PREFIX, 86400, 14400)].concat();
    let solicitations = own_router_solicitations();
    assert_eq!(sent_of_type(&mut rig, 133), solicitations[..1]);
    for _ in 0..2 {
        rig.wait(4.0);
        assert_eq!(sent_of_type(&mut rig, 133), solicitations[1..]);
        assert_eq!(A.sends(&mut rig, &data(A.address, FAR)), Dropped(ProxyWaiting));
        R.sends(&mut rig, &router_advertisement_with(&link_local_of("wan"), 0, 9000, &options(R.mac)));
        let relayed = on_each(&["lan1", "lan2"], |mac| router_advertisement(P_BIT, Some(mac)));
        assert_eq!(sent_of_type(&mut rig, 134), relayed);
    }
    A.goes_by(&mut rig, FAR, R);
}

/// RFC 3810 §5.1: a General Query, to be answered within a second. Version 1 has no `fields`.
fn query(source: &str, fields: &[u8]) -> Vec<u8> {
    let body = [&[0x03, 0xe8, 0, 0][..], &[0; 16], fields].concat();
    let message = &icmp6(source, ALL_NODES, 1, (130, 0), &body)[40..];
    ipv6(source, ALL_NODES, 1, 0, &[&[58, 0, 5, 2, 0, 0, 1, 0], message].concat())
}

#[track_caller]
fn expect_queries(rig: &mut Rig, ports: &[&'static str], fields: &[u8]) {
    let queries = rig.sent().into_iter().filter(|(_, frame)| frame[20] == 0 && frame[62] == 130);
    let queries = Vec::from_iter(queries.map(|(port, frame)| (named(&port), frame)));
    assert_eq!(queries, on_each(ports, |_| query("fe80::ffff:ffff:ffff:ffff", fields)));
}

#[test]
fn when_a_segment_begins_to_forward_every_segment_is_asked_twice_for_its_groups() {
    let mut rig = Rig::new(PROXY);
    advertise(&mut rig);
    R.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
    for ports in [&ALL_PORTS[..], &ALL_PORTS, &[]] {
        expect_queries(&mut rig, ports, &[0x0a, 125, 0, 0]);
        rig.wait(1.0);
    }
}

/// RFC 3810 §8.3.1.
#[test]
fn the_query_is_in_version_1_if_the_links_querier_is() {
    let mut rig = Rig::new(PROXY);
    R.sends(&mut rig, &query(R.link_local, &[]));
    advertise(&mut rig);
    R.sends(&mut rig, &router_advertisement(0, Some(R.mac)));
    expect_queries(&mut rig, &ALL_PORTS, &[]);
}
