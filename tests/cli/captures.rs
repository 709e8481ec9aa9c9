//! The forms of capture that `replay` reads, and those that it names as unusable.

use crate::support::*;

#[test]
fn pcap_is_read_in_either_byte_order_and_precision() {
    let folder = Folder::new();
    for word in [u32::to_le_bytes, u32::to_be_bytes] {
        for nanoseconds in [false, true] {
            folder.write("in", pcap_in(word, nanoseconds, &two_packets()));
            assert_eq!(folder.succeeds(REPLAY), TWO_FATES);
        }
    }
}

#[test]
fn what_tcpdump_and_wireshark_save_is_read() {
    let folder = Folder::new();
    let [first, second] = two_packets();
    folder.write("both", pcap(&two_packets()));
    folder.write("first", pcap(&[first]));
    folder.write("second", pcap_in(u32::to_le_bytes, true, &[second]));
    for save in [
        "tcpdump -r both -w - >in",
        "tcpdump --nano -r both -w - >in",
        "editcap -F pcapng -a '1:a comment' --capture-comment another both in",
        // Two interfaces, and then two sections, each with its own precision.
        "mergecap -I none -F pcapng -w in first second",
        "editcap -F pcapng first 1; editcap -F pcapng second 2; cat 1 2 >in",
    ] {
        folder.sh(save);
        assert_eq!(folder.succeeds(REPLAY), TWO_FATES, "{save}");
    }
}

#[test]
fn a_capture_that_cannot_be_used_is_named_with_the_cause() {
    let folder = Folder::new();
    folder.write("good", pcap(&two_packets()));
    for (spoil, cause) in [
        ("editcap -F pcap -T ieee-802-11 good in", "its link type is IEEE802_11 (105)"),
        ("(cat good; echo a line of text, no record) >in", "the file is damaged after packet 2"),
        ("(editcap -F pcapng good -; echo a line of text) >in", "the file is damaged after packet 2"),
        ("editcap -F pcapng -t 9000000000 good in", "packet 1 is stamped after the year 2106"),
        ("cp sixway.yaml in", "it is not a pcap or pcapng file"),
        (": >in", "it is not a pcap or pcapng file"),
        ("chmod 0 in", "Permission denied"),
        ("rm -f in", "No such file"),
    ] {
        folder.sh(spoil);
        folder.fails(REPLAY, 1, &format!("error: cannot replay in: {cause}"));
    }
}

#[test]
fn a_truncated_packet_costs_only_itself() {
    let folder = Folder::new();
    let long = ethernet(HOST, BOX, &udp("2001:db8:1::10", "2001:db8:7::1", &[0; 100]));
    folder.write("whole", pcap_of(ETHERNET, &[long.clone(), frame_to("2001:db8:7::1"), long]));
    for format in ["pcap", "pcapng"] {
        folder.sh(&format!("editcap -F {format} -s 96 whole in"));
        let (out, notes) = folder.notes(REPLAY);
        assert_eq!(out, "    2    1.000000  lan  2001:db8:1::10 > 2001:db8:7::1 udp  forwarded to wan\n");
        assert_eq!(notes, "lan: left out 2 packets truncated by the snapshot length (the first is number 1)");
    }
    let json: serde_json::Value = serde_json::from_str(&folder.notes(&format!("{REPLAY} --json")).0).unwrap();
    assert_eq!(json["packet"], 2);
}

#[test]
fn a_file_that_is_cut_off_is_replayed_up_to_the_cut() {
    let folder = Folder::new();
    folder.write("good", pcap(&two_packets()));
    // In the second packet, and in its record's header.
    for cut in ["head -c -5 good", "head -c -70 good", "editcap -F pcapng good - | head -c -5"] {
        folder.sh(&format!("{cut} >in"));
        let (out, notes) = folder.notes(REPLAY);
        assert_eq!(fates(&out), ["1 lan forwarded to wan"], "{cut}");
        assert_eq!(notes, "in is cut off after packet 1; all before the cut is replayed");
    }
}

#[test]
fn a_packet_that_gro_merged_gets_a_hint() {
    let folder = Folder::new();
    let of_len = |len: usize| udp("2001:db8:1::10", "2001:db8:7::1", &vec![0; len - 48]);
    // The first fits the MTU, and has its frame check sequence.
    let packets = [[of_len(1500), vec![0; 4]].concat(), of_len(1501), of_len(2900)];
    folder.write("in", pcap_of(ETHERNET, &packets.map(|packet| ethernet(HOST, BOX, &packet))));
    let Outcome { status, out, err } = folder.sixway(REPLAY);
    assert_eq!((status, out.matches("dropped: too_big").count()), (0, 3));
    let hint =
        "note: lan: 2 packets over the port's MTU of 1500 (the first is number 2), probably merged by GRO";
    assert!(err.starts_with(hint) && err.contains("ethtool -K"), "{err}");
    folder.write("sixway.yaml", CONFIG.replace("addresses:", "mtu: 3000, addresses:"));
    assert_eq!(folder.succeeds(REPLAY), out);
}

#[test]
fn a_capture_with_no_packets_prints_nothing() {
    let folder = Folder::new();
    folder.write("in", pcap(&[]));
    assert_eq!(folder.succeeds(REPLAY), "");
}
