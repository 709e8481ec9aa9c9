//! A configured tunnel as the upstream (§1.2), and tunnels that end on a box that also proxies.

use super::link::*;

const LOCAL: &str = "192.0.2.1";
const REMOTE: &str = "198.51.100.7";

/// `wan` also speaks IPv4, and a tunnel with the further `keys` ends there.
fn with_tunnel(upstream: &str, keys: &str) -> String {
    let proxy = PROXY.replace("eth0,", "eth0, addresses: [192.0.2.1/24],");
    proxy.replace("upstream: wan", &format!("upstream: {upstream}"))
        + &format!(
            r#"
neighbors: [{{address: 192.0.2.254, mac: "02:00:00:00:00:fe"}}]
routes: [{{to: 0.0.0.0/0, via: 192.0.2.254}}]
tunnels: {{far: {{local: {LOCAL}, remote: {REMOTE}, {keys}}}}}
"#
        )
}

fn from_tunnel(rig: &mut Rig, packet: &[u8]) -> Fate {
    rig.receive("wan", &frame(GATEWAY, WAN, &encapsulated(REMOTE, LOCAL, packet)))
}

/// Takes what was sent. What went into the tunnel is given as the inner packet, on the port "far".
fn sent(rig: &mut Rig) -> Vec<(String, Vec<u8>)> {
    let opened = |(port, frame): (String, Vec<u8>)| match frame[12..14] {
        [0x08, 0x00] => {
            assert_eq!((frame[23], &frame[26..34]), (41, &[v4(LOCAL), v4(REMOTE)].concat()[..]));
            ("far".to_owned(), frame[34..].to_vec())
        }
        _ => (port, frame),
    };
    rig.sent().into_iter().map(opened).collect()
}

#[track_caller]
fn expect(rig: &mut Rig, expected: &[Sent]) {
    assert_eq!(
        sent(rig),
        Vec::from_iter(expected.iter().map(|(port, bytes)| (port.to_string(), bytes.clone())))
    );
}

fn behind_tunnel(keys: &str) -> Rig {
    let mut rig = Rig::new(&with_tunnel("far", keys));
    for _ in 0..2 {
        from_tunnel(&mut rig, &router_advertisement(0, None));
    }
    rig.wait(3.0);
    A.answers_the_proxy(&mut rig);
    rig.sent();
    rig
}

#[test]
fn the_router_is_solicited_through_the_tunnel() {
    let mut rig = Rig::new(&with_tunnel("far", ""));
    // The first went at the start. RFC 4213 §3.7 gives the link-local address.
    for source in ["fe80::c000:201", "::"] {
        rig.wait(4.0);
        expect(&mut rig, &[("far", router_solicitation(source, None))]);
    }
    assert_eq!(A.sends(&mut rig, &data(A.address, FAR)), Dropped(ProxyWaiting));
}

#[test]
fn messages_from_the_tunnel_gain_a_link_layer_option_unless_they_have_no_source() {
    let mut rig = behind_tunnel("");
    let downstream = ["lan1", "lan2"];
    from_tunnel(&mut rig, &router_advertisement(0, None));
    expect(&mut rig, &on_each(&downstream, |mac| router_advertisement(P_BIT, Some(mac))));
    from_tunnel(&mut rig, &who_has(R.link_local, B.address, None));
    expect(&mut rig, &on_each(&downstream, |mac| who_has(R.link_local, B.address, Some(mac))));
    from_tunnel(&mut rig, &who_has("::", B.address, None));
    expect(&mut rig, &on_each(&downstream, |_| who_has("::", B.address, None)));

    let answer = |mac| advertisement(R.address, A.address, R.address, ROUTER | SOLICITED, mac);
    from_tunnel(&mut rig, &answer(None));
    expect(&mut rig, &[A.gets(&answer(Some(mac_of("lan1"))))]);
    let packet = data(A.address, R.address);
    A.sends(&mut rig, &packet);
    expect(&mut rig, &[("far", packet)]);
}

#[test]
fn messages_into_the_tunnel_lose_their_link_layer_option() {
    let mut rig = behind_tunnel("");
    let multicast: [fn(Option<Mac>) -> Vec<u8>; 2] =
        [|mac| router_solicitation(A.link_local, mac), |mac| who_has(A.address, R.address, mac)];
    for message in multicast {
        A.sends(&mut rig, &message(Some(A.mac)));
        let on_lan2 = on_each(&["lan2"], |mac| message(Some(mac))).remove(0);
        expect(&mut rig, &[("far", message(None)), on_lan2]);
    }
    A.sends(&mut rig, &A.answer(R.link_local));
    let bare = advertisement(A.address, R.link_local, A.address, SOLICITED | OVERRIDE, None);
    expect(&mut rig, &[("far", bare)]);
}

