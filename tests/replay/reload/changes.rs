//! What a reload prints, and what it refuses.

use super::*;

const FILE: &str = r#"
dataplane: {cores: [0, 1]}
ports:
  wan: {device: eth0, addresses: [192.0.2.1/24, "2001:db8::1/64"]}
  lan: {device: eth1, host: lan0}
  guests: {parent: lan, vlan: 5}
neighbors:
  - {address: 192.0.2.254, mac: "02:00:00:00:00:fe"}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
  - {to: "2001:db8:9::/48", tunnel: a}
6to4: {role: relay, local: 192.0.2.1}
6rd:
  access: {prefix: "2001:db8:100::/40", ipv4-prefix: 10.0.0.0/8, local: 10.0.0.1, anycast: true}
tunnels:
  a: {local: 192.0.2.1, remote: 198.51.100.1, routes: ["2001:db8:a::/48", "2001:db8:b::/48"]}
  b: {local: 192.0.2.1, remote: 198.51.100.2}
nd-proxy:
  home: {upstream: b, downstream: [guests]}
"#;

fn outcome(from: &str, to: &str) -> Result<String, String> {
    assert!(FILE.contains(from), "{from}");
    reload(&mut Rig::new(FILE), &FILE.replace(from, to))
}

#[test]
fn each_change_is_printed() {
    for (from, to, line) in [
        ("100.1,", "100.3, ttl: 9,", "~ tunnel a: remote 198.51.100.1 -> 198.51.100.3, ttl 64 -> 9"),
        (":b::/48", ":c::/48", "~ tunnel a: routes +2001:db8:c::/48 -2001:db8:b::/48"),
        ("tunnels:", "tunnels:\n  c: {local: 192.0.2.1, remote: 198.51.100.3}", "+ tunnel c"),
        ("::1/64\"", "::1/64\", 192.0.2.2/24", "~ port wan: addresses +192.0.2.2/24"),
        ("ports:", "ports:\n  new: {parent: wan, vlan: 9}", "+ port new"),
        ("parent: lan", "parent: wan", "~ port guests: parent lan -> wan"),
        ("  - {to: \"2001:db8:9::/48\", tunnel: a}", "", "- route 2001:db8:9::/48 tunnel a metric 100"),
        ("  - {address", "#", "- neighbor 192.0.2.254 at 02:00:00:00:00:fe port wan"),
        ("relay,", "relay, deny: [8.0.0.0/8],", "~ 6to4: deny +8.0.0.0/8"),
        ("6to4:", "#", "- 6to4"),
        ("access: {", "access: {dscp: 8, ", "~ 6rd access: dscp inherit -> 8"),
        ("upstream: b", "upstream: wan", "~ nd-proxy home: upstream tunnel b -> port wan"),
        (
            "6rd:",
            "icmp: {errors: {packets: 5, burst: 6}}\n6rd:",
            "~ icmp: errors 200/s (burst 100) -> 5/s (burst 6)",
        ),
    ] {
        let printed = outcome(from, to).unwrap();
        assert!(printed.starts_with(&format!("{line}\nreloaded: 1 ")), "{printed}");
    }
}

#[test]
fn a_change_that_needs_a_restart_is_refused_by_name() {
    for (from, to, key) in [
        ("[0, 1]", "[0]", "dataplane.cores"),
        ("[0, 1]", "[0, 1], hugepages: false", "dataplane.hugepages"),
        ("[0, 1]", "[0, 1], buffers: 50000", "dataplane.buffers"),
        ("[0, 1]", "[0, 1], eal: [--no-telemetry]", "dataplane.eal"),
        ("6rd:", "control: {socket: /run/other.sock}\n6rd:", "control.socket"),
        ("6rd:", "control: {metrics: false}\n6rd:", "control.metrics"),
        ("eth0", "eth2", "ports.wan.device"),
        ("eth0", "eth0, mtu: 9000", "ports.wan.mtu"),
        ("eth0", "eth0, mac: 02:00:00:00:00:09", "ports.wan.mac"),
        (", host: lan0", "", "ports.lan.host"),
        ("vlan: 5", "vlan: 5, host: guests0", "ports.guests.host"),
        ("parent: lan, vlan: 5", "device: eth2", "ports.guests.device"),
        ("ports:", "ports:\n  new: {device: eth2}", "ports.new (added)"),
        ("ports:", "ports:\n  new: {parent: wan, vlan: 9, host: new0}", "ports.new (added)"),
        ("wan:", "uplink:", "ports.wan (removed)"),
    ] {
        let message = outcome(from, to).unwrap_err();
        assert!(message.contains(&format!("error: {key}: this change needs a restart\n")), "{message}");
    }
}

#[test]
fn the_order_of_the_file_is_no_change() {
    let mut lines: Vec<&str> = FILE.lines().collect();
    for entries in lines.chunk_by_mut(|a, b| a.starts_with(' ') && b.starts_with(' ')) {
        entries.reverse();
    }
    let reordered = lines
        .join("\n")
        .replace("0, 1", "1, 0")
        .replace(":a::/48\", \"2001:db8:b:", ":b::/48\", \"2001:db8:a:");
    let mut rig = Rig::new(FILE);
    let ports = show(&mut rig, json!("ports"));
    assert_eq!(reload(&mut rig, &reordered).unwrap(), "reloaded: no changes\n");
    let reordered = show(&mut rig, json!("ports"));
    assert_eq!([&reordered[2]["name"], &reordered[2]["mac"]], [&ports[0]["name"], &ports[0]["mac"]]);
}

#[test]
fn a_huge_change_is_counted_and_not_listed() {
    let tunnel = |n: u32| format!("  t{n}: {{local: 192.0.2.1, remote: 10.1.{}.{}}}\n", n / 200, n % 200 + 1);
    let printed =
        outcome("tunnels:\n", &format!("tunnels:\n{}", String::from_iter((0..3000).map(tunnel)))).unwrap();
    assert!(printed.ends_with("+ tunnel t99\n... and 2900 more\nreloaded: 3000 added\n"));

    let denied = Vec::from_iter((0..100).map(|n| format!("8.{n}.0.0/16"))).join(",");
    assert!(outcome("relay,", &format!("relay, deny: [{denied}],")).unwrap().contains("/16 and 92 more\n"));
}
