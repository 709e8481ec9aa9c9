//! What outlives a reload.

use sixway_control::metrics::write_tunnels_page;
use sixway_dataplane::Fate;

use super::*;

fn counts(rig: &mut Rig, name: &str) -> Value {
    let tunnel = tunnel(rig, name);
    json!([tunnel["rx_packets"], tunnel["tx_packets"], tunnel["tx_bytes"]])
}

#[test]
fn counters_stay_with_a_tunnels_name_when_it_moves_and_its_endpoint_changes() {
    let mut rig = Rig::starting(&with_tunnels(&[BRANCH, OTHER]), 2);
    rig.receive_at(0, "lan", &to_branch(100));
    rig.receive_at(1, "lan", &to_branch(200));
    rig.receive_at(1, "wan", &from_branch(REMOTE));
    reload(&mut rig, &with_tunnels(&[OTHER, &BRANCH.replace(REMOTE, "198.51.100.9")])).unwrap();

    assert_eq!(rig.receive("wan", &from_branch(REMOTE)), Fate::Dropped(NoTunnel));
    assert_eq!(rig.receive_at(1, "wan", &from_branch("198.51.100.9")), rig.forwarded("lan"));
    assert_eq!(
        (counts(&mut rig, "branch"), counts(&mut rig, "other")),
        (json!([2, 2, 300]), json!([0, 0, 0]))
    );

    reload(&mut rig, &with_tunnels(&[OTHER])).unwrap();
    reload(&mut rig, &with_tunnels(&[BRANCH])).unwrap();
    assert_eq!(counts(&mut rig, "branch"), json!([0, 0, 0]));
}

#[test]
fn a_packet_counts_even_at_a_worker_that_still_has_the_old_tables() {
    let mut rig = Rig::new(&with_tunnels(&[BRANCH]));
    rig.simulation.rib.reload(config(&with_tunnels(&[OTHER, &BRANCH.replace(REMOTE, "198.51.100.9")])));
    rig.simulation.supervisor.install(rig.simulation.rib.commit());
    assert_eq!(rig.receive("wan", &from_branch(REMOTE)), rig.forwarded("lan"));
    assert_eq!(counts(&mut rig, "branch"), json!([1, 0, 0]));
}

#[test]
fn cleared_counters_stay_cleared_and_the_metrics_go_on() {
    let mut rig = Rig::new(&with_tunnels(&[BRANCH]));
    rig.receive("lan", &to_branch(100));
    clear(&mut rig, "counters");
    rig.receive("lan", &to_branch(200));
    reload(&mut rig, &with_tunnels(&[OTHER, BRANCH])).unwrap();
    rig.receive("lan", &to_branch(400));
    assert_eq!(counts(&mut rig, "branch"), json!([0, 2, 600]));
    assert_eq!(show(&mut rig, json!("status"))["packets"]["forwarded"], 2);
    assert!(
        tunnels_page(&mut rig)
            .contains("sixway_tunnel_bytes_total{direction=\"tx\",tunnel=\"branch\"} 700\n")
    );
}

fn tunnels_page(rig: &mut Rig) -> String {
    let mut page = Vec::new();
    write_tunnels_page(&SimulatedAppliance::new(&mut rig.simulation, b""), &mut page).unwrap();
    String::from_utf8(page).unwrap()
}

#[test]
fn a_waiting_packet_and_a_learned_neighbor_stay() {
    let mut rig = Rig::new(BASE);
    let (packet, mac) = (ipv4("198.51.100.7", "203.0.113.20", 17, &[0; 20], |_| {}), [2, 0, 0, 0, 0, 0x20]);
    assert_eq!(rig.receive("wan", &frame(GATEWAY, WAN, &packet)), Fate::Held);
    reload(&mut rig, &with_tunnels(&[BRANCH])).unwrap();
    rig.receive("lan", &arp(LAN, 2, (mac, "203.0.113.20"), (LAN, "203.0.113.1")));
    assert_eq!(rig.fates[0], rig.forwarded("lan"));

    rig.sent();
    reload(&mut rig, BASE).unwrap();
    rig.receive("wan", &frame(GATEWAY, WAN, &packet));
    rig.expect_sent(&[("lan", frame(LAN, mac, &edit4(&packet, |header| header[8] -= 1)))]);
}

