//! Neighbor Discovery as other implementations speak it.

use super::link::*;

/// §4.1.2, done in place: `mac` in the link-layer options, the P bit, and the checksum.
fn proxied(packet: &[u8], mac: Mac) -> Vec<u8> {
    let mut copy = packet.to_vec();
    let mut at = match (packet[6], packet[40]) {
        (58, 133) => 48,
        (58, 134) => 56,
        (58, 135 | 136) => 64,
        _ => return copy,
    };
    while at < copy.len() {
        if matches!(copy[at], 1 | 2) {
            copy[at + 2..at + 8].copy_from_slice(&mac);
        }
        at += 8 * usize::from(copy[at + 1]);
    }
    if packet[40] == 134 {
        copy[45] |= P_BIT;
    }
    let sum = checksum(&[&copy[8..42], &copy[44..], &copy[4..6], &[0, 58]]);
    copy[42..44].copy_from_slice(&sum);
    copy
}

/// Frames from `router` arrive on `wan` and the rest on `lan1`. Each must leave by both other ports.
fn replay(name: &str, router: Mac, frames: usize) {
    let Some(packets) = shared_capture(name) else { return };
    assert_eq!(packets.len(), frames);
    let mut rig = Rig::new(&format!("{PROXY}    wait-for-ra: false\n"));
    for packet in packets {
        rig.simulation.advance_to(packet.time);
        rig.sent();
        let (from, to) = if packet.frame[6..12] == router { ("wan", "lan1") } else { ("lan1", "wan") };
        rig.receive(from, &packet.frame);
        let sent = rig.sent();
        // What the proxy sends of its own accord follows the copies.
        let copies: Vec<Sent> =
            sent.iter().take(2).map(|(port, frame)| (named(port), frame.clone())).collect();
        assert_eq!(copies, on_each(&[to, "lan2"], |mac| proxied(&packet.frame[14..], mac)));
    }
}

#[test]
fn a_router_and_a_host_come_up() {
    replay("icmp6-nd-options.pcap", [0xc2, 0, 0x54, 0xf5, 0, 0], 20);
}

#[test]
fn a_duplicate_address_probe_keeps_its_nonce() {
    replay("icmpv6-ns-nonce.pcap", R.mac, 1);
}

#[test]
fn advertisements_keep_an_option_that_the_proxy_does_not_know() {
    replay("icmpv6-ra-pref64.pcap", [0xe2, 0x15, 0x81, 0xb4, 0xb9, 0x45], 4);
}
