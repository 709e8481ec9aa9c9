//! `sixway replay`

use serde_json::{Value, json};

use crate::support::*;

fn with_two_packets() -> Folder {
    let folder = Folder::new();
    folder.write("in", pcap(&two_packets()));
    folder
}

#[test]
fn json_is_an_object_for_each_packet() {
    let printed = with_two_packets().succeeds(&format!("{REPLAY} --json"));
    let lines: Vec<Value> = printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let summary = |to| format!("2001:db8:1::10 > {to} udp");
    let expected = [
        json!({"packet": 1, "time": 0.0, "port": "lan", "fate": "forwarded", "to": "wan", "summary": summary("2001:db8:7::1")}),
        json!({"packet": 2, "time": 0.25, "port": "lan", "fate": "dropped", "reason": "no_route", "summary": summary("2001:db8:9::1")}),
    ];
    assert_eq!(lines, expected);
}

#[test]
fn a_next_hop_that_the_capture_never_resolves_gets_a_note() {
    let folder = with_two_packets();
    folder.write("sixway.yaml", CONFIG.replace("neighbors:", "#"));
    let (printed, notes) = folder.notes(REPLAY);
    assert_eq!(fates(&printed), ["1 lan dropped: neighbor_unreachable", "2 lan dropped: no_route"]);
    assert_eq!(notes, "lan: dropped 1 packet whose next hop was never resolved (number 1)");
}

#[test]
fn out_has_what_each_port_sent_on_the_captures_clock() {
    let folder = with_two_packets();
    folder.succeeds(&format!("{REPLAY} --out new/out"));
    let dump =
        |port: &str, filter: &str| folder.sh(&format!("tcpdump -ttner new/out/{port}.pcap '{filter}'"));
    let tunneled = dump("wan", "ip proto 41");
    assert!(tunneled.starts_with("1700000000.500000 02:00:00:00:00:01 > 02:00:00:00:00:fe"), "{tunneled}");
    assert!(tunneled.contains("192.0.2.1 > 198.51.100.7: 2001:db8:1::10.1024 > 2001:db8:7::1.9"));
    // The error waits for its neighbour, which is asked three times after the input has ended.
    for (port, tag) in [("lan", ""), ("wan", "vlan 7 and ")] {
        let solicitations = dump(port, &format!("{tag}ip6 dst ff02::1:ff00:10"));
        let times: Vec<_> = solicitations.lines().map(|line| &line[..17]).collect();
        assert_eq!(times, ["1700000000.750000", "1700000001.750000", "1700000002.750000"]);
    }
    folder.fails(&format!("{REPLAY} --out sixway.yaml"), 1, "cannot write to sixway.yaml");
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    let folder = Folder::new();
    let destination = |n| format!("2001:db8:{}::{n}", [1, 7, 9][n as usize % 3]);
    folder.write("in", pcap(&Vec::from_iter((2..300).map(|n| (1000 + n / 4, 0, frame_to(&destination(n)))))));
    let replay = |out| {
        let (printed, _) = folder.notes(&format!("{REPLAY} --out {out}"));
        (printed, folder.read(&format!("{out}/wan.pcap")), folder.read(&format!("{out}/lan.pcap")))
    };
    let first = replay("a");
    assert!(first.0.lines().count() == 298 && first.1.len() > 10_000);
    assert!(first == replay("b"));
}

#[test]
fn inputs_are_merged_by_time() {
    let (folder, [first, second]) = (Folder::new(), two_packets());
    folder.write("in", pcap(&[second]));
    folder.write("earlier", pcap(&[first]));
    assert_eq!(folder.succeeds(&format!("{REPLAY} --in lan=earlier")), TWO_FATES);
    folder.fails(&format!("{REPLAY} --in lna=earlier"), 1, "no port \"lna\"\n  help: the ports are wan, lan");
}

#[test]
fn a_gap_of_decades_ends_even_with_probes() {
    let folder = Folder::new();
    folder.write("sixway.yaml", CONFIG.replace("routes: [\"", "probe: 60, routes: [\""));
    folder.write("in", pcap(&[0, 1_700_000_000].map(|seconds| (seconds, 0, frame_to("2001:db8:9::1")))));
    assert!(folder.succeeds(REPLAY).contains("    2 1700000000.000000  lan"));
}

#[test]
fn a_reader_that_leaves_early_is_no_error() {
    let folder = Folder::new();
    folder.write("in", pcap(&vec![two_packets()[0].clone(); 5000]));
    folder.sh(&format!("(./sixway {REPLAY} 2>errors; echo $? >>errors) | head -n 1"));
    assert_eq!(folder.read("errors"), b"0\n");
}
