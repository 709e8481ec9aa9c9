//! In a capture of both directions, the frames that the box sent are left out.

use crate::support::*;

const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;

/// What the box sends into `branch`.
fn encapsulated() -> Vec<u8> {
    protocol_41([192, 0, 2, 1], [198, 51, 100, 7], &to_branch())
}

/// What the box forwards to a host on `lan`. Nothing in the packet shows that the box sent it.
fn forwarded() -> Vec<u8> {
    udp("2001:db8:7::1", "2001:db8:1::10", &[])
}

fn flagged(frames: &[(u32, Vec<u8>)]) -> Vec<u8> {
    pcapng(
        &[("eth0", ETHERNET)],
        &Vec::from_iter(frames.iter().map(|(flags, frame)| (0, *flags, frame.clone()))),
    )
}

/// Returns the notes.
#[track_caller]
fn assert_fates(config: &str, port: &str, capture: Vec<u8>, expected: &[&str]) -> String {
    let folder = Folder::new();
    folder.write("sixway.yaml", config);
    folder.write("in", capture);
    let (out, notes) = folder.notes(&format!("replay -c sixway.yaml --in {port}=in"));
    assert_eq!(fates(&out), expected);
    notes
}

#[test]
fn by_the_direction_flag() {
    let frame = ethernet(BOX, HOST, &forwarded());
    // The other bits tell of the frame's reception and its check sequence.
    let capture = flagged(&[(OUTBOUND, frame.clone()), (OUTBOUND | 0x84, frame)]);
    let notes = assert_fates(CONFIG, "lan", capture, &[]);
    assert_eq!(notes, "lan: left out 2 packets that the box itself sent (the first is number 1)");
}

#[test]
fn by_the_ports_mac_which_a_vlan_shares() {
    let frame = ethernet(BOX, HOST, &forwarded());
    let tagged = [&frame[..12], &[0x81, 0, 0, 7], &frame[12..]].concat();
    let notes = assert_fates(&config_with_mac(), "wan", pcap_of(ETHERNET, &[frame, tagged]), &[]);
    assert_eq!(notes, "wan: left out 2 packets that the box itself sent (the first is number 1)");
}

#[test]
fn by_the_mac_that_the_boxs_packets_were_sent_to() {
    let routed = udp("203.0.113.1", "192.0.2.9", &[]);
    let frames = [(BOX, GATEWAY, encapsulated()), (GATEWAY, BOX, from_branch()), (BOX, HOST, routed)];
    let frames = frames.map(|(from, to, packet)| ethernet(from, to, &packet));
    // A mirror port receives both directions.
    for capture in [pcap_of(ETHERNET, &frames), flagged(&frames.clone().map(|frame| (INBOUND, frame)))] {
        assert_fates(CONFIG, "wan", capture, &["2 wan dropped: no_listener"]);
    }
}

#[test]
fn by_the_mac_that_a_host_uses_as_its_gateway() {
    let frames = [ethernet(BOX, HOST, &forwarded()), ethernet(HOST, BOX, &to_branch())];
    assert_fates(CONFIG, "lan", pcap_of(ETHERNET, &frames), &["2 lan forwarded to wan"]);
}

#[test]
fn by_the_mac_that_asks_from_the_boxs_address() {
    // RFC 826.
    let arp =
        [&[8, 6, 0, 1, 8, 0, 6, 4, 0, 1][..], &mac(BOX), &[192, 0, 2, 1], &[0; 6], &[192, 0, 2, 9]].concat();
    let request = [&[0xff; 6][..], &mac(BOX), &arp].concat();
    let frames = [request, ethernet(BOX, HOST, &udp("203.0.113.1", "192.0.2.9", &[]))];
    assert!(assert_fates(CONFIG, "wan", pcap_of(ETHERNET, &frames), &[]).contains("left out 2 packets"));
}

#[test]
fn by_the_boxs_address_where_no_mac_tells() {
    let both = pcap_of(RAW, &[encapsulated(), from_branch()]);
    assert_fates(CONFIG, "wan", both, &["2 wan dropped: no_listener"]);
    let unanswered = pcap_of(ETHERNET, &[ethernet(BOX, GATEWAY, &encapsulated())]);
    assert!(assert_fates(CONFIG, "wan", unanswered, &[]).contains("left out 1 packet that the box"));
}

#[test]
fn a_forged_source_is_still_dropped_and_hides_nothing_else() {
    let packets = [udp("192.0.2.1", "192.0.2.9", &[]), udp("192.0.2.1", "192.0.2.1", &[]), from_branch()];
    let capture = pcap_of(ETHERNET, &packets.map(|packet| ethernet(GATEWAY, BOX, &packet)));
    let expected =
        ["1 wan dropped: invalid_source", "2 wan dropped: invalid_source", "3 wan dropped: no_listener"];
    assert_eq!(assert_fates(CONFIG, "wan", capture, &expected), "");
}

#[test]
fn a_frame_that_a_loop_brought_back_is_still_dropped() {
    let mut frame = ethernet(BOX, HOST, &udp("2001:db8:1::1", "ff02::1", &[]));
    frame[..6].copy_from_slice(&[0x33, 0x33, 0, 0, 0, 1]);
    assert_fates(
        &config_with_mac(),
        "lan",
        flagged(&[(OUTBOUND, frame.clone()), (INBOUND, frame)]),
        &["2 lan dropped: own_frame"],
    );
}

#[test]
fn a_capture_from_a_neighbor_has_its_directions_the_other_way_round() {
    let on_host = pcap_of(SLL2, &[sll2(4, HOST, &to_branch()), sll2(0, BOX, &forwarded())]);
    let notes = assert_fates(&config_with_mac(), "lan", on_host, &["1 lan forwarded to wan"]);
    assert!(notes.starts_with("lan: the capture seems to be from another machine"), "{notes}");
    let frames = [
        (INBOUND, ethernet(BOX, GATEWAY, &encapsulated())),
        (OUTBOUND, ethernet(GATEWAY, BOX, &from_branch())),
    ];
    assert_fates(CONFIG, "wan", flagged(&frames), &["2 wan dropped: no_listener"]);
}
