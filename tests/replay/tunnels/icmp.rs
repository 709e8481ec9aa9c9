//! ICMPv4 errors from inside a tunnel (RFC 4213 §3.4).

use super::*;

fn host_unreachable(quoted: &[u8]) -> Vec<u8> {
    error4(ON_THE_WAY, (3, 1), 0, quoted)
}

#[test]
fn an_error_becomes_address_unreachable_for_every_kind_of_tunnel() {
    for (mut rig, peer) in every_kind("") {
        let packet = datagram(NATIVE, peer);
        for kind in [(3, 0), (3, 1), (3, 2), (3, 3), (3, 13), (11, 0), (11, 1), (12, 0)] {
            for quoted in [40, 100] {
                assert_eq!(
                    rig.arrive(Wan, &error4(ON_THE_WAY, kind, 0, &outbound(&packet)[..20 + quoted])),
                    Consumed
                );
                rig.expect_out(Lan, &[error6(LAN6, ADDRESS_UNREACHABLE, 0, &packet[..quoted])]);
            }
        }
        assert_eq!(rig.simulation.supervisor.stack.counters().tunnel_errors, 16);
    }
}

#[test]
fn an_error_that_names_no_sender_to_tell_is_only_counted() {
    let (mut rig, sent) = (tunnel(""), outbound(&datagram(NATIVE, BRANCH)));
    for quoted in [
        &sent[..28],
        &sent[..59],
        &edit4(&sent, |header| header[7] = 1),
        &outbound(&datagram(NATIVE, DISTANT)),
        &outbound(&datagram("ff02::1", BRANCH)),
        &outbound(&pong6(NEAR, BRANCH, 64, 64)),
        &outbound(&error6(NATIVE, NO_ROUTE, 0, &datagram(BRANCH, NATIVE))),
    ] {
        assert_eq!(rig.arrive(Wan, &host_unreachable(quoted)), Consumed);
        rig.expect_sent(&[]);
    }
    assert_eq!(rig.simulation.supervisor.stack.counters().tunnel_errors, 7);
}

/// RFC 4884 §4: a router on an MPLS path appends its labels, and gives the quotation's length in words.
#[test]
fn icmp_extensions_are_not_taken_for_part_of_the_packet() {
    let (mut rig, packet) = (tunnel(""), udp6(NATIVE, BRANCH, 64, 500));
    let extended = [&outbound(&packet)[..128], &[0x20, 0, 0xdf, 0xff]].concat();
    rig.arrive(Wan, &error4(ON_THE_WAY, (11, 0), 32 << 16, &extended));
    rig.expect_out(Lan, &[error6(LAN6, ADDRESS_UNREACHABLE, 0, &packet[..108])]);
}

#[test]
fn errors_are_logged_and_passed_on_at_a_limited_rate() {
    let mut rig = Rig::with(&format!("icmp: {{errors: {{packets: 1, burst: 20}}}}\n{}", branch("")));
    let error = host_unreachable(&outbound(&datagram(NATIVE, BRANCH)));
    logged();
    for _ in 0..50 {
        rig.arrive(Wan, &error);
    }
    let line = "WARN tunnel from 192.0.2.1 to 198.51.100.7: ICMP type 3 code 1 from 198.18.0.1";
    assert_eq!((logged(), rig.sent().len()), (vec![line.to_owned(); 10], 20));
    rig.wait(1.0);
    rig.arrive(Wan, &error);
    assert_eq!(logged(), [format!("{line} (40 similar lines left out)")]);
}
