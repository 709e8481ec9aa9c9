//! ARP (RFC 826), with the states and timers of RFC 4861.

use crate::support::scene::*;

const OWN: (Mac, &str) = (LAN, "203.0.113.1");
const PEER: (Mac, &str) = ([2, 0, 0, 0, 0, 0x20], "203.0.113.20");

fn request(to: Mac) -> (&'static str, Vec<u8>) {
    ("lan", arp(to, 1, OWN, ([0; 6], PEER.1)))
}

fn send(rig: &mut Rig) -> Fate {
    rig.arrive(Wan, &datagram4(REMOTE, PEER.1, 64, 100))
}

fn delivered(mac: Mac) -> (&'static str, Vec<u8>) {
    ("lan", frame(LAN, mac, &datagram4(REMOTE, PEER.1, 63, 100)))
}

#[test]
fn a_request_is_answered_and_its_sender_remembered() {
    let mut rig = Rig::new(BASE);
    assert_eq!(rig.receive("lan", &arp(BROADCAST, 1, PEER, ([0; 6], OWN.1))), Consumed);
    rig.expect_sent(&[("lan", arp(PEER.0, 2, OWN, PEER))]);
    send(&mut rig);
    rig.expect_sent(&[delivered(PEER.0)]);
}

/// RFC 5227 §2.1.1.
#[test]
fn an_address_probe_is_answered() {
    let mut rig = Rig::new(BASE);
    rig.receive("lan", &arp(BROADCAST, 1, (PEER.0, "0.0.0.0"), ([0; 6], OWN.1)));
    rig.expect_sent(&[("lan", arp(PEER.0, 2, OWN, (PEER.0, "0.0.0.0")))]);
}

#[test]
fn arp_that_does_not_concern_the_port_teaches_nothing() {
    let mut rig = Rig::new(BASE);
    for (frame, reason) in [
        (arp(BROADCAST, 1, PEER, ([0; 6], "203.0.113.2")), NotOurTarget),
        (arp(BROADCAST, 1, PEER, ([0; 6], LOCAL)), NotOurTarget),
        (arp(LAN, 2, PEER, OWN), NotOurTarget),
        (arp(LAN, 2, (PEER.0, NATIVE4), OWN), NotOurTarget),
        (arp(BROADCAST, 1, (PEER.0, OWN.1), ([0; 6], OWN.1)), InvalidSource),
    ] {
        rig.expect_silent_drop("lan", &frame, reason);
    }
    rig.passes(Wan, &datagram4(REMOTE, NATIVE4, 64, 100), Lan, &datagram4(REMOTE, NATIVE4, 63, 100));
    assert_eq!(send(&mut rig), Held);
}

fn resolved() -> Rig {
    let mut rig = Rig::new(BASE);
    assert_eq!(send(&mut rig), Held);
    rig.expect_sent(&[request(BROADCAST)]);
    assert_eq!(rig.receive("lan", &arp(LAN, 2, PEER, OWN)), Consumed);
    rig.expect_sent(&[delivered(PEER.0)]);
    rig
}

#[test]
fn a_gratuitous_request_moves_a_known_neighbor() {
    let (mut rig, moved) = (resolved(), [2, 0, 0, 0, 0, 0x21]);
    assert_eq!(rig.receive("lan", &arp(BROADCAST, 1, (moved, PEER.1), ([0; 6], PEER.1))), Consumed);
    send(&mut rig);
    rig.expect_sent(&[delivered(moved)]);
}

#[test]
fn a_stale_neighbor_is_asked_by_unicast_and_then_forgotten() {
    let mut rig = resolved();
    rig.wait(45.0);
    send(&mut rig);
    rig.wait(8.0);
    rig.expect_sent(&[delivered(PEER.0), request(PEER.0), request(PEER.0), request(PEER.0)]);
    assert_eq!(send(&mut rig), Held);
}

#[test]
fn three_unanswered_requests_draw_host_unreachable() {
    let mut rig = Rig::new(BASE);
    send(&mut rig);
    rig.wait(2.9);
    rig.expect_sent(&[request(BROADCAST), request(BROADCAST), request(BROADCAST)]);
    rig.wait(0.1);
    assert_eq!(rig.fates, [Dropped(NeighborUnreachable)]);
    rig.expect_out(Wan, &[error4(LOCAL, (3, 1), 0, &datagram4(REMOTE, PEER.1, 64, 100))]);
}

#[test]
fn a_link_that_goes_down_loses_its_neighbors() {
    let mut rig = resolved();
    rig.simulation.set_link(rig.port("lan"), false);
    rig.simulation.set_link(rig.port("lan"), true);
    assert_eq!(send(&mut rig), Held);
}