#[test]
fn the_tunnel_is_no_hop_whatever_addresses_and_routes_it_has() {
    for keys in [
        "",
        r#"routes: ["::/0"], probe: 1000"#,
        r#"routes: ["2000::/3"]"#,
        r#"addresses: ["2001:db8::2/64"]"#,
        r#"addresses: ["2001:db8:9::2/64"], routes: ["::/0"]"#,
    ] {
        let mut rig = behind_tunnel(keys);
        let (outward, inward) = (data(A.address, FAR), data(FAR, A.address));
        assert_eq!(A.sends(&mut rig, &outward), rig.forwarded("wan"), "{keys}");
        // The first packet from a tunnel that is down draws a probe.
        expect(&mut rig, &[("far", outward)]);
        from_tunnel(&mut rig, &inward);
        rig.sent();
        assert_eq!(from_tunnel(&mut rig, &inward), rig.forwarded("lan1"), "{keys}");
        let astray = udp6(FAR, "2001:db8:eeee::1", 64, 100);
        assert_eq!(from_tunnel(&mut rig, &astray), Dropped(ProxySameSegment), "{keys}");
        expect(&mut rig, &[A.gets(&inward)]);
    }
}

#[test]
fn a_far_end_that_solicits_no_one_still_reaches_the_hosts() {
    let mut rig = behind_tunnel("");
    let packet = data(FAR, B.address);
    from_tunnel(&mut rig, &packet);
    expect(&mut rig, &searches(&["lan1", "lan2"], B.address));
    B.answers_the_proxy(&mut rig);
    expect(&mut rig, &[B.gets(&packet)]);
}

#[test]
fn a_prefix_that_is_delegated_through_the_tunnel_is_routed_to_its_requester() {
    let mut rig = behind_tunnel("");
    A.sends(&mut rig, &data(A.link_local, "ff02::1:2"));
    from_tunnel(&mut rig, &super::delegation::reply(A.link_local, "2001:db8:d00::", 3600));
    rig.sent();
    let (inward, outward) = (data(FAR, "2001:db8:d00::1"), data("2001:db8:d00::1", FAR));
    from_tunnel(&mut rig, &inward);
    A.sends(&mut rig, &outward);
    expect(&mut rig, &[A.gets(&inward), ("far", outward)]);
}

#[test]
fn what_does_not_fit_the_tunnel_is_reported() {
    let mut rig = behind_tunnel("");
    let packet = udp6(A.address, FAR, 64, 1281);
    assert_eq!(A.sends(&mut rig, &packet), Dropped(TooBig));
    expect(&mut rig, &[A.gets(&error6("2001:db8::ff:fe00:2", (2, 0), 1280, &packet))]);
}

#[test]
fn another_proxys_advertisement_holds_the_tunnel() {
    let mut rig = behind_tunnel("");
    assert_eq!(from_tunnel(&mut rig, &router_advertisement(P_BIT, None)), Dropped(ProxyHeld));
    A.sends_in_vain(&mut rig, &data(A.address, FAR), ProxyHeld);
}

#[test]
fn one_box_proxies_a_link_and_routes_between_it_and_a_tunnel() {
    let mut rig = forwarding(&with_tunnel("wan", r#"routes: ["2001:db8:7::/48"]"#));
    [R, A].into_iter().for_each(|station| station.answers_the_proxy(&mut rig));
    R.reaches(&mut rig, A);
    for (station, address) in [(A, A.address), (R, FAR)] {
        let (there, back) =
            (udp6(address, "2001:db8:7::1", 64, 100), udp6("2001:db8:7::1", address, 64, 100));
        station.sends(&mut rig, &there);
        from_tunnel(&mut rig, &back);
        expect(&mut rig, &[("far", hopped(&there)), station.gets(&hopped(&back))]);
    }
}

#[test]
fn an_icmpv4_error_about_the_upstream_tunnel_is_not_passed_on() {
    let mut rig = behind_tunnel("");
    A.sends(&mut rig, &data(A.address, FAR));
    let (_, sent) = rig.sent().remove(0);
    let error = crate::support::scene::error4("198.18.0.1", (3, 1), 0, &sent[14..]);
    assert_eq!(rig.receive("wan", &frame(GATEWAY, WAN, &error)), Consumed);
    rig.expect_sent(&[]);
}
