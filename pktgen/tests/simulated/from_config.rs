//! `--config`: the traffic that follows from a box's file passes through that box.

use sixway_pktgen::*;

use crate::bench::*;

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../config/examples/{name}.yaml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[track_caller]
fn assert_all_passes(yaml: &str, sites: &str) {
    let wishes = Wishes { native_hosts: Some(5), sites: Some(20), ..Wishes::default() };
    let mut generator = configured(yaml, yaml, &wishes, MIXED);
    assert_eq!(generator.traffic().sites.describe(), sites, "{yaml}");
    let report = generator.run(Load { packets: 500, ..LOAD }, |_| {});
    assert_eq!((report.received + report.spoofed, faults(&report)), (500, [0; 4]), "{yaml}\n{report:?}");
}

#[test]
fn the_examples_pass_mixed_traffic() {
    assert_all_passes(&example("6to4-relay"), "20 6to4 sites");
    assert_all_passes(&example("6to4-router"), "20 6to4 sites");
    assert_all_passes(&example("6rd-border-relay"), "40 6rd sites");
    assert_all_passes(&example("6rd-customer-edge"), "20 6rd sites");
    assert_all_passes(&example("tunnel-broker"), "2 tunnels");
    assert_all_passes(&example("tunnel-client").replace("probe: 20", ""), "1 tunnel");
}

#[test]
fn it_keeps_clear_of_what_the_box_would_refuse() {
    let yaml = r#"
ports: {wan: {device: eth0, addresses: [192.0.2.1/24, "2001:db8::1/64"]}, other: {device: eth1, addresses: [10.0.0.1/24]}}
routes:
  - {to: 0.0.0.0/0, via: [192.0.2.253, 192.0.2.254]}
  - {to: 198.18.0.4/30, via: 10.0.0.2}
  - {to: 198.18.0.8/30, reject: true}
  - {to: "::/0", via: "2001:db8::fe"}
  - {to: "2002:c612:c::/48", reject: true}
6to4: {role: relay, local: 192.0.2.1, anycast: true, deny: [198.18.0.2, "2001:db8:ffff::/48"], allow: ["2001:db8:e::/48"]}
tunnels:
  open: {local: 192.0.2.1, remote: 192.0.2.9, addresses: ["2001:db8:9::/127"], ingress-filter: false, ttl: 5,
         rate-limit: {bits: 10G}}
  suspended: {local: 192.0.2.1, remote: 203.0.113.2, routes: ["2001:db8:8::/48"], enabled: false}
  unrouted: {local: 192.0.2.1, remote: 203.0.113.1}"#;
    assert_all_passes(yaml, "20 6to4 sites, 1 tunnel");
    let notes = derive(&parse(yaml), &Wishes::default()).unwrap().notes;
    assert!(notes[0].starts_with("tunnels left out: 2;") && notes[1].contains("10.00 Gbit/s"), "{notes:?}");
}

#[test]
fn a_file_that_cannot_be_tested_says_why() {
    let error = |yaml: &str| derive(&parse(yaml), &Wishes::default()).unwrap_err().to_string();
    assert!(error(&example("nd-proxy")).contains("no 6to4, 6rd or tunnel"));
    assert!(error(&example("tunnel-client")).contains("no `probe`"));
    let shared = PORT.replace("device: eth0", "device: eth0, shared: true");
    assert!(error(&format!("{shared}6to4: {{role: relay, local: wan}}")).starts_with("`local: wan` stands"));
    // Its advice works.
    assert!(derive(&parse(&format!("{shared}{RELAY}")), &Wishes::default()).is_ok());
    let ipv4_only = "ports: {wan: {device: eth0, addresses: [192.0.2.1/24]}}\n";
    assert!(error(&format!("{ipv4_only}{RELAY}")).contains("no native host"));
}
