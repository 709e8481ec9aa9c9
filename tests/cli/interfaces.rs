//! The interfaces of a pcapng file go to the ports of their names.

use sixway_control::capture::TraceWriter;
use sixway_dataplane::Time;

use crate::support::*;

const BY_NAME: &str = "replay -c sixway.yaml --in in";

fn on_lan_and(wan: &str) -> Vec<u8> {
    let lan = (1, 0, to_branch());
    let packets = [lan.clone(), (0, 0, ethernet(GATEWAY, BOX, &from_branch())), lan];
    pcapng(&[(wan, ETHERNET), ("lan", RAW), ("idle", ETHERNET)], &packets)
}

const FATES: [&str; 3] = ["1 lan forwarded to wan", "2 wan dropped: no_listener", "3 lan forwarded to wan"];

#[test]
fn each_goes_to_its_port_with_its_own_link_type_and_in_the_files_order() {
    let folder = Folder::new();
    folder.write("in", on_lan_and("wan"));
    assert_eq!(fates(&folder.succeeds(BY_NAME)), FATES);
    folder.sh("editcap -F pcapng in a=b");
    assert_eq!(fates(&folder.succeeds("replay -c sixway.yaml --in ./a=b")), FATES);
}

#[test]
fn each_section_numbers_its_own() {
    let folder = Folder::new();
    let first = pcapng(&[("lan", SLL2)], &[(0, 0, sll2(0, HOST, &to_branch()))]);
    folder.write("in", [first, pcapng(&[("wan", RAW)], &[(0, 0, from_branch())])].concat());
    assert_eq!(fates(&folder.succeeds(BY_NAME)), FATES[..2]);
}

#[test]
fn a_ports_device_is_a_name_for_it() {
    let folder = Folder::new();
    folder.write("sixway.yaml", CONFIG.replace("0000:03:00.0", "eth0"));
    folder.write("in", on_lan_and("eth0"));
    assert_eq!(fates(&folder.succeeds(BY_NAME)), FATES);
}

#[test]
fn a_name_that_no_port_has_is_an_error_and_is_escaped() {
    let folder = Folder::new();
    folder.write("in", on_lan_and("eth\x1b[2J"));
    let error = "no port has the name of its interface \"eth\\u{1b}[2J\"\n  help: the ports are wan, lan;";
    folder.fails(BY_NAME, 1, error);
}

#[test]
fn a_port_that_is_given_takes_the_whole_file() {
    let folder = Folder::new();
    folder.write("in", on_lan_and("\x07"));
    let (out, notes) = folder.notes(REPLAY);
    assert_eq!(fates(&out)[1], "2 lan dropped: family_disabled");
    assert_eq!(notes, r#"in has the interfaces "\u{7}", "lan", and all go to lan"#);
}

#[test]
fn a_capture_without_names_needs_a_port() {
    let folder = Folder::new();
    folder.write("in", pcap(&two_packets()));
    folder.fails(BY_NAME, 2, "in does not name its interfaces\n  help: give it a port, as in --in PORT=in");
}

#[test]
fn one_of_another_link_type_costs_only_its_own_packets() {
    let folder = Folder::new();
    folder.write("in", pcapng(&[("wan", 105), ("lan", RAW)], &[(0, 0, vec![0; 40]), (1, 0, to_branch())]));
    let (out, notes) = folder.notes(BY_NAME);
    assert_eq!(fates(&out), ["2 lan forwarded to wan"]);
    assert_eq!(notes, "wan: left out 1 packet of a link type that replay does not read (number 1)");
}

#[test]
fn a_trace_replays_whole_even_where_a_source_was_forged() {
    let (folder, mut trace) = (Folder::new(), TraceWriter::new().unwrap());
    for (port, packet) in [("lan", to_branch()), ("wan", udp("192.0.2.1", "203.0.113.1", &[]))] {
        let frame = ethernet(HOST, BOX, &packet);
        trace.write(port, Time(0), &frame, frame.len(), "a fate").unwrap();
    }
    folder.write("in", trace.take());
    assert_eq!(fates(&folder.succeeds(BY_NAME)), ["1 lan forwarded to wan", "2 wan dropped: invalid_source"]);
}
