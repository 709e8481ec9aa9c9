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
        ("editcap -F pcap -T linux-sll good in", "its link type is LINUX_SLL (113), not Ethernet"),
        ("editcap -F pcapng -T rawip good in", "its link type is RAW (101), not Ethernet"),
        ("editcap -F pcap -s 40 good in", "packet 1 is truncated to 40 of its 62 bytes"),
        ("editcap -F pcapng -s 40 good in", "packet 1 is truncated to 40 of its 62 bytes"),
        ("head -c -5 good >in", "the file is damaged or truncated after packet 1"),
        ("editcap -F pcapng good - | head -c -5 >in", "the file is damaged or truncated after packet 1"),
        ("editcap -F pcapng -t 9000000000 good in", "packet 1 is stamped after the year 2106"),
        ("gzip <good >in", "it is compressed"),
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
fn a_capture_with_no_packets_prints_nothing() {
    let folder = Folder::new();
    folder.write("in", pcap(&[]));
    assert_eq!(folder.succeeds(REPLAY), "");
}
