//! Into a tunnel (RFC 4213 §3.1, §3.3, §3.5).

use super::*;

#[test]
fn the_outer_header_is_built_as_the_rfc_says() {
    let (mut rig, packet) = (tunnel(""), with_class(&datagram(NATIVE, BRANCH), 0xb8));
    let header = [0x45, 0, 0, 120, 0, 0, 0, 0, 64, 41, 0x8e, 0x21, 192, 0, 2, 1, 198, 51, 100, 7];
    rig.passes(Lan, &packet, Wan, &[&header, &hopped(&packet)[..]].concat());
    assert_eq!((total(&rig).tx.packets, total(&rig).tx.bytes), (1, 100));
}

#[test]
fn a_tunnel_is_one_hop_and_its_ttl_is_fixed() {
    for (keys, ttl) in [("", 64), ("ttl: 1", 1), ("ttl: 255", 255)] {
        for (mut rig, peer) in every_kind(keys) {
            for hop_limit in [2, 64, 255] {
                let (out, back) = (udp6(NATIVE, peer, hop_limit, 100), udp6(peer, NATIVE, hop_limit, 100));
                rig.passes(Lan, &out, Wan, &edit4(&outbound(&hopped(&out)), |header| header[8] = ttl));
                rig.passes(Wan, &edit4(&inbound(&back), |header| header[8] = 1), Lan, &hopped(&back));
            }
        }
    }
}

#[test]
fn the_last_hop_draws_time_exceeded_on_either_side() {
    let mut rig = tunnel("");
    let (out, back) = (udp6(NATIVE, BRANCH, 1, 100), udp6(BRANCH, NATIVE, 1, 100));
    rig.refuses(Lan, &out, HopLimitExceeded, &error6(LAN6, TIME_EXCEEDED, 0, &out));
    rig.refuses(Wan, &inbound(&back), HopLimitExceeded, &outbound(&error6(NEAR, TIME_EXCEEDED, 0, &back)));
}

#[test]
fn the_outer_source_is_local_whichever_port_the_packet_leaves_by() {
    let (mut rig, packet) = (Rig::with(&branch("").replace(LOCAL, "203.0.113.1")), datagram(NATIVE, BRANCH));
    rig.passes(Lan, &packet, Wan, &encapsulated("203.0.113.1", REMOTE, &hopped(&packet)));
}

#[test]
fn a_tunnel_takes_the_defaults_that_it_does_not_override() {
    let mut rig =
        Rig::with(&format!("tunnel-defaults: {{ttl: 9, dscp: 8, mtu: 1400}}\n{}", branch("dscp: 10")));
    let packet = udp6(NATIVE, BRANCH, 64, 1400);
    let expected = edit4(&outbound(&hopped(&packet)), |header| (header[1], header[8]) = (10 << 2, 9));
    rig.passes(Lan, &packet, Wan, &expected);
}

/// RFC 4443 §3.1.
#[test]
fn a_packet_never_goes_back_into_its_own_tunnel() {
    let packet = datagram(BRANCH, "2001:db8:2::99");
    let error = outbound(&error6(NEAR, ADDRESS_UNREACHABLE, 0, &packet));
    tunnel("").refuses(Wan, &inbound(&packet), TunnelLoop, &error);
}

#[test]
fn a_far_end_with_no_route_draws_address_unreachable() {
    let (mut rig, packet) = (tunnel(""), datagram(NATIVE, BRANCH));
    rig.simulation.set_link(rig.port("wan"), false);
    rig.refuses(Lan, &packet, NoRoute, &error6(LAN6, ADDRESS_UNREACHABLE, 0, &packet));
}

#[test]
fn a_packet_that_waits_for_arp_is_encapsulated_once() {
    let (neighbor, mac) = ("192.0.2.7", [2, 0, 0, 0, 0, 7]);
    let (mut rig, packet) = (Rig::with(&branch("").replace(REMOTE, neighbor)), datagram(NATIVE, BRANCH));
    assert_eq!(rig.arrive(Lan, &packet), Held);
    rig.expect_sent(&[("wan", arp(BROADCAST, 1, (WAN, LOCAL), ([0; 6], neighbor)))]);
    rig.receive("wan", &arp(WAN, 2, (mac, neighbor), (WAN, LOCAL)));
    let sent: Vec<_> = rig.sent().iter().map(|(_, frame)| without_identification(frame)).collect();
    assert_eq!(sent, [frame(WAN, mac, &encapsulated(LOCAL, neighbor, &hopped(&packet)))]);
    assert_eq!(total(&rig).tx.packets, 1);
}
