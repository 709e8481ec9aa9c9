//! `mss-clamp`.

use super::*;

const SYN: u8 = 0x02;
const ACK: u8 = 0x10;

/// RFC 9293 §3.1.
fn segment(source: &str, destination: &str, flags: u8, options: &[u8]) -> Vec<u8> {
    let data_offset = (5 + options.len() as u8 / 4) << 4;
    let header = [4, 0, 0, 80, 1, 2, 3, 4, 0, 0, 0, 0, data_offset, flags, 0xff, 0xff, 0, 0, 0, 0];
    checksummed6(source, destination, 64, 6, [&header, options].concat(), 16)
}

fn mss(size: u16) -> Vec<u8> {
    [[2, 4], size.to_be_bytes()].concat()
}

#[track_caller]
fn expect_both_ways(rig: &mut Rig, peer: &str, flags: u8, before: &[u8], after: &[u8]) {
    let (out, back) =
        (|options| segment(NATIVE, peer, flags, options), |options| segment(peer, NATIVE, flags, options));
    rig.passes(Lan, &out(before), Wan, &outbound(&hopped(&out(after))));
    rig.passes(Wan, &inbound(&back(before)), Lan, &hopped(&back(after)));
}

#[test]
fn a_syns_mss_is_lowered_in_both_directions_and_never_raised() {
    for (mut rig, peer) in every_kind("mss-clamp: true, mtu: 1400") {
        for (flags, before, after) in [
            (SYN, 65535, 1340),
            (SYN | ACK, 1341, 1340),
            (SYN, 1340, 1340),
            (SYN, 1279, 1279),
            (ACK, 1440, 1440),
        ] {
            expect_both_ways(&mut rig, peer, flags, &mss(before), &mss(after));
        }
    }
    expect_both_ways(&mut tunnel(""), BRANCH, SYN, &mss(1440), &mss(1440));
}

#[test]
fn the_option_is_found_at_any_offset_and_damaged_ones_are_left_alone() {
    let mut rig = tunnel("mss-clamp: true");
    for (front, back, after) in [
        (&[1][..], &[1, 1, 0][..], 1220),
        (&[3, 3, 7], &[0], 1220),
        (&[4, 2, 1, 1], &[], 1220),
        (&[0, 0, 0, 0], &[], 1440),
        (&[8, 0, 1, 1], &[], 1440),
        (&[8, 99, 1, 1], &[], 1440),
    ] {
        let options = |size| [front, &mss(size), back].concat();
        expect_both_ways(&mut rig, BRANCH, SYN, &options(1440), &options(after));
    }
    expect_both_ways(&mut rig, BRANCH, SYN, &[1, 2, 4, 0xff], &[1, 2, 4, 0xff]);
}

/// A change under an Authentication Header would make the receiver discard the SYN.
#[test]
fn a_syn_behind_extension_headers_is_clamped_unless_it_is_authenticated() {
    let mut rig = tunnel("mss-clamp: true");
    let authentication = [&[6, 4][..], &[0; 22]].concat();
    for (kind, header, after) in [(60, &[6, 0, 1, 4, 0, 0, 0, 0][..], 1220), (51, &authentication, 1440)] {
        let syn = |size| {
            ipv6(
                NATIVE,
                BRANCH,
                64,
                kind,
                &[header, &segment(NATIVE, BRANCH, SYN, &mss(size))[40..]].concat(),
            )
        };
        rig.passes(Lan, &syn(1440), Wan, &outbound(&hopped(&syn(after))));
    }
}

#[test]
fn the_clamp_follows_a_dynamic_mtu() {
    let mut rig = tunnel("mss-clamp: true, mtu: dynamic");
    for (path_mtu, size) in [(1500, 1420), (1400, 1320)] {
        rig.arrive(Wan, &error4(ON_THE_WAY, (3, 4), path_mtu, &outbound(&[0; 8])));
        let (out, back) = (
            |size| segment(NATIVE, BRANCH, SYN, &mss(size)),
            |size| segment(BRANCH, NATIVE, SYN, &mss(size)),
        );
        rig.passes(Lan, &out(1440), Wan, &with_df(&outbound(&hopped(&out(size)))));
        rig.passes(Wan, &inbound(&back(1440)), Lan, &hopped(&back(size)));
    }
}
