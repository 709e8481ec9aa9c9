//! Static and dynamic MTU (RFC 4213 §3.2).

use super::*;

fn sized(len: usize) -> Vec<u8> {
    udp6(NATIVE, BRANCH, 64, len)
}

/// The tunnel takes `mtu` bytes, and not one more.
#[track_caller]
fn expect_mtu(rig: &mut Rig, mtu: usize, is_df: bool) {
    let outer = outbound(&hopped(&sized(mtu)));
    rig.passes(Lan, &sized(mtu), Wan, &if is_df { with_df(&outer) } else { outer });
    rig.refuses(Lan, &sized(mtu + 1), TooBig, &error6(LAN6, PACKET_TOO_BIG, mtu as u32, &sized(mtu + 1)));
}

/// About a packet of 1500 bytes, of which it quotes only 8 after the header.
fn fragmentation_needed(mtu: u32) -> Vec<u8> {
    error4(ON_THE_WAY, (3, 4), mtu, &with_df(&outbound(&sized(1480)))[..28])
}

#[track_caller]
fn tell(rig: &mut Rig, mtu: u32) {
    assert_eq!(rig.arrive(Wan, &fragmentation_needed(mtu)), Consumed);
    rig.expect_sent(&[]);
}

#[test]
fn a_static_mtu_is_1280_by_default_and_never_sets_df() {
    for (keys, mtu) in [("", 1280), ("mtu: 1480", 1480)] {
        let mut rig = tunnel(keys);
        expect_mtu(&mut rig, mtu, false);
        tell(&mut rig, 1300);
        expect_mtu(&mut rig, mtu, false);
    }
}

#[test]
fn a_dynamic_mtu_follows_the_algorithm_of_the_rfc() {
    let mut rig = tunnel("mtu: dynamic");
    expect_mtu(&mut rig, 1480, true);
    for (told, mtu, is_df) in [
        (9000, 1480, true),
        // An old router names no size, so the next plateau of RFC 1191 §7.1 is taken.
        (0, 1472, true),
        (1400, 1380, true),
        (1450, 1380, true),
        (1300, 1280, true),
        (1299, 1280, false),
        (1, 1280, false),
    ] {
        tell(&mut rig, told);
        expect_mtu(&mut rig, mtu, is_df);
    }
}

#[test]
fn a_larger_size_is_tried_ten_minutes_after_the_last_decrease() {
    let mut rig = tunnel("mtu: dynamic");
    tell(&mut rig, 1450);
    rig.wait(300.0);
    tell(&mut rig, 1400);
    rig.wait(599.0);
    expect_mtu(&mut rig, 1380, true);
    rig.wait(1.0);
    expect_mtu(&mut rig, 1480, true);
}

#[test]
fn each_tunnel_has_its_own_path_mtu_on_every_worker() {
    let other =
        format!("  other: {{local: {LOCAL}, remote: 198.51.100.8, mtu: dynamic, routes: ['3fff::/32']}}");
    let mut rig = Rig::with_workers(&(branch("mtu: dynamic") + &other), 2);
    rig.arrive_at(1, Wan, &fragmentation_needed(1400));
    expect_mtu(&mut rig, 1380, true);
    let packet = udp6(NATIVE, "3fff::1", 64, 1480);
    rig.passes(Lan, &packet, Wan, &with_df(&encapsulated(LOCAL, "198.51.100.8", &hopped(&packet))));
}

#[test]
fn the_sender_hears_at_once_when_enough_is_quoted() {
    let error = error4(ON_THE_WAY, (3, 4), 1400, &with_df(&outbound(&sized(1480))));
    let mut rig = tunnel("mtu: dynamic");
    assert_eq!(rig.arrive(Wan, &error), Consumed);
    rig.expect_out(Lan, &[error6(LAN6, PACKET_TOO_BIG, 1380, &sized(1480)[..528])]);
}

#[test]
fn an_error_about_something_else_changes_nothing() {
    let mut rig = tunnel("mtu: dynamic");
    let sent = outbound(&sized(1480));
    let about = |quoted: &[u8]| error4(ON_THE_WAY, (3, 4), 1300, quoted);
    for error in [
        about(&edit4(&sent, |header| header[9] = 4)),
        about(&encapsulated(LOCAL, "198.51.100.8", &sized(1480))),
        about(&encapsulated("203.0.113.1", REMOTE, &sized(1480))),
        about(&sent[..19]),
        edit4(&about(&sent), |header| header[16..20].copy_from_slice(&v4("203.0.113.1"))),
    ] {
        rig.drops(Wan, &error, UnmatchedIcmpError);
    }
    expect_mtu(&mut rig, 1480, true);
}

#[test]
fn the_outer_packet_is_fragmented_for_a_narrower_port() {
    for (port_mtu, keys, len, first) in [(1500, "mtu: 1500", 1500, 1480), (1299, "mtu: dynamic", 1280, 1272)]
    {
        let mut rig = tunnel_between_ports(port_mtu, 1500, keys);
        assert_eq!(rig.arrive(Lan, &sized(len)), rig.forwarded("wan"));
        let chosen = identification(&rig.simulation.world().sent[0].frame).to_be_bytes();
        let whole = edit4(&outbound(&hopped(&sized(len))), |header| header[4..6].copy_from_slice(&chosen));
        rig.expect_sent(
            &[0..first, first..len].map(|part| ("wan", frame(WAN, GATEWAY, &fragment4(&whole, part)))),
        );
    }
}

#[test]
fn a_tunnel_takes_in_more_than_it_sends() {
    for (mut rig, peer) in every_kind("mtu: 1280") {
        let packet = udp6(peer, NATIVE, 64, 1480);
        rig.passes(Wan, &inbound(&packet), Lan, &hopped(&packet));
    }
}

#[test]
fn jumbo_ports_carry_jumbo_tunnels() {
    expect_mtu(&mut tunnel_between_ports(9000, 9000, "mtu: dynamic"), 8980, true);
    expect_mtu(&mut tunnel_between_ports(9000, 9000, "mtu: 8000"), 8000, false);
    let packet = udp6(BRANCH, NATIVE, 64, 8980);
    tunnel_between_ports(9000, 9000, "").passes(Wan, &inbound(&packet), Lan, &hopped(&packet));
    let error = outbound(&error6(NEAR, PACKET_TOO_BIG, 1500, &packet));
    tunnel_between_ports(9000, 1500, "").refuses(Wan, &inbound(&packet), TooBig, &error);
}
