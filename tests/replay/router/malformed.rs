//! Damaged packets get a counted drop, and nothing else.

use crate::support::scene::*;

#[test]
fn a_frame_cut_short_anywhere_is_dropped() {
    let mut rig = Rig::new(BASE);
    for packet in [datagram(DISTANT, NATIVE), datagram4(REMOTE, NATIVE4, 64, 100)] {
        let whole = frame(GATEWAY, WAN, &packet);
        (0..whole.len()).for_each(|len| rig.expect_silent_drop("wan", &whole[..len], Truncated));
    }
}

#[test]
fn each_damaged_header_has_its_reason() {
    let mut rig = Rig::new(BASE);
    let (four, six) = (datagram4(REMOTE, NATIVE4, 64, 100), datagram(DISTANT, NATIVE));
    let ping4 = ipv4(REMOTE, LOCAL, 1, &icmp4((8, 0), &[0; 8]), |_| ());
    let request = arp(WAN, 1, (GATEWAY, "192.0.2.254"), ([0; 6], LOCAL));
    let framed = |packet: &[u8]| frame(GATEWAY, WAN, packet);
    for (mut frame, at, value, reason) in [
        (framed(&four), 12, 0x88, UnknownEtherType),
        (framed(&four), 12, 0x81, UnknownVlan),
        (framed(&four), 14, 0x55, BadIpv4Header),
        (framed(&four), 14, 0x44, BadIpv4Header),
        (framed(&four), 17, 19, BadIpv4Header),
        (framed(&four), 22, 63, BadIpv4Checksum),
        (framed(&four), 14, 0x46, BadIpv4Checksum),
        (framed(&six), 14, 0x40, BadIpv6Header),
        (framed(&ping4), 40, 1, BadIcmp),
        (framed(&ping6(DISTANT, WAN6, 64, 64)), 70, 0xff, BadIcmp),
        (request.clone(), 15, 6, BadArp),
        (request.clone(), 19, 16, BadArp),
        (request.clone(), 21, 3, BadArp),
        (request.clone(), 22, 0x01, BadArp),
    ] {
        frame[at] = value;
        rig.expect_silent_drop("wan", &frame, reason);
    }
    rig.expect_silent_drop("wan", &request[..41], BadArp);
}

#[test]
fn ethernet_padding_is_not_forwarded() {
    let mut rig = Rig::new(BASE);
    let padded = |packet: Vec<u8>| [packet, vec![0xee; 9]].concat();
    rig.passes(Wan, &padded(datagram(DISTANT, NATIVE)), Lan, &udp6(DISTANT, NATIVE, 63, 100));
    rig.passes(Wan, &padded(datagram4(REMOTE, NATIVE4, 64, 60)), Lan, &datagram4(REMOTE, NATIVE4, 63, 60));
}