#[test]
fn a_path_mtu_stays() {
    let dynamic = BRANCH.replace("routes", "mtu: dynamic, routes");
    let mut rig = Rig::new(&with_tunnels(&[&dynamic]));
    rig.receive("lan", &to_branch(1480));
    let quoted = &rig.sent()[0].1[14..][..100];
    let needs_fragmenting = icmp4((3, 4), &[&[0, 0][..], &1400_u16.to_be_bytes(), quoted].concat());
    rig.receive(
        "wan",
        &frame(GATEWAY, WAN, &ipv4("192.0.2.254", "192.0.2.1", 1, &needs_fragmenting, |_| {})),
    );
    reload(&mut rig, &with_tunnels(&[OTHER, &dynamic])).unwrap();

    assert_eq!(rig.receive("lan", &to_branch(1381)), Fate::Dropped(TooBig));
    assert_eq!(rig.receive("lan", &to_branch(1380)), rig.forwarded("wan"));
    assert_eq!(tunnel(&mut rig, "branch")["mtu"], 1380);
    assert!(tunnels_page(&mut rig).contains("sixway_tunnel_path_mtu_bytes{tunnel=\"branch\"} 1400\n"));
}

#[test]
fn a_proxys_hold_stays_and_runs_out_on_time() {
    let (mut rig, yaml) = held_proxy();
    rig.wait(600.0);
    reload(&mut rig, &format!("{yaml}tunnels:\n{BRANCH}")).unwrap();
    let lan = |rig: &mut Rig| show(rig, json!("proxy"))[0]["interfaces"][1].take();
    assert_eq!(lan(&mut rig)["hold_seconds_left"], 3000);
    rig.wait(3000.0);
    assert_eq!(lan(&mut rig)["state"], "forwarding");
}

#[test]
fn addresses_and_policy_change_at_once() {
    let relay = |deny| format!("{BASE}6to4: {{role: relay, local: 192.0.2.1, deny: [{deny}]}}");
    let from_site = udp6("2002:808:808::1", "2001:db8:1::10", 64, 100);
    let from_site = frame(GATEWAY, WAN, &encapsulated("8.8.8.8", "192.0.2.1", &from_site));
    let mut rig = Rig::new(&relay(""));
    assert_eq!(rig.receive("wan", &from_site), rig.forwarded("lan"));
    reload(&mut rig, &relay("8.8.8.0/24").replace("2001:db8:1::1/", "2001:db8:1::2/")).unwrap();
    assert_eq!(rig.receive("wan", &from_site), Fate::Dropped(SiteDenied));

    rig.wait(2.0);
    rig.sent();
    rig.receive("lan", &frame(HOST, LAN, &ping6("2001:db8:1::10", "2001:db8:1::2", 64, 100)));
    rig.expect_sent(&[("lan", frame(LAN, HOST, &pong6("2001:db8:1::2", "2001:db8:1::10", 64, 100)))]);
}

#[test]
fn an_on_link_host_that_was_just_sent_to_follows_a_reload_of_its_mac() {
    let file = |last: u8| {
        let neighbor = format!("neighbors:\n  - {{address: 203.0.113.20, mac: \"02:00:00:00:00:{last:x}\"}}");
        BASE.replace("neighbors:", &neighbor)
    };
    let (mut rig, packet) =
        (Rig::new(&file(0x20)), ipv4("198.51.100.7", "203.0.113.20", 17, &[0; 20], |_| {}));
    for last in [0x20, 0x21] {
        reload(&mut rig, &file(last)).unwrap();
        rig.sent();
        rig.receive("wan", &frame(GATEWAY, WAN, &packet));
        rig.expect_sent(&[(
            "lan",
            frame(LAN, [2, 0, 0, 0, 0, last], &edit4(&packet, |header| header[8] -= 1)),
        )]);
    }
    assert_eq!(rig.declined(), 0);
}
