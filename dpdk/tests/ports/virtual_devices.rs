use std::path::Path;
use std::{fs, process};

use sixway_dpdk::{BUILT_AGAINST, Settings, cpu, version};

use crate::lab::*;

/// Writes a capture, and returns the argument that makes a receive queue of it.
fn rx_pcap(path: &Path, frames: &[Vec<u8>]) -> String {
    let mut file = [0xa1b2_c3d4, 4 << 16 | 2, 0, 0, 65535, 1].map(u32::to_le_bytes).concat();
    for frame in frames {
        file.extend([0, 0, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes).concat());
        file.extend(frame);
    }
    fs::write(path, file).unwrap();
    format!("rx_pcap={}", path.display())
}

#[test]
fn the_version_needs_no_eal() {
    assert_eq!(
        version().split('.').take(2).collect::<Vec<_>>(),
        BUILT_AGAINST.split('.').take(2).collect::<Vec<_>>()
    );
}

#[test]
fn several_devices_start_quietly_and_leave_nothing_behind() {
    isolated(|| {
        let cores = cpu::allowed();
        let devices = ["net_null0", "net_ring0", "net_tap0,iface=tap7", "net_memif0,role=server"].map(vdev);
        let mut settings = settings(2, &devices);
        settings.ports[1].mac = Some(MAC);
        let mut dpdk = start(&settings);

        assert_eq!(cpu::allowed(), cores);
        assert!(!dpdk.uses_huge_pages());
        let drivers: Vec<_> = dpdk.ports().iter().map(|port| port.driver()).collect();
        assert_eq!(drivers, ["net_null", "net_ring", "net_tap", "net_memif"]);
        assert_eq!(dpdk.ports()[1].mac(), MAC);
        assert!(dpdk.ports()[1].link().up && !dpdk.ports()[3].link().up);
        for port in dpdk.ports_mut() {
            let (rx, tx) = port.take_queues();
            assert_eq!((rx.len(), tx.len(), port.interface()), (2, 2, None));
            assert!(port.take_queues().0.is_empty());
        }
        assert_contains(&run("ip link"), "tap7");

        drop(dpdk);
        assert!(!run("ip link").contains("tap7"));
        assert!(!Path::new(&format!("/var/run/dpdk/sixway-{}", process::id())).exists());
        assert_eq!(warnings(), "");
    });
}

#[test]
fn receiving_appends_up_to_the_spare_capacity() {
    isolated(|| {
        let mut dpdk = start(&settings(1, &[vdev("net_null0,size=3000")]));
        let mut queues = Queues::of(&mut dpdk, 0);
        let mut burst = Burst::from_iter(dpdk.pools()[0].copy(b"first"));
        queues.rx[0].receive(&mut burst);
        queues.rx[0].receive(&mut burst);
        assert_eq!((burst.len(), burst[0].bytes(), burst[63].bytes().len()), (64, &b"first"[..], 3000));

        queues.tx[0].transmit(&mut burst);
        assert!(burst.is_empty());
        assert_eq!(dpdk.pools()[0].available(), dpdk.pools()[0].capacity());
    });
}

#[test]
fn what_a_full_queue_refuses_stays_in_the_burst() {
    isolated(|| {
        let mut dpdk = start(&settings(1, &[vdev("net_ring0")]));
        let mut queues = Queues::of(&mut dpdk, 0);
        // The driver's ring holds 1023.
        for _ in 0..20 {
            assert_eq!(queues.send(0, &vec![frame(0, 60); 51]), 0);
        }
        let mut burst: Burst = (1..=5).map(|mark| dpdk.pools()[0].copy(&[mark]).unwrap()).collect();
        queues.tx[0].transmit(&mut burst);
        assert_eq!(burst.iter().map(|mbuf| mbuf.bytes()).collect::<Vec<_>>(), [[4], [5]]);
    });
}

#[test]
fn a_capture_replays_for_ever_on_a_device_with_fewer_queues_than_workers() {
    isolated(|| {
        let directory = tempfile::tempdir().unwrap();
        let capture = rx_pcap(&directory.path().join("in"), &vec![frame(7, 80); 1000]);
        let mut settings = settings(2, &[vdev(&format!("net_pcap0,{capture},infinite_rx=1"))]);
        settings.ports[0].mac = Some(MAC);
        let mut dpdk = start(&settings);
        let mut queues = Queues::of(&mut dpdk, 0);

        assert_eq!((queues.rx.len(), queues.tx.len(), dpdk.ports()[0].mac()), (1, 1, MAC));
        for _ in 0..100 {
            let frames = queues.poll();
            assert_eq!(frames, vec![frame(7, 80); 64]);
            assert_eq!(queues.send(0, &frames), 0);
        }
        assert_eq!(warnings(), "");
    });
}

#[test]
fn one_worker_drains_all_the_queues_of_a_device_that_has_more() {
    isolated(|| {
        let directory = tempfile::tempdir().unwrap();
        let frames = [frame(1, 60), frame(2, 60), frame(3, 60)];
        let captures = [0, 1, 2].map(|n| rx_pcap(&directory.path().join(n.to_string()), &frames[n..=n]));
        let mut dpdk = start(&settings(1, &[vdev(&format!("net_pcap0,{}", captures.join(",")))]));
        let mut queues = Queues::of(&mut dpdk, 0);
        assert_eq!(queues.rx.len(), 1);
        queues.expect(&frames);
    });
}

#[test]
fn a_chained_frame_cannot_be_rewritten() {
    isolated(|| {
        let directory = tempfile::tempdir().unwrap();
        let capture = rx_pcap(&directory.path().join("in"), &[frame(1, 5000)]);
        let mut dpdk = start(&settings(1, &[vdev(&format!("net_pcap0,{capture}"))]));
        let mut burst = Burst::new();
        Queues::of(&mut dpdk, 0).rx[0].receive(&mut burst);
        assert_eq!((burst[0].len(), burst[0].bytes().len()), (5000, 2048));
        assert!(burst[0].rewrite::<(), ()>(0, |_| Err(())).is_none());
    });
}

#[test]
fn the_two_ends_of_a_memif_exchange_frames() {
    isolated(|| {
        let mut dpdk = start(&settings(1, &["net_memif0,role=server", "net_memif1,role=client"].map(vdev)));
        eventually(|| dpdk.ports().iter().all(|port| port.link().up));
        let (mut server, mut client) = (Queues::of(&mut dpdk, 0), Queues::of(&mut dpdk, 1));
        client.send(0, &[frame(1, 1514)]);
        server.expect(&[frame(1, 1514)]);
    });
}

#[test]
fn the_mtu_is_what_the_device_allows() {
    isolated(|| {
        let mut settings = settings(1, &[vdev("net_ring0"), vdev("net_memif0,role=server")]);
        settings.ports.iter_mut().for_each(|port| port.mtu = 9000);
        let mut dpdk = start(&Settings { buffers: Some(5000), ..settings });
        assert_eq!((dpdk.ports()[0].mtu(), dpdk.ports()[1].mtu()), (9000, 1500));
        assert_contains(
            &warnings(),
            "port p1 (net_memif0,role=server): the device allows an MTU of only 1500",
        );

        let mut queues = Queues::of(&mut dpdk, 0);
        queues.send(0, &[frame(1, 9018)]);
        queues.expect(&[frame(1, 9018)]);
    });
}
