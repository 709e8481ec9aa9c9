//! Out of a tunnel (RFC 4213 §3.6, §3.7).

use super::*;

#[test]
fn a_packet_must_match_both_outer_addresses() {
    let (mut rig, packet) = (tunnel(""), datagram(BRANCH, NATIVE));
    for (source, destination) in [("198.51.100.8", LOCAL), (REMOTE, "203.0.113.1"), (REMOTE, "192.0.2.255")] {
        for inner in [&packet, &ping6(FAR, NEAR, 64, 64)] {
            let stray = encapsulated(source, destination, inner);
            rig.drops(Wan, &stray, NoTunnel);
            rig.drops(Wan, &fragment4(&stray, 0..48), NoTunnel);
        }
    }
    assert_eq!(total(&rig).last_received, None);
    rig.wait(7.0);
    rig.passes(Wan, &inbound(&packet), Lan, &hopped(&packet));
    let TunnelTotal { rx, last_received, .. } = total(&rig);
    assert_eq!((rx.packets, rx.bytes, last_received), (1, 100, Some(rig.simulation.now())));
}

#[test]
fn options_and_padding_are_discarded() {
    for (mut rig, peer) in every_kind("") {
        let packet = datagram(peer, NATIVE);
        for (options, padding) in [(4, 0), (40, 0), (0, 11), (8, 11)] {
            let padded = [packet.clone(), vec![0xee; padding]].concat();
            let outer = ipv4(REMOTE, LOCAL, 41, &padded, |header| {
                header.options = [1; 40][..options].try_into().unwrap()
            });
            rig.passes(Wan, &[outer, vec![0xdd; 5]].concat(), Lan, &hopped(&packet));
        }
    }
}

#[test]
fn an_inner_packet_that_is_not_whole_ipv6_is_dropped() {
    for (mut rig, peer) in every_kind("") {
        let packet = datagram(peer, NATIVE);
        for len in [0, 39, 40, 99] {
            // Ethernet padding must not make up for what is missing.
            rig.drops(Wan, &[inbound(&packet[..len]), vec![0; 100]].concat(), Truncated);
        }
        rig.drops(Wan, &inbound(&datagram4(REMOTE, NATIVE4, 64, 100)), BadIpv6Header);
    }
}

#[test]
fn invalid_inner_sources_are_dropped_even_with_no_filter() {
    let mut rig = tunnel("ingress-filter: false");
    let last = "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff";
    for source in
        ["ff00::", last, "::1", "::2", "::255.255.255.255", "::ffff:0.0.0.0", "::ffff:255.255.255.255"]
    {
        rig.drops(Wan, &inbound(&udp6(source, NATIVE, 1, 100)), InvalidSource);
        rig.drops(Wan, &inbound(&ping6(source, NEAR, 64, 64)), InvalidSource);
    }
    for source in [&last.replacen("ffff", "feff", 1), "::1:0:0", "::fffe:ffff:ffff", "::1:0:0:0", DISTANT] {
        rig.passes(Wan, &inbound(&datagram(source, NATIVE)), Lan, &hopped(&datagram(source, NATIVE)));
    }
}

#[test]
fn the_ingress_filter_wants_a_route_back_at_any_metric() {
    let routes = "  - {to: '2001:db8:8::/48', via: '2001:db8::fe'}\n  \
                  - {to: '2001:db8:8::/48', tunnel: branch, metric: 200}\n  \
                  - {to: '2001:db8:7:1::/64', via: '2001:db8::fe'}\n";
    let mut rig = Rig::with(&format!("{routes}{}", branch("")));
    for source in ["2001:db8:7::", "2001:db8:7:ffff:ffff:ffff:ffff:ffff", "2001:db8:8::1", FAR] {
        rig.passes(Wan, &inbound(&datagram(source, NATIVE)), Lan, &hopped(&datagram(source, NATIVE)));
    }
    for source in ["2001:db8:6:ffff:ffff:ffff:ffff:ffff", "2001:db8:9::", "2001:db8:7:1::1", NEAR, NATIVE] {
        rig.drops(Wan, &inbound(&udp6(source, NATIVE, 1, 100)), IngressFilter);
        rig.drops(Wan, &inbound(&ping6(source, NEAR, 64, 64)), IngressFilter);
    }
}

#[test]
fn a_tunnel_to_the_internet_refuses_the_sites_own_prefixes() {
    let client = BASE.replace("via: \"2001:db8::fe\"", "tunnel: branch") + &branch("");
    let mut rig = Rig::new(&client);
    rig.passes(Wan, &inbound(&datagram(DISTANT, NATIVE)), Lan, &hopped(&datagram(DISTANT, NATIVE)));
    rig.drops(Wan, &inbound(&datagram("2001:db8:1::99", NATIVE)), IngressFilter);
}

#[test]
fn sources_that_the_filter_exempts_go_no_further() {
    let (mut rig, packet) = (tunnel(""), datagram(FAR_LINK_LOCAL, NATIVE));
    rig.refuses(Wan, &inbound(&packet), BeyondScope, &outbound(&error6(NEAR_LINK_LOCAL, (1, 2), 0, &packet)));
    rig.drops(Wan, &inbound(&datagram("::", NATIVE)), InvalidSource);
}

#[test]
fn outer_rpf_is_off_until_asked_for() {
    let packet = datagram(BRANCH, NATIVE);
    tunnel("").passes(Lan, &inbound(&packet), Lan, &hopped(&packet));
    let mut rig = tunnel("outer-rpf: true");
    rig.passes(Wan, &inbound(&packet), Lan, &hopped(&packet));
    rig.drops(Lan, &inbound(&packet), OuterRpf);
}

#[test]
fn outer_rpf_holds_for_each_fragment() {
    let (mut rig, packet) = (tunnel("outer-rpf: true"), inbound(&datagram(BRANCH, NATIVE)));
    rig.drops(Lan, &fragment4(&packet, 0..48), OuterRpf);
    assert_eq!(rig.arrive(Wan, &fragment4(&packet, 48..100)), Held);
}

#[test]
fn a_tunnel_answers_ping_on_its_link_local_and_configured_addresses() {
    let mut rig = Rig::with(&branch("").replace("addresses: [", "addresses: ['fe80::1/64', "));
    for (peer, asked, own) in [
        (FAR, NEAR, NEAR),
        (FAR_LINK_LOCAL, NEAR_LINK_LOCAL, NEAR_LINK_LOCAL),
        (FAR_LINK_LOCAL, "fe80::1", "fe80::1"),
        (FAR_LINK_LOCAL, "ff02::1", NEAR_LINK_LOCAL),
    ] {
        rig.answers(Wan, &inbound(&ping6(peer, asked, 1, 64)), &outbound(&pong6(own, peer, 64, 64)));
    }
    rig.drops(Wan, &inbound(&ping6(FAR_LINK_LOCAL, WAN_LINK_LOCAL, 64, 64)), BeyondScope);
    rig.drops(Wan, &ping6(DISTANT, NEAR_LINK_LOCAL, 64, 64), BeyondScope);
}
