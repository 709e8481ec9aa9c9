//! Captures that are not plain Ethernet. tshark confirms that each is what its test takes it for.

use crate::support::*;

const ON_WAN: &str = "replay -c sixway.yaml --in wan=in";
const FROM_LAN: &str = "    1    0.000000  lan  2001:db8:1::10 > 2001:db8:7::1 udp  forwarded to wan\n";

fn with_mac() -> Folder {
    let folder = Folder::new();
    folder.write("sixway.yaml", config_with_mac());
    folder
}

fn dissect(folder: &Folder, field: &str) -> String {
    folder.sh(&format!("tshark -r in -T fields -e {field}"))
}

#[test]
fn every_link_type_of_bare_ip_is_read() {
    let folder = with_mac();
    let headers: [(u32, &[u8], &[u8]); _] = [
        (RAW, &[], &[]),
        (12, &[], &[]),
        (14, &[], &[]),
        // NULL from OpenBSD, FreeBSD and a big-endian macOS, and then LOOP.
        (0, &[2, 0, 0, 0], &[24, 0, 0, 0]),
        (0, &[2, 0, 0, 0], &[28, 0, 0, 0]),
        (0, &[0, 0, 0, 2], &[0, 0, 0, 30]),
        (108, &[0, 0, 0, 2], &[0, 0, 0, 24]),
    ];
    let ipv4 = headers.iter().map(|it| (it.0, it.1)).chain([(228, &[][..])]);
    let ipv6 = headers.iter().map(|it| (it.0, it.2)).chain([(229, &[][..])]);
    for ((ipv4_type, ipv4_header), (ipv6_type, ipv6_header)) in ipv4.zip(ipv6) {
        folder.write("in", pcap_of(ipv6_type, &[[ipv6_header, &to_branch()].concat()]));
        folder.write("outer", pcap_of(ipv4_type, &[[ipv4_header, &from_branch()].concat()]));
        assert_eq!(dissect(&folder, "ipv6.dst"), "2001:db8:7::1\n", "{ipv6_type}");
        let printed = folder.succeeds(&format!("{REPLAY} --in wan=outer"));
        assert_eq!(fates(&printed), ["1 lan forwarded to wan", "2 wan dropped: no_listener"], "{ipv4_type}");
    }
}

#[test]
fn a_cooked_packets_type_stands_in_for_its_destination() {
    let folder = with_mac();
    for (link_type, cooked) in [(SLL, sll as fn(_, _, &_) -> _), (SLL2, sll2)] {
        let mut frames =
            Vec::from([0, 1, 2, 3, 4].map(|packet_type| cooked(packet_type, HOST, &to_branch())));
        frames.push(vec![0; 15]);
        folder.write("in", pcap_of(link_type, &frames));
        assert!(dissect(&folder, "sll.pkttype").starts_with("0\n1\n2\n3\n4\n"));
        let (out, notes) = folder.notes(REPLAY);
        assert!(out.starts_with(FROM_LAN), "{out}");
        // RFC 1812 §5.3.4: what came as a link-layer broadcast or multicast is not routed.
        let dropped = [(2, "multicast"), (3, "multicast"), (4, "not_our_mac"), (6, "truncated")];
        assert_eq!(
            fates(&out)[1..],
            dropped.map(|(number, reason)| format!("{number} lan dropped: {reason}"))
        );
        assert_eq!(notes, "lan: left out 1 packet that the box itself sent (number 5)");
    }
}

#[test]
fn a_cooked_packet_keeps_its_vlan() {
    let folder = with_mac();
    let tagged = |vlan| {
        let frame = sll(0, HOST, &to_branch());
        [&frame[..14], &[0x81, 0, 0, vlan], &frame[14..]].concat()
    };
    folder.write("in", pcap_of(SLL, &[tagged(7), tagged(8)]));
    assert_eq!(dissect(&folder, "vlan.id"), "7\n8\n");
    let printed = folder.succeeds(ON_WAN);
    assert!(printed.starts_with(&FROM_LAN.replace("lan", "wan")), "{printed}");
    assert_eq!(fates(&printed)[1], "2 wan dropped: unknown_vlan");
}

#[test]
fn any_leaves_out_loopback_and_a_tunnels_second_copy_and_tells_of_other_interfaces() {
    let folder = Folder::new();
    let on = |ifindex, hardware: u16, packet: &[u8]| {
        let mut frame = sll2(0, GATEWAY, packet);
        frame[7] = ifindex;
        frame[8..10].copy_from_slice(&hardware.to_be_bytes());
        frame
    };
    let (outer, local) = (from_branch(), udp("127.0.0.1", "127.0.0.1", &[]));
    let frames = [on(1, 772, &local), on(2, 1, &outer), on(3, 776, &outer[20..]), on(4, 1, &outer)];
    folder.write("in", pcap_of(SLL2, &frames));
    assert_eq!(dissect(&folder, "sll.ifindex -e sll.hatype"), "1\t772\n2\t1\n3\t776\n4\t1\n");
    let (out, notes) = folder.notes(ON_WAN);
    assert_eq!(fates(&out), ["2 wan dropped: no_listener", "4 wan dropped: no_listener"]);
    let expected = [
        "wan: the packets of several interfaces were all given to this port",
        "wan: left out 1 packet captured on a loopback interface (number 1)",
        "wan: left out 1 packet captured inside a tunnel whose outside was captured too (number 3)",
    ];
    assert_eq!(notes, expected.join("\n"));
    folder.write("in", pcap_of(SLL2, &[on(3, 776, &to_branch())]));
    assert_eq!(folder.succeeds(REPLAY), FROM_LAN);
}

#[test]
fn a_pppoe_session_is_looked_into_and_that_is_said_once() {
    let folder = with_mac();
    // RFC 2516 §4.
    let session = |tag: &[u8], protocol: &[u8], packet: &[u8]| {
        let len = ((protocol.len() + packet.len()) as u16).to_be_bytes();
        [&mac(BOX)[..], &mac(GATEWAY), tag, &[0x88, 0x64, 0x11, 0, 0, 9], &len, protocol, packet].concat()
    };
    let frames = [
        session(&[], &[0xc0, 0x21], &[9, 1, 0, 8, 0, 0, 0, 0]),
        session(&[], &[0, 0x21], &from_branch()),
        session(&[0x81, 0, 0, 35], &[0x21], &from_branch()),
        session(&[0x81, 0, 0, 7], &[0, 0x57], &to_branch()),
    ];
    folder.write("in", pcap_of(ETHERNET, &frames));
    assert_eq!(dissect(&folder, "ipv6.src"), "\n2001:db8:7::1\n2001:db8:7::1\n2001:db8:1::10\n");
    let (out, notes) = folder.notes(ON_WAN);
    let expected = [
        "1 wan dropped: unknown_ethertype",
        "2 wan dropped: no_listener",
        "3 wan dropped: no_listener",
        "4 wan forwarded to wan",
    ];
    assert_eq!(fates(&out), expected);
    assert_eq!(
        notes,
        "wan: took 3 packets out of PPPoE (the first is number 2); a running box does not terminate PPPoE"
    );
}
