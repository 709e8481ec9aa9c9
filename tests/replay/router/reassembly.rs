//! Fragments for the box itself (RFC 791 §3.2, RFC 8200 §4.5).

use crate::support::scene::*;

#[test]
fn a_fragmented_ipv4_ping_gets_a_fragmented_reply() {
    let mut rig = Rig::new(BASE);
    for part in parts(3008, 1480) {
        rig.arrive(Wan, &fragment4(&echo4(8, REMOTE, LOCAL, 3028), part));
    }
    let reply = parts(3008, 1480).map(|part| fragment4(&echo4(0, LOCAL, REMOTE, 3028), part));
    rig.expect_out(Wan, &reply.collect::<Vec<_>>());
    assert_eq!(rig.last_fates(), [Consumed; 3]);
}

#[test]
fn a_datagram_that_stays_incomplete_draws_time_exceeded_after_a_minute() {
    let six = fragment6(&ping6(DISTANT, WAN6, 64, 200), 7, 0..80);
    let four = fragment4(&echo4(8, REMOTE, LOCAL, 200), 0..80);
    for (first, error) in [(&six, error6(WAN6, (3, 1), 0, &six)), (&four, error4(LOCAL, (11, 1), 0, &four))] {
        let mut rig = Rig::new(BASE);
        rig.arrive(Wan, first);
        rig.wait(59.9);
        assert_eq!(rig.last_fates(), [Held]);
        rig.wait(0.1);
        assert_eq!(rig.last_fates(), [Dropped(ReassemblyTimeout)]);
        rig.expect_out(Wan, &[error]);
    }
}

/// RFC 6946.
#[test]
fn a_fragment_that_is_the_whole_packet_stands_alone() {
    let mut rig = Rig::new(BASE);
    assert_eq!(rig.arrive(Wan, &fragment6(&ping6(DISTANT, WAN6, 64, 200), 7, 0..80)), Held);
    rig.answers(Wan, &fragment6(&ping6(DISTANT, WAN6, 64, 64), 7, 0..24), &pong6(WAN6, DISTANT, 64, 64));
}

/// Behind a Hop-by-Hop Options header, which moves the Fragment Offset field to byte 50.
fn fragment(offset: u16, more: bool, next_header: u8, data: &[u8]) -> Vec<u8> {
    let [high, low] = (offset | u16::from(more)).to_be_bytes();
    let headers = [44, 0, 1, 4, 0, 0, 0, 0, next_header, 0, high, low, 0, 0, 0, 7];
    ipv6(DISTANT, WAN6, 255, 0, &[&headers, data].concat())
}

#[test]
fn an_impossible_fragment_draws_a_parameter_problem() {
    let (mut rig, echo) = (Rig::new(BASE), [128; 16]);
    for (packet, code, pointer) in [
        (fragment(0, true, 58, &echo[..13]), 0, 4),
        (fragment(80, true, 58, &echo[..5]), 0, 4),
        (fragment(65_520, false, 58, &echo[..8]), 0, 50),
        (fragment(0, true, 58, &[]), 3, 0),
        (fragment(0, true, 6, &echo), 3, 0),
        (fragment(0, true, 60, &[58, 0, 1, 4, 0, 0, 0, 0]), 3, 0),
        (fragment(0, true, 60, &[58, 1, 1, 12, 0, 0, 0, 0]), 3, 0),
    ] {
        rig.refuses(Wan, &packet, BadFragment, &error6(WAN6, (4, code), pointer, &packet));
    }
    assert_eq!(rig.arrive(Wan, &fragment(65_520, false, 58, &echo[..7])), Held);
}

/// RFC 6980 §5.
#[test]
fn fragmented_neighbor_discovery_is_not_answered() {
    let (mut rig, search) = (Rig::new(BASE), solicitation(NATIVE, LAN6, LAN6, Some(HOST)));
    rig.drops(Lan, &fragment6(&search, 7, 0..32), BadNd);
    rig.arrive(Lan, &fragment6(&search, 8, 0..24));
    rig.arrive(Lan, &fragment6(&search, 8, 24..32));
    rig.expect_sent(&[]);
}
