//! ECN (RFC 6040) and DSCP.

use super::*;

const NOT_ECT: u8 = 0b00;
const ECT_0: u8 = 0b10;
const ECT_1: u8 = 0b01;
const CE: u8 = 0b11;
const CODEPOINTS: [u8; 4] = [NOT_ECT, ECT_0, ECT_1, CE];
const EXPEDITED: u8 = 46 << 2;

/// Figure 3, under each setting of `dscp`.
#[test]
fn the_outer_tos_follows_ecn_and_dscp() {
    for (keys, dscp, copies_ecn) in [
        ("dscp: 0", 0, true),
        ("dscp: 63", 63 << 2, true),
        ("dscp: inherit", EXPEDITED, true),
        ("dscp: 10, ecn: false", 10 << 2, false),
        ("dscp: inherit, ecn: false", EXPEDITED, false),
    ] {
        for (mut rig, peer) in every_kind(keys) {
            for ecn in CODEPOINTS {
                let packet = with_class(&datagram(NATIVE, peer), EXPEDITED | ecn);
                let tos = dscp | if copies_ecn { ecn } else { NOT_ECT };
                rig.passes(Lan, &packet, Wan, &with_class(&outbound(&hopped(&packet)), tos));
            }
        }
    }
}

/// Figure 4: a row for each inner codepoint, and a column for each outer one. It has no modes.
#[test]
fn decapsulation_follows_the_whole_table() {
    const FIGURE_4: [[Option<u8>; 4]; 4] = [
        [Some(NOT_ECT), Some(NOT_ECT), Some(NOT_ECT), None],
        [Some(ECT_0), Some(ECT_0), Some(ECT_1), Some(CE)],
        [Some(ECT_1), Some(ECT_1), Some(ECT_1), Some(CE)],
        [Some(CE), Some(CE), Some(CE), Some(CE)],
    ];
    const UNUSED: [[u64; 4]; 4] = [[0, 1, 1, 1], [0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]];
    for (mut rig, peer) in every_kind("").into_iter().chain(every_kind("ecn: false, dscp: inherit")) {
        let mut plain = datagram(peer, NATIVE);
        plain[1..4].copy_from_slice(&[0x0a, 0xbc, 0xde]);
        let inner = |ecn| with_class(&plain, EXPEDITED | ecn);
        let mut unused = 0;
        for (row, column) in (0..16).map(|cell| (cell / 4, cell % 4)) {
            let packet = with_class(&inbound(&inner(CODEPOINTS[row])), 8 << 2 | CODEPOINTS[column]);
            match FIGURE_4[row][column] {
                Some(leaves) => rig.passes(Wan, &packet, Lan, &hopped(&inner(leaves))),
                None => rig.drops(Wan, &packet, CongestionMarkLost),
            }
            unused += UNUSED[row][column];
            assert_eq!(rig.simulation.supervisor.totals().unexpected_ecn, unused);
        }
    }
}
