//! IPv4 options (RFC 791 §3.1, RFC 7126).

use crate::support::scene::*;

fn with_options(packet: &[u8], options: &[u8]) -> Vec<u8> {
    let mut longer = [&packet[..20], options, &packet[20..]].concat();
    longer[0] += options.len() as u8 / 4;
    let len = longer.len() as u16;
    edit4(&longer, |header| header[2..4].copy_from_slice(&len.to_be_bytes()))
}

#[test]
fn a_source_route_or_a_malformed_option_is_dropped_wherever_the_packet_is_going() {
    let mut rig = Rig::with(&format!("6to4: {{role: relay, local: {LOCAL}}}"));
    let packets =
        [datagram4(REMOTE, NATIVE4, 64, 100), echo4(8, REMOTE, LOCAL, 84), inbound(&datagram(SITE, NATIVE))];
    for (options, reason) in [
        (&[131, 7, 4, 192, 0, 2, 9, 0][..], Ipv4SourceRoute),
        (&[1, 137, 7, 8, 192, 0, 2, 9], Ipv4SourceRoute),
        (&[148, 4, 0, 0, 131, 3, 4, 0], Ipv4SourceRoute),
        (&[148, 0, 0, 0], BadIpv4Option),
        (&[148, 1, 0, 0], BadIpv4Option),
        (&[148, 5, 0, 0], BadIpv4Option),
        (&[1, 1, 1, 148], BadIpv4Option),
        (&[7, 2, 0, 0], BadIpv4Option),
        (&[7, 7, 3, 0, 0, 0, 0, 0], BadIpv4Option),
        (&[68, 8, 4, 0, 0, 0, 0, 0], BadIpv4Option),
    ] {
        packets.iter().for_each(|packet| rig.drops(Wan, &with_options(packet, options), reason));
    }
}

#[test]
fn other_options_pass_untouched() {
    let mut rig = Rig::new(BASE);
    // The last has a source route's type only after the end of the list.
    for options in
        [&[7, 7, 4, 0, 0, 0, 0, 0][..], &[68, 8, 5, 0, 0, 0, 0, 0], &[148, 4, 0, 0], &[30, 2, 0, 131]]
    {
        let [arrives, leaves] =
            [64, 63].map(|ttl| with_options(&datagram4(REMOTE, NATIVE4, ttl, 100), options));
        rig.passes(Wan, &arrives, Lan, &leaves);
    }
}

/// RFC 1812 §5.2.5.
#[test]
fn the_reserved_flag_is_copied_into_each_fragment() {
    let mut rig = Rig::new(&BASE.replace("eth1,", "eth1, mtu: 1400,"));
    rig.arrive(Wan, &edit4(&datagram4(REMOTE, NATIVE4, 64, 1500), |header| header[6] = 0x80));
    assert_eq!(Vec::from_iter(rig.sent().iter().map(|(_, frame)| frame[20])), [0xa0, 0x80]);
}
