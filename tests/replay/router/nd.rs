//! Neighbor Discovery on a port (RFC 4861 §7).

use sixway_control::stack::neighbors::State::{self, Delay, Probe, Reachable, Stale};

use crate::support::scene::*;

pub const PEER: &str = "2001:db8:1::20";
pub const PEER_MAC: Mac = [2, 0, 0, 0, 0, 0x20];
const OTHER_MAC: Mac = [2, 0, 0, 0, 0, 0x21];

fn send(rig: &mut Rig) -> Fate {
    rig.arrive(Wan, &datagram(DISTANT, PEER))
}

fn delivered(mac: Mac) -> (&'static str, Vec<u8>) {
    ("lan", frame(LAN, mac, &hopped(&datagram(DISTANT, PEER))))
}

fn question() -> (&'static str, Vec<u8>) {
    ("lan", multicast_frame(LAN, &solicitation(LAN_LINK_LOCAL, &solicited_node(PEER), PEER, Some(LAN))))
}

fn probe() -> (&'static str, Vec<u8>) {
    ("lan", frame(LAN, PEER_MAC, &solicitation(LAN_LINK_LOCAL, PEER, PEER, Some(LAN))))
}

pub fn advertise(rig: &mut Rig, flags: u8, mac: Option<Mac>) -> Fate {
    rig.receive("lan", &frame(PEER_MAC, LAN, &advertisement(PEER, LAN_LINK_LOCAL, PEER, flags, mac)))
}

fn state(rig: &Rig) -> Option<State> {
    rig.simulation.supervisor.stack.neighbor_cache().iter().next().map(|(_, entry)| entry.state)
}

fn resolved() -> Rig {
    let mut rig = Rig::new(BASE);
    assert_eq!(send(&mut rig), Held);
    rig.expect_sent(&[question()]);
    assert_eq!(advertise(&mut rig, SOLICITED | OVERRIDE, Some(PEER_MAC)), Consumed);
    rig.expect_sent(&[delivered(PEER_MAC)]);
    rig
}

#[test]
fn a_solicitation_is_answered_and_leaves_a_stale_entry() {
    let mut rig = Rig::new(BASE);
    for own in [LAN6, LAN_LINK_LOCAL] {
        let asked = solicitation(PEER, &solicited_node(own), own, Some(PEER_MAC));
        assert_eq!(rig.receive("lan", &multicast_frame(PEER_MAC, &asked)), Consumed);
        let answer = advertisement(own, PEER, own, ROUTER | SOLICITED | OVERRIDE, Some(LAN));
        rig.expect_sent(&[("lan", frame(LAN, PEER_MAC, &answer))]);
    }
    assert_eq!(state(&rig), Some(Stale));
}

#[test]
fn an_address_is_defended_against_duplicate_detection() {
    let mut rig = Rig::new(BASE);
    rig.receive("lan", &multicast_frame(PEER_MAC, &solicitation("::", &solicited_node(LAN6), LAN6, None)));
    let answer = advertisement(LAN6, "ff02::1", LAN6, ROUTER | OVERRIDE, Some(LAN));
    rig.expect_sent(&[("lan", multicast_frame(LAN, &answer))]);
}

/// §7.1.1, §7.1.2, §7.2.3.
#[test]
fn invalid_and_foreign_messages_teach_nothing() {
    let mut rig = Rig::new(BASE);
    let (valid, mac) = (solicitation(PEER, LAN6, LAN6, Some(PEER_MAC)), Some(PEER_MAC));
    let rebuilt = |code, body: &[u8]| icmp6(PEER, LAN6, 255, (135, code), body);
    for (packet, reason) in [
        (hopped(&valid), BadNd),
        (rebuilt(1, &valid[44..]), BadNd),
        (rebuilt(0, &valid[44..63]), BadNd),
        (rebuilt(0, &[&valid[44..], &[9, 0, 0, 0, 0, 0, 0, 0]].concat()), BadNd),
        (fragment6(&valid, 1, 0..32), BadNd),
        (solicitation(PEER, LAN6, "ff02::1", mac), BadNd),
        (solicitation("::", LAN6, LAN6, None), BadNd),
        (solicitation("::", &solicited_node(LAN6), LAN6, mac), BadNd),
        (advertisement(PEER, "ff02::1", PEER, SOLICITED, mac), BadNd),
        ([&valid[..71], &[0x99]].concat(), BadIcmp),
        (solicitation(PEER, LAN6, WAN6, mac), NotOurTarget),
        (advertisement(PEER, LAN6, PEER, SOLICITED | OVERRIDE, mac), NotOurTarget),
    ] {
        rig.drops(Lan, &packet, reason);
    }
    assert_eq!(state(&rig), None);
}

