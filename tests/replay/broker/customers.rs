//! `enabled`, `description`, and each tunnel's drops.

use sixway_control::metrics::write_tunnels_page;

use super::*;

/// RFC 4443 §3.1.
const PROHIBITED: (u8, u8) = (1, 1);

impl Broker {
    fn metrics(&mut self) -> String {
        let mut page = Vec::new();
        write_tunnels_page(&SimulatedAppliance::new(&mut self.rig.simulation, b""), &mut page).unwrap();
        String::from_utf8(page).unwrap()
    }

    fn fields<const N: usize>(&mut self, names: [&str; N]) -> Value {
        let alice = self.tunnel("alice");
        names.iter().map(|&name| alice[name].clone()).collect()
    }
}

#[test]
fn a_suspended_tunnel_carries_nothing_and_keeps_its_prefixes_and_counters() {
    let mut broker = Broker::with_alice();
    let (out, back) = (datagram(NATIVE, ALICE), datagram(ALICE, NATIVE));
    let both_ways_pass = |rig: &mut Rig, remote| {
        rig.passes(Lan, &out, Wan, &encapsulated(LOCAL, remote, &hopped(&out)));
        rig.passes(Wan, &encapsulated(remote, LOCAL, &back), Lan, &hopped(&back));
    };
    both_ways_pass(&mut broker.rig, REMOTE);
    broker.change(json!({"action": "set", "name": "alice", "enabled": false}));
    broker.rig.refuses(Lan, &out, TunnelDisabled, &error6(LAN6, PROHIBITED, 0, &out));
    broker.rig.drops(Wan, &inbound(&back), TunnelDisabled);
    broker.rig.drops(Wan, &inbound(&ping6("fe80::c633:6407", "fe80::c000:201", 64, 100)), TunnelDisabled);
    assert!(broker.metrics().contains("sixway_tunnel_enabled{tunnel=\"alice\"} 0\n"));
    let taken =
        json!({"action": "add", "name": "bob", "remote": "198.51.100.9", "routes": "2001:db8:7::/48"});
    assert_eq!(broker.refusal(taken)["key"], "tunnels.bob.routes");

    broker.change(json!({"action": "set", "name": "alice", "enabled": null, "remote": "198.51.100.8"}));
    both_ways_pass(&mut broker.rig, "198.51.100.8");
    assert_eq!(broker.fields(["state", "rx_bytes", "tx_packets", "drops"]), json!(["up", 200, 2, 3]));
}

#[test]
fn a_suspended_tunnel_is_not_probed() {
    let mut broker = Broker::with_alice();
    broker.change(json!({"action": "set", "name": "alice", "enabled": false, "probe": 1}));
    broker.rig.wait(10.0);
    broker.rig.expect_sent(&[]);
    broker.change(json!({"action": "set", "name": "alice", "enabled": true}));
    broker.rig.wait(1.5);
    assert!(!broker.rig.sent().is_empty());
}

#[test]
fn each_drop_counts_on_its_tunnel_with_its_reason_and_time() {
    let mut broker = Broker::with_alice();
    broker.change(json!({"action": "set", "name": "alice", "rate-limit": {"packets": 1}}));
    broker.change(json!({"action": "add", "name": "bob", "remote": "198.51.100.8"}));
    broker.rig.arrive(Lan, &datagram(NATIVE, ALICE));
    let faults = [
        (Lan, datagram(NATIVE, ALICE), "rate_limited"),
        (Lan, udp6(NATIVE, ALICE, 64, 1281), "too_big"),
        (Wan, inbound(&datagram(DISTANT, NATIVE)), "ingress_filter"),
        (Wan, inbound(&udp6(ALICE, NATIVE, 1, 100)), "hop_limit_exceeded"),
    ];
    for (count, (side, packet, reason)) in (1..).zip(faults) {
        broker.rig.arrive(side, &packet);
        broker.rig.wait(7.0);
        assert_eq!(
            broker.fields(["drops", "last_drop_reason", "last_drop_seconds"]),
            json!([count, reason, 7])
        );
    }
    let page = broker.metrics();
    for series in [
        "drops_total{tunnel=\"alice\"} 4",
        "drops_total{tunnel=\"bob\"} 0",
        "last_drop_age_seconds{reason=\"hop_limit_exceeded\",tunnel=\"alice\"} 7",
    ] {
        assert!(page.contains(&format!("sixway_tunnel_{series}\n")), "{series}\n{page}");
    }
    broker.request(json!({"clear": "counters"})).unwrap();
    assert_eq!(broker.tunnel("alice")["drops"], 0);
}

