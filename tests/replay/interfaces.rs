//! Ports that Linux shares, and ports with no link-layer header.

use sixway_dataplane::Fate;

use crate::support::*;

const SHARED: &str = r#"
ports:
  wan: {device: eth0, shared: true}
  lan: {device: eth1, addresses: ["2001:db8:1::1/64"]}
neighbors:
  - {address: "2001:db8:1::10", mac: "02:00:00:00:00:10"}
"#;
const TUNNEL: &str = r#"tunnels: {t: {local: wan, remote: 203.0.113.7, routes: ["::/0"]}}"#;
/// The source of the Ethernet headers that are made up for a headerless interface.
const FAR_END: Mac = [2, 0, 0, 0, 0, 0];

/// The outer addresses that a packet from the LAN gets, once the gateway has been resolved.
fn outer_addresses(rig: &mut Rig, (address, gateway): (&str, &str), packet: &[u8]) -> Vec<u8> {
    rig.receive("lan", &frame(HOST, LAN, packet));
    rig.expect_sent(&[("wan", arp(BROADCAST, 1, (WAN, address), ([0; 6], gateway)))]);
    rig.receive("wan", &arp(WAN, 2, (GATEWAY, gateway), (WAN, address)));
    rig.sent().remove(0).1[26..34].to_vec()
}

#[test]
fn a_shared_port_says_nothing_for_linux() {
    let mut rig = Rig::new(&format!("{SHARED}{TUNNEL}"));
    rig.lease("wan", "192.0.2.1", "192.0.2.254");
    rig.wait(5.0);
    let from_afar = |protocol, payload: &[u8]| {
        frame(GATEWAY, WAN, &ipv4("203.0.113.9", "192.0.2.1", protocol, payload, |_| ()))
    };
    for packet in [from_afar(1, &icmp4((8, 0), &[0; 12])), from_afar(17, &[0; 8]), from_afar(6, &[0; 20])] {
        rig.expect_silent_drop("wan", &packet, NoListener);
    }
    rig.receive("wan", &arp(BROADCAST, 1, (GATEWAY, "192.0.2.254"), ([0; 6], "192.0.2.1")));
    rig.expect_sent(&[]);
}

#[test]
fn a_tunnel_follows_its_ports_address_and_next_hop() {
    let mut rig = Rig::new(&format!("{SHARED}{TUNNEL}"));
    let (out, back) =
        (udp6("2001:db8:1::10", "3fff::1", 64, 100), udp6("3fff::1", "2001:db8:1::10", 64, 100));
    assert_eq!(rig.receive("lan", &frame(HOST, LAN, &out)), Fate::Dropped(TunnelDisabled));
    rig.sent();
    for (address, gateway) in [("192.0.2.1", "192.0.2.254"), ("198.51.100.1", "198.51.100.254")] {
        rig.lease("wan", address, gateway);
        assert_eq!(
            outer_addresses(&mut rig, (address, gateway), &out),
            [v4(address), v4("203.0.113.7")].concat()
        );
        rig.receive("wan", &frame(GATEWAY, WAN, &encapsulated("203.0.113.7", address, &back)));
        rig.expect_sent(&[("lan", frame(LAN, HOST, &hopped(&back)))]);
    }
}

#[test]
fn nothing_is_tunnelled_while_the_port_has_no_address_though_another_port_has_a_route() {
    let other = "  other: {device: eth2, addresses: [198.51.100.1/24]}\nroutes: [{to: 0.0.0.0/0, via: 198.51.100.254}]\n\
                 neighbors:\n  - {address: 198.51.100.254, mac: \"02:00:00:00:00:fe\"}\n";
    for (section, destination, reason) in [
        (TUNNEL, "3fff::1", TunnelDisabled),
        ("6to4: {role: relay, local: wan}", "2002:cb00:7107::1", RejectRoute),
        (
            "6rd: {isp: {local: wan, prefix: 3fff::/32, ipv4-prefix: 0.0.0.0/0}}",
            "3fff:0:cb00:7107::1",
            RejectRoute,
        ),
    ] {
        let mut rig = Rig::new(&(SHARED.replace("neighbors:\n", other) + section));
        let packet = frame(HOST, LAN, &udp6("2001:db8:1::10", destination, 64, 100));
        rig.set_linux("wan", &["192.0.2.1/24"], &[]);
        assert_eq!(rig.receive("lan", &packet), rig.forwarded("other"));
        rig.set_linux("wan", &[], &[]);
        assert_eq!(rig.receive("lan", &packet), Fate::Dropped(reason));
    }
}

