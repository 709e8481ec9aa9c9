//! Every queue has a bound, and what overflows is counted.

use super::nd::{PEER, PEER_MAC, advertise};
use crate::support::scene::*;

/// RFC 4861 §7.2.2.
#[test]
fn the_newest_packets_wait_for_a_neighbor_and_leave_in_order() {
    let mut rig = Rig::with_workers("", 2);
    let packet = |number: usize| udp6(DISTANT, PEER, 64, 100 + number);
    for number in 0..70 {
        rig.arrive_at(number % 2, Wan, &packet(number));
    }
    assert_eq!(rig.sent().len(), 1, "one solicitation for all");
    assert_eq!(rig.fates[..6], [Dropped(NeighborQueueFull); 6]);
    advertise(&mut rig, SOLICITED, Some(PEER_MAC));
    let delivered = |number| ("lan", frame(LAN, PEER_MAC, &hopped(&packet(number))));
    rig.expect_sent(&(6..70).map(delivered).collect::<Vec<_>>());
    for worker in 0..2 {
        rig.arrive_at(worker, Wan, &packet(0));
        rig.expect_sent(&[delivered(0)]);
    }
}

#[test]
fn a_flood_of_pings_does_not_keep_arp_from_the_control_thread() {
    let mut rig = Rig::new(BASE);
    let ping = frame(HOST, LAN, &ping6(NATIVE, LAN6, 64, 64));
    (0..10).for_each(|_| rig.receive_burst(0, "lan", &[&ping[..]; 30]));
    assert_eq!(rig.receive("lan", &arp(BROADCAST, 1, (HOST, NATIVE4), ([0; 6], "203.0.113.1"))), Consumed);
    assert_eq!(rig.count(Dropped(ControlQueueFull)), 300 - 256);
}

#[test]
fn a_flood_for_the_host_interface_is_limited() {
    let mut rig = Rig::new(&BASE.replace("device: eth0", "device: eth0, host: wan0"));
    for _ in 0..1010 {
        rig.arrive(Wan, &datagram(DISTANT, WAN6));
    }
    assert_eq!((rig.count(Consumed), rig.count(Dropped(HostRateLimited))), (1000, 10));
}

#[test]
fn a_stalled_device_loses_only_its_own_packets() {
    let mut rig = Rig::new(BASE);
    let lan = rig.port("lan");
    rig.simulation.world().stalled.insert(lan);
    rig.drops(Wan, &datagram(DISTANT, NATIVE), TransmitQueueFull);
    rig.passes(Lan, &datagram(NATIVE, DISTANT), Wan, &hopped(&datagram(NATIVE, DISTANT)));
}