#[test]
fn a_new_customer_starts_with_none_of_a_former_ones_counts() {
    let mut broker = Broker::with_alice();
    broker.rig.arrive(Wan, &inbound(&datagram(ALICE, NATIVE)));
    broker.rig.arrive(Wan, &encapsulated("198.51.100.66", LOCAL, &datagram(ALICE, NATIVE)));
    broker.change(json!({"action": "remove", "name": "alice"}));
    for (name, remote) in [("bob", "198.51.100.8"), ("alice", REMOTE)] {
        broker.change(json!({"action": "add", "name": name, "remote": remote}));
        let tunnel = broker.tunnel(name);
        let fields =
            ["rx_packets", "drops", "last_drop_reason", "unknown_remote"].map(|it| tunnel[it].clone());
        assert_eq!(json!(fields), json!([0, 0, null, null]));
    }
}

#[test]
fn a_customers_new_address_is_shown_and_never_followed() {
    for domain in ["", "6to4: {role: relay, local: 192.0.2.1}"] {
        let mut broker = Broker::new(domain);
        broker
            .change(json!({"action": "add", "name": "alice", "remote": REMOTE, "routes": "2001:db8:7::/48"}));
        let (out, back) = (datagram(NATIVE, ALICE), datagram(ALICE, NATIVE));
        assert!(matches!(broker.rig.arrive(Wan, &encapsulated("198.51.100.66", LOCAL, &back)), Dropped(_)));
        broker.rig.wait(3.0);
        let fields = ["remote", "unknown_remote", "unknown_remote_seconds", "drops"];
        assert_eq!(broker.fields(fields), json!([REMOTE, "198.51.100.66", 3, 1]));
        let series = "sixway_tunnel_unknown_remote_age_seconds{address=\"198.51.100.66\",tunnel=\"alice\"} 3";
        assert!(broker.metrics().contains(series));
        broker.rig.passes(Lan, &out, Wan, &outbound(&hopped(&out)));

        broker.change(json!({"action": "set", "name": "alice", "remote": "198.51.100.66"}));
        assert_eq!(broker.tunnel("alice")["unknown_remote"], Value::Null);
    }
}

#[test]
fn a_rate_limit_is_shown_with_its_prefix_and_every_digit() {
    let mut broker = Broker::new("");
    for (name, bits, shown) in
        [("1", "100M", "100 Mbit/s"), ("2", "2.5G", "2500 Mbit/s"), ("3", "1001", "1001 bit/s")]
    {
        let remote = format!("198.51.100.10{name}");
        broker.change(json!({"action": "add", "name": name, "remote": remote, "rate-limit": {"bits": bits}}));
        let printed = broker.request(json!({"show": {"topic": {"tunnels": name}, "json": false}})).unwrap();
        assert!(printed.contains(&format!("  {shown}\n")), "{printed}");
    }
}

#[test]
fn a_customers_text_drives_no_terminal_and_forges_no_line() {
    let mut broker = Broker::new("");
    let (name, text) = ("a\u{202e}\" \\b", "\u{1b}[2J\u{9b}\r\nsixway_forged 1\n# \"\\");
    broker.change(json!({"action": "add", "name": name, "remote": REMOTE, "description": text}));
    assert_eq!(broker.tunnel(name)["description"], text);
    let mut show =
        |json: bool| broker.request(json!({"show": {"topic": {"tunnels": name}, "json": json}})).unwrap();
    for printed in [show(false), show(true), logged().join("\n")] {
        assert!(printed.contains("202e"), "{printed}");
        assert!(!printed.contains(['\u{1b}', '\u{9b}', '\r', '\u{202e}']), "{printed:?}");
        assert!(!printed.contains("\nsixway_forged"), "{printed}");
    }
    assert!(
        broker.metrics().lines().all(|line| line.starts_with("# ") || line.starts_with("sixway_tunnel_"))
    );
}
