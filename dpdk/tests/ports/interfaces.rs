//! Ports on the two ends of a veth pair, `near` and `far`.

use std::fs;
use std::net::UdpSocket;

use sixway_dpdk::{Dpdk, Settings};

use crate::lab::*;

fn veth(workers: usize) -> Settings {
    // With no IPv6 the kernel sends nothing of its own.
    fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1").unwrap();
    run("ip link add near type veth peer name far");
    settings(workers, &[interface("near"), interface("far")])
}

fn connect(settings: &Settings) -> (Dpdk, Queues, Queues) {
    let mut dpdk = start(settings);
    eventually(|| dpdk.ports().iter().all(|port| port.link().up));
    let (near, far) = (Queues::of(&mut dpdk, 0), Queues::of(&mut dpdk, 1));
    (dpdk, near, far)
}

#[test]
fn frames_cross_from_every_queue_with_their_vlan_tags() {
    isolated(|| {
        let (dpdk, mut near, mut far) = connect(&veth(2));
        let port = &dpdk.ports()[0];
        assert_eq!(
            (port.interface(), port.driver(), port.link().speed_mbps),
            (Some("near"), "net_af_packet", 10_000)
        );
        assert_eq!((near.rx.len(), near.tx.len()), (2, 2));

        let mut tagged = frame(3, 1514);
        tagged.splice(12..12, [0x81, 0, 0, 100]);
        // IEEE 802.1ad, which must not pass for 802.1Q.
        let mut service_tagged = frame(4, 60);
        service_tagged.splice(12..12, [0x88, 0xa8, 0, 100]);
        let frames = [frame(1, 60), frame(2, 1514), tagged, service_tagged];
        // Enough to go round the rings.
        for turn in 0..3000 {
            assert_eq!(near.send(turn % 2, &frames), 0);
            far.expect(&frames);
        }
        assert!(near.poll().is_empty());
        assert_eq!((port.stats(), warnings()), Default::default());
    });
}

#[test]
fn jumbo_frames_cross_and_the_interfaces_are_put_back() {
    isolated(|| {
        let mut settings = veth(1);
        settings.ports.iter_mut().for_each(|port| port.mtu = 9000);
        settings.ports[0].mac = Some(MAC);
        run("ethtool -K near gro on");
        run("ip link set far promisc on");
        run("ip link set near up");
        run("ip link set far up");
        let state = || run("ip -details link") + &run("ethtool -k near");
        eventually(|| state().matches("state UP").count() == 2);
        let before = state();

        let (dpdk, mut near, mut far) = connect(&settings);
        assert_eq!((dpdk.ports()[0].mac(), dpdk.ports()[0].mtu()), (MAC, 9000));
        assert_contains(&run("ethtool -k near"), "generic-receive-offload: off");
        assert_contains(&run("ip -details link show near"), "promiscuity 1");
        near.send(0, &[frame(1, 9014)]);
        far.expect(&[frame(1, 9014)]);

        drop((dpdk, near, far));
        assert_eq!(state(), before);
    });
}

#[test]
fn a_frame_that_the_peer_refuses_does_not_block_the_queue() {
    isolated(|| {
        let settings = veth(2);
        run("ip link set far mtu 1300");
        let (dpdk, mut near, mut far) = connect(&settings);
        assert_eq!(dpdk.ports()[1].mtu(), 1300);
        assert_contains(&warnings(), "port p1 (far): using the interface's MTU of 1300");

        for queue in [0, 1] {
            near.send(queue, &[frame(1, 60), frame(2, 1500), frame(3, 60), frame(4, 2040), frame(5, 1500)]);
            near.send(queue, &[frame(6, 60)]);
            far.expect(&[frame(1, 60), frame(3, 60), frame(6, 60)]);
        }
        assert_eq!(dpdk.ports()[0].stats().tx_errors, 6);
    });
}