#[test]
fn a_tunnel_keeps_to_its_port_when_a_reload_reorders_the_ports() {
    let ports = ["  wan: {device: eth0, shared: true}\n", "  lte: {device: eth1, shared: true}\n"];
    let mut rig = Rig::new(&format!("ports:\n{}{}{TUNNEL}", ports[0], ports[1]));
    rig.lease("wan", "192.0.2.1", "192.0.2.254");
    rig.lease("lte", "198.51.100.1", "198.51.100.254");
    rig.simulation.reload(config(&format!("ports:\n{}{}{TUNNEL}", ports[1], ports[0])));
    let rib = &rig.simulation.rib;
    assert_eq!(rib.tunnel(rib.tunnel_id("t").unwrap()).local.octets(), [192, 0, 2, 1]);
    assert_eq!(rig.simulation.fib().port(rig.port("wan")).mac.octets, WAN);
}

/// A rented server with one interface.
#[test]
fn a_shared_port_answers_for_its_tunnels_and_leaves_linuxs_address_to_linux() {
    let mut rig = Rig::new(
        r#"
ports: {wan: {device: eth0, shared: true, answer-for: ["2001:db8:0:0:1::/80"]}}
tunnels: {t: {local: wan, remote: 203.0.113.7, routes: ["2001:db8:0:0:1::/96"], host: t0}}"#,
    );
    rig.set_linux("wan", &["192.0.2.1/24", "2001:db8::1/64", "fe80::41/64"], &["192.0.2.254", "fe80::1"]);
    rig.wait(5.0);
    rig.sent();
    let asking = |target| {
        multicast_frame(GATEWAY, &solicitation("fe80::1", &solicited_node(target), target, Some(GATEWAY)))
    };
    for of_linux in ["2001:db8::1", "fe80::41"] {
        rig.expect_silent_drop("wan", &asking(of_linux), NotOurTarget);
    }
    let laptop = "2001:db8:0:0:1::7";
    assert_eq!(rig.receive("wan", &asking(laptop)), Fate::Consumed);
    rig.wait(1.0);
    let sent = rig.sent();
    assert!(
        sent.iter().any(|(_, sent)| sent[..6] == GATEWAY && sent[54] == 136 && sent[62..78] == v6(laptop))
    );

    let tunnelled = |destination, hop_limit| {
        frame(
            GATEWAY,
            WAN,
            &encapsulated("203.0.113.7", "192.0.2.1", &udp6(laptop, destination, hop_limit, 100)),
        )
    };
    rig.receive("wan", &tunnelled("3fff::1", 64));
    rig.expect_sent(&[("wan", frame(WAN, GATEWAY, &udp6(laptop, "3fff::1", 63, 100)))]);
    // RFC 5082: it must not pass for a neighbour's.
    rig.receive("wan", &tunnelled("2001:db8::1", 255));
    assert_eq!(
        rig.simulation.world().passed_to_tunnel_host,
        [("t0".to_owned(), udp6(laptop, "2001:db8::1", 254, 100))]
    );
}