#[test]
fn three_solicitations_a_second_apart_then_address_unreachable() {
    let mut rig = Rig::new(BASE);
    send(&mut rig);
    for _ in 0..3 {
        rig.expect_sent(&[question()]);
        rig.wait(0.999);
        rig.expect_sent(&[]);
        rig.wait(0.001);
    }
    rig.expect_out(Wan, &[error6(WAN6, ADDRESS_UNREACHABLE, 0, &datagram(DISTANT, PEER))]);
    assert_eq!(rig.fates, [Dropped(NeighborUnreachable)]);
}

/// §7.3.3 and §10.
#[test]
fn an_entry_goes_through_stale_delay_and_probe() {
    let mut rig = resolved();
    rig.wait(14.9);
    assert_eq!(state(&rig), Some(Reachable));
    rig.wait(300.0);
    assert_eq!((state(&rig), rig.sent()), (Some(Stale), vec![]));
    send(&mut rig);
    rig.wait(4.9);
    assert_eq!(state(&rig), Some(Delay));
    rig.expect_sent(&[delivered(PEER_MAC)]);
    rig.wait(0.1);
    for _ in 0..3 {
        assert_eq!(state(&rig), Some(Probe));
        send(&mut rig);
        rig.expect_sent(&[probe(), delivered(PEER_MAC)]);
        rig.wait(1.0);
    }
    assert_eq!((state(&rig), send(&mut rig)), (None, Held));
}

#[test]
fn an_answered_probe_makes_the_entry_reachable() {
    let mut rig = resolved();
    rig.wait(45.0);
    send(&mut rig);
    rig.wait(5.0);
    advertise(&mut rig, SOLICITED, None);
    rig.wait(14.0);
    rig.expect_sent(&[delivered(PEER_MAC), probe()]);
    assert_eq!(state(&rig), Some(Reachable));
}

/// §7.2.5 and appendix C.
#[test]
fn an_advertisement_changes_a_reachable_entry_as_its_flags_say() {
    for (flags, claimed, expected, used) in [
        (0, PEER_MAC, Reachable, PEER_MAC),
        (OVERRIDE, PEER_MAC, Reachable, PEER_MAC),
        (0, OTHER_MAC, Stale, PEER_MAC),
        (SOLICITED, OTHER_MAC, Stale, PEER_MAC),
        (OVERRIDE, OTHER_MAC, Stale, OTHER_MAC),
        (SOLICITED | OVERRIDE, OTHER_MAC, Reachable, OTHER_MAC),
    ] {
        let mut rig = resolved();
        advertise(&mut rig, flags, Some(claimed));
        assert_eq!(state(&rig), Some(expected), "flags {flags:#x}");
        send(&mut rig);
        rig.expect_sent(&[delivered(used)]);
    }
}

#[test]
fn only_an_advertisement_with_an_address_ends_a_resolution() {
    let mut rig = Rig::new(BASE);
    send(&mut rig);
    assert_eq!(advertise(&mut rig, SOLICITED, None), Dropped(NotOurTarget));
    advertise(&mut rig, 0, Some(PEER_MAC));
    rig.expect_sent(&[question(), delivered(PEER_MAC)]);
    assert_eq!(state(&rig), Some(Delay));
}

/// §7.2.2: the neighbour then has the address that it is about to hear from.
#[test]
fn the_boxs_own_packet_is_resolved_from_its_own_source() {
    let mut rig = Rig::new(BASE);
    rig.receive("lan", &frame(PEER_MAC, LAN, &ping6(PEER, LAN6, 64, 64)));
    let asked = solicitation(LAN6, &solicited_node(PEER), PEER, Some(LAN));
    rig.expect_sent(&[("lan", multicast_frame(LAN, &asked))]);
    advertise(&mut rig, SOLICITED, Some(PEER_MAC));
    rig.expect_sent(&[("lan", frame(LAN, PEER_MAC, &pong6(LAN6, PEER, 64, 64)))]);
}
