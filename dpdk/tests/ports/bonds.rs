//! Two bonds, joined by two veth pairs.

use std::fs;

use sixway_dpdk::{Device, Dpdk};

use crate::lab::*;

/// Returns once both wires are active at both ends.
fn connect(near_members: &[&str]) -> (Dpdk, [Queues; 2]) {
    fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1").unwrap();
    run("ip link add near1 type veth peer name far1");
    run("ip link add near2 type veth peer name far2");
    let bond = |members: &[&str]| Device::Bond(members.iter().map(|name| interface(name)).collect());
    let mut dpdk = start(&settings(1, &[bond(near_members), bond(&["far1", "far2"])]));
    let mut ends = [0, 1].map(|port| Queues::of(&mut dpdk, port));
    eventually(|| {
        dpdk.maintain().unwrap();
        for end in &mut ends {
            end.tx[0].maintain();
            end.poll();
        }
        dpdk.ports().iter().all(|port| port.members().iter().filter(|member| member.is_active).count() == 2)
    });
    (dpdk, ends)
}

/// A burst from many hosts, which the hash spreads over the members.
fn flows() -> Vec<Vec<u8>> {
    let from = |host| {
        let mut frame = frame(1, 60);
        // IPv4, and the end of its source address.
        (frame[12], frame[13], frame[29]) = (0x08, 0x00, host);
        frame
    };
    (0..64).map(from).collect()
}

#[test]
fn busy_members_take_turns_though_a_worker_asks_again_with_a_full_burst() {
    isolated(|| {
        let (dpdk, [mut near, mut far]) = connect(&["near1", "near2"]);
        (0..16).for_each(|_| assert_eq!(far.send(0, &flows()), 0));
        let received = || [0, 1].map(|member| dpdk.ports()[0].members()[member].rx_packets);
        let before = received();
        for _ in 0..4 {
            let mut burst = Burst::new();
            (0..2).for_each(|_| near.rx[0].receive(&mut burst));
        }
        let after = received();
        assert!(after[0] >= before[0] + 64 && after[1] >= before[1] + 64, "{before:?}, then {after:?}");
    });
}

#[test]
fn a_bond_starts_without_a_member_that_is_missing() {
    isolated(|| {
        let (dpdk, [mut near, mut far]) = connect(&["gone", "near1", "near2"]);
        far.send(0, &flows());
        near.expect(&flows());
        let missing = &dpdk.ports()[0].members()[2];
        assert_eq!((&*missing.device, missing.link.up, missing.is_active), ("gone", false, false));
        assert_contains(&warnings(), "gone stays out of the bond until sixway restarts");
    });
}