#[test]
fn linuxs_link_local_address_is_not_linuxs_on_another_link() {
    let yaml = SHARED.replace("2001:db8:1::1/64", r#"2001:db8:1::1/64", "fe80::41/64"#);
    let mut rig = Rig::new(&format!(r#"{yaml}routes: [{{to: "::/0", via: "fe80::1", port: wan}}]"#));
    rig.set_linux("wan", &["fe80::41/64"], &[]);
    let ping = ping6("fe80::10", "fe80::41", 64, 104);
    assert_eq!(rig.receive("wan", &frame(GATEWAY, WAN, &ping)), Fate::Dropped(NoListener));
    assert_eq!(rig.receive("lan", &frame(HOST, LAN, &ping)), Fate::Consumed);
}

#[test]
fn a_proxy_never_forms_the_address_that_linux_makes_from_the_same_mac_address() {
    use crate::proxy::link::{PROXY, forwarding};

    // RFC 4291 appendix A, from 02:00:00:00:00:01.
    let of_linux: std::net::Ipv6Addr = "2001:db8::ff:fe00:1".parse().unwrap();
    let formed = |yaml: &str| {
        let mut rig = forwarding(yaml);
        rig.wait(2.0);
        rig.simulation.supervisor.stack.advertised()[&rig.port("wan")].address.unwrap()
    };
    assert_eq!(formed(PROXY), of_linux);
    assert_ne!(formed(&PROXY.replace(r#"mac: "02:00:00:00:00:01""#, "shared: true")), of_linux);
}

#[test]
fn a_tunnel_that_follows_a_port_may_come_to_have_anothers_endpoints() {
    let tunnels = "tunnels:\n  a: {local: wan, remote: 203.0.113.7}\n  \
                   b: {local: 192.0.2.1, remote: 203.0.113.7, routes: [\"::/0\"]}\n  \
                   c: {local: 192.0.2.2, remote: 203.0.113.7, routes: [\"3fff::/32\"]}";
    let mut rig = Rig::new(&format!("{SHARED}{tunnels}"));
    for address in ["192.0.2.1", "192.0.2.2", "192.0.2.3"] {
        rig.lease("wan", address, "192.0.2.254");
    }
    for local in ["192.0.2.1", "192.0.2.2", "192.0.2.3"] {
        let [local, remote] = [local, "203.0.113.7"].map(|it| it.parse().unwrap());
        let endpoints = sixway_dataplane::rules::encapsulation::Endpoints { local, remote };
        assert!(rig.simulation.fib().tunnels.find(endpoints).is_some(), "{local}");
    }
}

/// RFC 3056 §2 and RFC 5969 §4: the site's prefix is made from the address.
#[test]
fn a_6to4_router_and_a_6rd_customer_follow_it_too() {
    let six_rd = "6rd: {isp: {role: customer, local: wan, prefix: 3fff::/32, ipv4-prefix: 0.0.0.0/0, relay: 203.0.113.7}}";
    for (section, source) in [
        ("6to4: {role: router, local: wan, relay: 203.0.113.7}", "2002:c000:201::10"),
        (six_rd, "3fff:0:c000:201::10"),
    ] {
        let mut rig = Rig::new(&format!("{SHARED}{section}"));
        rig.lease("wan", "192.0.2.1", "192.0.2.254");
        let outer =
            outer_addresses(&mut rig, ("192.0.2.1", "192.0.2.254"), &udp6(source, "2001:db8:9::1", 64, 100));
        assert_eq!(outer, [v4("192.0.2.1"), v4("203.0.113.7")].concat());
    }
}

#[test]
fn a_headerless_port_resolves_nothing_and_is_on_the_fast_path() {
    let routes =
        r#"routes: [{to: "::/0", port: wan}, {to: "3fff::/32", via: ["fe80::1", "fe80::2"], port: wan}]"#;
    let mut rig = Rig::new(&format!("{}{routes}", SHARED.replace(", shared: true", "")));
    rig.change_device("wan", |nic| nic.is_headerless = true);
    rig.sent();
    rig.wait(10.0);
    for destination in ["2001:db8:9::1", "3fff::1"] {
        let packet = udp6("2001:db8:1::10", destination, 64, 100);
        rig.receive("lan", &frame(HOST, LAN, &packet));
        rig.expect_sent(&[("wan", frame(WAN, FAR_END, &hopped(&packet)))]);
    }
    assert_eq!(rig.declined(), 0);
}

/// RFC 4389 §4.1.2. The far end is a modem that answers no solicitation.
#[test]
fn a_proxy_adds_and_removes_link_layer_options_and_answers_for_the_router() {
    let mut rig = Rig::new(
        "ports: {wan: {device: ppp0}, lan: {device: eth1}}\n\
         nd-proxy: {home: {upstream: wan, downstream: [lan], wait-for-ra: false}}",
    );
    rig.change_device("wan", |nic| nic.is_headerless = true);
    rig.sent();
    // A host may choose the second, though the proxy keeps to the first.
    for router in ["fe80::1", "fe80::2"] {
        let router_advertisement = |flags, mac| {
            let body = [&[64, flags, 7, 8][..], &[0; 8], &link_layer_option(1, mac)].concat();
            icmp6(router, "ff02::1", 255, (134, 0), &body)
        };
        rig.receive("wan", &multicast_frame(FAR_END, &router_advertisement(0, None)));
        rig.expect_sent(&[("lan", multicast_frame(LAN, &router_advertisement(4, Some(LAN))))]);

        let asking = |mac| solicitation("fe80::10", &solicited_node(router), router, mac);
        rig.receive("lan", &multicast_frame(HOST, &asking(Some(HOST))));
        let answer = advertisement("fe80::ff:fe00:2", "fe80::10", router, ROUTER | SOLICITED, Some(LAN));
        rig.expect_sent(&[("wan", multicast_frame(WAN, &asking(None))), ("lan", frame(LAN, HOST, &answer))]);
    }

    rig.wait(100.0);
    rig.sent();
    let packet = udp6("2001:db8::10", "3fff::1", 64, 100);
    rig.receive("lan", &frame(HOST, LAN, &packet));
    rig.expect_sent(&[("wan", frame(WAN, FAR_END, &packet))]);
}
