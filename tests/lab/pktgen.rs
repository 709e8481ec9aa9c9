//! `sixway pktgen` against `sixway run`, over veth.

use serde_json::Value;

use crate::support::*;

const BOX: &str = r#"
ports:
  sites: {device: sites, mac: "02:00:00:00:00:01", addresses: [192.0.2.1/24]}
  native: {device: native, mac: "02:00:00:00:00:02", addresses: ["2001:db8::1/64"]}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}, {to: "::/0", via: "2001:db8::fe"}]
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