#[test]
fn a_link_that_returns_carries_new_frames_and_no_stale_ones() {
    isolated(|| {
        let (dpdk, mut near, mut far) = connect(&veth(1));
        let near_is_up = || dpdk.ports()[0].link().up;
        for (end, bursts_while_down) in [("near", 0), ("near", 50), ("far", 50)] {
            run(&format!("ip link set {end} down"));
            eventually(|| !near_is_up());
            let errors = dpdk.ports()[0].stats().tx_errors;
            let refused: usize = (0..bursts_while_down).map(|_| near.send(0, &vec![frame(1, 60); 64])).sum();
            assert_eq!(dpdk.ports()[0].stats().tx_errors - errors + refused as u64, bursts_while_down * 64);

            run(&format!("ip link set {end} up"));
            eventually(|| dpdk.ports().iter().all(|port| port.link().up));
            near.send(0, &[frame(2, 60)]);
            far.expect(&[frame(2, 60)]);
            far.send(0, &[frame(3, 60)]);
            near.expect(&[frame(3, 60)]);
        }
    });
}

#[test]
fn a_vanished_interface_holds_up_no_one_and_its_successor_takes_its_place() {
    isolated(|| {
        let (dpdk, mut near, mut far) = connect(&veth(2));
        run("ip link del near");
        eventually(|| dpdk.ports().iter().all(|port| !port.link().up));
        for _ in 0..50 {
            near.send(0, &vec![frame(1, 60); 64]);
        }
        assert!(near.poll().is_empty());
        assert_eq!(dpdk.pools()[0].available(), dpdk.pools()[0].capacity());

        run("ip link add near address 02:00:00:00:00:42 mtu 1400 type veth peer name far");
        eventually(|| dpdk.ports().iter().all(|port| port.link().up));
        assert_eq!((dpdk.ports()[0].mac(), dpdk.ports()[0].mtu()), (MAC, 1400));
        for queue in [0, 1] {
            near.send(queue, &[frame(2, 60)]);
            far.expect(&[frame(2, 60)]);
            far.send(queue, &[frame(3, 60)]);
            near.expect(&[frame(3, 60)]);
        }
    });
}

#[test]
fn frames_that_find_the_ring_full_are_counted() {
    isolated(|| {
        let (dpdk, mut near, mut far) = connect(&veth(1));
        for _ in 0..50 {
            assert_eq!(near.send(0, &vec![frame(1, 60); 64]), 0);
        }
        let mut received = 0;
        eventually(|| {
            received += far.poll().len() as u64;
            received + dpdk.ports()[1].stats().rx_missed == 50 * 64
        });
        assert!(dpdk.ports()[1].stats().rx_missed > 0);
    });
}

/// Has the kernel send a UDP datagram out of `near`.
fn send_from_kernel(payload: &[u8]) {
    run("ip link set near up");
    run("ip address replace 192.0.2.1/24 dev near");
    run("ip neighbour replace 192.0.2.2 lladdr 02:00:00:00:00:42 dev near");
    UdpSocket::bind("192.0.2.1:0").unwrap().send_to(payload, "192.0.2.2:9").unwrap();
}

#[test]
fn what_the_kernel_sends_on_the_interface_is_not_received() {
    isolated(|| {
        let (_dpdk, mut near, mut far) = connect(&veth(1));
        send_from_kernel(b"outgoing");
        eventually(|| far.poll().iter().any(|frame| frame.ends_with(b"outgoing")));
        assert!(near.poll().is_empty());
    });
}

#[test]
fn frames_that_offloads_have_spoilt_draw_warnings() {
    isolated(|| {
        let mut settings = veth(1);
        settings.ports.remove(0);
        run("ip link set near up");
        let mut dpdk = start(&settings);
        let mut far = Queues::of(&mut dpdk, 0);
        eventually(|| run("ip link show near").contains("state UP"));
        let mut warnings_after = |payload: &[u8]| {
            send_from_kernel(payload);
            eventually(|| !far.poll().is_empty());
            dpdk.ports()[0].link();
            warnings()
        };
        assert_contains(&warnings_after(&[0; 10]), "port p1 (far): frames arrive without a checksum");
        run("ip link set near mtu 4000");
        run("ip link set far mtu 4000");
        assert_contains(
            &warnings_after(&[0; 3000]),
            "port p1 (far): frames arrive merged or far over the MTU",
        );
    });
}
