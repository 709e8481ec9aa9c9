//! The Subnet-Router anycast address (RFC 4291 §2.6.1).

use crate::support::scene::*;

const LAN_ROUTERS: &str = "2001:db8:1::";

/// RFC 4861 §7.2.7.
#[test]
fn the_subnet_router_address_is_advertised_after_a_delay_and_without_override() {
    let mut rig = Rig::new(BASE);
    let reply = advertisement(LAN_LINK_LOCAL, NATIVE, LAN_ROUTERS, ROUTER | SOLICITED, Some(LAN));
    let search = solicitation(NATIVE, &solicited_node(LAN_ROUTERS), LAN_ROUTERS, Some(HOST));
    assert_eq!(rig.receive("lan", &multicast_frame(HOST, &search)), Consumed);
    rig.expect_sent(&[]);
    rig.wait(1.0);
    rig.expect_out(Lan, std::slice::from_ref(&reply));
    rig.answers(Lan, &solicitation(NATIVE, LAN_ROUTERS, LAN_ROUTERS, Some(HOST)), &reply);
    rig.expect_silent_drop("wan", &multicast_frame(HOST, &search), NotOurTarget);
}

/// RFC 4443 §2.2, §4.2.
#[test]
fn what_is_sent_to_it_is_answered_from_a_unicast_address() {
    let (mut rig, udp) = (Rig::new(BASE), datagram(NATIVE, LAN_ROUTERS));
    rig.answers(Lan, &ping6(NATIVE, LAN_ROUTERS, 1, 64), &pong6(LAN6, NATIVE, 64, 64));
    rig.answers(Wan, &ping6(DISTANT, LAN_ROUTERS, 1, 64), &pong6(WAN6, DISTANT, 64, 64));
    rig.refuses(Lan, &udp, NoListener, &error6(LAN6, (1, 4), 0, &udp));
}

/// RFC 4443 §2.4 (e.6).
#[test]
fn no_error_is_sent_to_it() {
    let mut rig = Rig::new(BASE);
    rig.drops(Lan, &udp6(LAN_ROUTERS, DISTANT, 1, 100), HopLimitExceeded);
    rig.drops(Lan, &datagram(LAN_ROUTERS, LAN6), NoListener);
    assert_eq!(rig.simulation.supervisor.stack.counters().errors_sent, 0);
}

/// RFC 6164 §6.
#[test]
fn a_tunnels_subnet_has_one_too_but_a_127_has_none() {
    let with_subnet = |len: u8| {
        Rig::with(&format!(
            "tunnels: {{a: {{local: {LOCAL}, remote: {REMOTE}, addresses: ['2001:db8:2::1/{len}']}}}}"
        ))
    };
    let (routers, far) = ("2001:db8:2::", "2001:db8:2::2");
    let mut rig = with_subnet(126);
    rig.answers(Wan, &inbound(&ping6(far, routers, 64, 64)), &outbound(&pong6("2001:db8:2::1", far, 64, 64)));
    let reply = advertisement("fe80::c000:201", far, routers, ROUTER | SOLICITED, None);
    rig.answers(Wan, &inbound(&solicitation(far, routers, routers, None)), &outbound(&reply));

    let packet = datagram(NATIVE, routers);
    with_subnet(127).passes(Lan, &packet, Wan, &outbound(&hopped(&packet)));
}

#[test]
fn it_is_left_to_a_gateway_that_has_it_and_to_the_router_of_a_proxied_link() {
    let packet = datagram(NATIVE, "2001:db8::");
    Rig::new(&BASE.replace("2001:db8::fe", "2001:db8::")).passes(Lan, &packet, Wan, &hopped(&packet));

    let mut rig = Rig::with("nd-proxy: {home: {upstream: wan, downstream: [lan], wait-for-ra: false}}");
    let search = |mac| solicitation(NATIVE, &solicited_node(LAN_ROUTERS), LAN_ROUTERS, Some(mac));
    rig.receive("lan", &multicast_frame(HOST, &search(HOST)));
    rig.wait(1.0);
    rig.expect_sent(&[("wan", multicast_frame(WAN, &search(WAN)))]);
}
