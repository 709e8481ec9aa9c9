//! Path MTU Discovery for the box's own packets (RFC 8201 §4).

use crate::support::scene::*;

const ROUTER_ON_THE_WAY: &str = "2001:db8:eeee::1";

fn too_big(mtu: u32, source: &str) -> Vec<u8> {
    let body = [&mtu.to_be_bytes(), &pong6(source, DISTANT, 60, 1500)[..1232]].concat();
    icmp6(ROUTER_ON_THE_WAY, WAN6, 64, PACKET_TOO_BIG, &body)
}

/// Of the packets that answer a ping of 1500 bytes.
fn reply_sizes(rig: &mut Rig, peer: &str) -> Vec<usize> {
    rig.arrive(Wan, &ping6(peer, WAN6, 64, 1500));
    rig.sent().iter().map(|(_, frame)| frame.len() - 14).collect()
}

#[test]
fn replies_are_fragmented_to_the_path_mtu_for_ten_minutes() {
    let mut rig = Rig::new(BASE);
    assert_eq!(rig.arrive(Wan, &too_big(1400, WAN6)), Consumed);
    rig.arrive(Wan, &ping6(DISTANT, WAN6, 64, 1500));
    let identification = u32::from_be_bytes(rig.simulation.world().sent[0].frame[58..62].try_into().unwrap());
    let fragment = |part| fragment6(&pong6(WAN6, DISTANT, 64, 1500), identification, part);
    rig.expect_out(Wan, &[fragment(0..1352), fragment(1352..1460)]);
    assert_eq!(reply_sizes(&mut rig, "2001:db8:ffff::2"), [1500]);
    rig.wait(599.0);
    assert_eq!(reply_sizes(&mut rig, DISTANT), [1400, 156]);
    rig.wait(1.0);
    assert_eq!(reply_sizes(&mut rig, DISTANT), [1500]);
}

#[test]
fn an_mtu_that_is_higher_under_1280_or_about_anothers_packet_is_ignored() {
    let mut rig = Rig::new(BASE);
    for message in [too_big(1400, WAN6), too_big(1480, WAN6), too_big(1279, WAN6), too_big(1280, NATIVE)] {
        rig.arrive(Wan, &message);
        assert_eq!(reply_sizes(&mut rig, DISTANT), [1400, 156]);
    }
}

#[test]
fn fragments_are_cut_again_for_a_link_that_is_narrower_than_the_path_was() {
    let mut rig = Rig::new(&BASE.replace("eth0,", "eth0, mtu: 1300,"));
    rig.arrive(Lan, &too_big(1400, WAN6));
    rig.arrive(Lan, &ping6(DISTANT, WAN6, 64, 1500));
    let identification = u32::from_be_bytes(rig.simulation.world().sent[0].frame[58..62].try_into().unwrap());
    let fragment = |part| fragment6(&pong6(WAN6, DISTANT, 64, 1500), identification, part);
    rig.expect_out(Wan, &[1352..1460, 0..1232, 1232..1352].map(fragment));
}
