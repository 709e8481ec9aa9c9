//! `sixway pktgen` against `sixway run`, over veth.

use std::process::Output;

use serde_json::Value;

use crate::support::*;

const BOX: &str = r#"
ports:
  sites: {device: sites, mac: "02:00:00:00:00:01", addresses: [192.0.2.1/24]}
  native: {device: native, mac: "02:00:00:00:00:02", addresses: ["2001:db8::1/64"]}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}, {to: "::/0", via: "2001:db8::fe"}]
"#;

const TRUNK: &str = r#"
ports:
  trunk: {device: trunk}
  sites: {parent: trunk, vlan: 100, addresses: [192.0.2.1/24]}
  native: {parent: trunk, vlan: 200, addresses: ["2001:db8::1/64"]}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}, {to: "::/0", via: "2001:db8::fe"}]
6to4: {role: relay, local: 192.0.2.1, mss-clamp: true}
tunnels: {home: {local: 192.0.2.1, remote: 203.0.113.7, routes: ["2001:db8:7::/48"], ttl: 9}}
"#;

/// The exit status and the report of 400 packets through a relay with these `settings`.
fn generate(settings: &str, options: &str) -> (i32, Value) {
    let (relay, generator) = (Namespace::for_sixway(), Namespace::for_sixway());
    relay.connect("sites", &generator, "eth0");
    relay.connect("native", &generator, "eth1");
    let sixway = Sixway::start(&relay, &format!("{BOX}6to4: {{role: relay, local: 192.0.2.1, {settings}}}"));
    let wiring = "pktgen --port eth0 --mac 02:00:00:00:00:01 --native-port eth1 --native-mac 02:00:00:00:00:02 \
                  --answer 192.0.2.254 --answer 2001:db8::fe --rate 2k -n 400 --duration 60 --json";
    let output = generator
        .command(BINARY)
        .args(wiring.split_whitespace())
        .args(options.split_whitespace())
        .output()
        .unwrap();
    sixway.stop();
    let report = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    (output.status.code().unwrap(), report)
}

#[test]
fn a_sound_relay_returns_all_but_the_spoofed() {
    let (status, report) = generate("", "--size imix --spoofed 25");
    let count = |name: &str| report[name].as_u64().unwrap();
    assert_eq!(
        (status, count("sent"), count("lost"), count("wrong"), count("leaked")),
        (0, 400, 0, 0, 0),
        "{report}"
    );
    assert!(count("spoofed") > 50 && count("received") + count("spoofed") == 400, "{report}");
    assert!(report["latency"]["p50_us"].as_f64().unwrap() > 0.0);
}

#[test]
fn loss_is_reported() {
    let (status, report) = generate("deny: [198.18.0.2]", "--sites 2");
    assert_eq!(status, 0);
    assert!((150..250).contains(&report["lost"].as_u64().unwrap()), "{report}");
}

#[test]
fn a_wrong_translation_is_a_failure() {
    let (status, report) = generate("anycast: true", "--direction encap");
    assert_eq!((status, &report["wrong"]), (1, &400.into()), "{report}");
}

/// Its output, for a box that has both sides on one trunk, and no MAC address in its file.
fn generate_from_the_file(options: &str) -> Output {
    let (relay, generator) = (Namespace::for_sixway(), Namespace::for_sixway());
    relay.connect("trunk", &generator, "eth0");
    let sixway = Sixway::start(&relay, TRUNK);
    let mut command = generator.command(BINARY);
    command.args(["pktgen", "--port", "eth0", "--config"]).arg(sixway.file());
    let output = command.args(options.split_whitespace()).output().unwrap();
    sixway.stop();
    output
}

#[test]
fn the_boxs_file_is_enough_for_mixed_traffic_on_several_cores() {
    let cores = Vec::from_iter(sixway_dpdk::cpu::allowed().iter().take(2).map(usize::to_string)).join(",");
    let options = "--mixed --fragments 20 --spoofed 10 --size imix --rate 2k -n 400 --duration 60 --json";
    let output = generate_from_the_file(&format!("{options} --cores {cores}"));
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    let count = |name: &str| report[name].as_u64().unwrap();
    assert_eq!((output.status.code(), count("received") + count("spoofed")), (Some(0), 400), "{output:?}");
}

#[test]
fn the_size_is_blamed_when_it_is_why_nothing_comes_back() {
    for (options, cause) in [
        ("--size 1400 --direction encap -n 10", "Packet Too Big, MTU 1280"),
        ("--size 4000 --direction decap -n 10", "smaller packets do come back"),
    ] {
        let output = generate_from_the_file(options);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1));
        assert!(errors.contains(cause) && !errors.contains("--mac"), "{errors}");
    }
}

#[test]
fn a_written_capture_replays_with_only_the_spoofed_dropped() {
    let folder = tempfile::TempDir::new().unwrap();
    let (capture, config) = (folder.path().join("traffic.pcap"), folder.path().join("sixway.yaml"));
    let yaml = r#"ports: {wan: {device: eth0, addresses: [192.0.2.1/24]}}
routes: [{to: "::/0", via: "fe80::1"}]
neighbors: [{address: "fe80::1", mac: "02:00:00:00:00:fe"}]
6to4: {role: relay, local: 192.0.2.1}"#;
    std::fs::write(&config, yaml).unwrap();
    for (spoofed, fate) in [("0", "forwarded to wan"), ("100", "dropped: 6to4_site_spoofed")] {
        let sixway = || std::process::Command::new(BINARY);
        let options = ["pktgen", "--direction", "decap", "-n", "50", "--spoofed", spoofed, "--write"];
        assert!(sixway().args(options).arg(&capture).output().unwrap().status.success());
        let output = sixway()
            .args(["replay", "--in", &format!("wan={}", capture.display()), "-c"])
            .arg(&config)
            .output()
            .unwrap();
        assert_eq!(
            String::from_utf8_lossy(&output.stdout).lines().filter(|line| line.ends_with(fate)).count(),
            50,
            "{output:?}"
        );
    }
}
