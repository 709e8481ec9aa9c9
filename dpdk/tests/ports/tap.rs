use std::net::{IpAddr, UdpSocket};

use ipnet::IpNet;
use sixway_dpdk::HostInterface;
use sixway_dpdk::linux::kernel_addresses;

use crate::lab::*;

fn networks(texts: &[&str]) -> Vec<IpNet> {
    texts.iter().map(|text| text.parse().unwrap()).collect()
}

#[test]
fn it_mirrors_the_port_and_goes_with_its_owner() {
    isolated(|| {
        let tap = HostInterface::tap("host0", MAC, 1400).unwrap();
        for words in ["UP,LOWER_UP", "mtu 1400", "02:00:00:00:00:42"] {
            assert_contains(&run("ip link show host0"), words);
        }
        assert_eq!(kernel_addresses("host0"), [] as [IpAddr; 0]);
        tap.set_carrier(false);
        assert!(!run("ip link show host0").contains("LOWER_UP"));

        drop(tap);
        assert!(!run("ip link").contains("host0"));
        assert_eq!(warnings(), "");
    });
}

#[test]
fn addresses_follow_the_list_and_are_usable_at_once() {
    isolated(|| {
        let tap = HostInterface::tap("host0", MAC, 1500).unwrap();
        for list in [
            &["192.0.2.1/24", "192.0.2.2/24", "2001:db8::1/64", "fe80::1/64"][..],
            &["192.0.2.2/24", "198.51.100.1/31", "2001:db8::1/48"],
            &[],
        ] {
            tap.set_addresses(&networks(list)).unwrap();
            let mut held = kernel_addresses("host0");
            held.sort();
            assert_eq!(held, networks(list).iter().map(IpNet::addr).collect::<Vec<_>>());
            let shown = run("ip address show host0");
            assert!(
                list.iter().all(|network| shown.contains(network)) && !shown.contains("tentative"),
                "{shown}"
            );
        }
    });
}

#[test]
fn frames_pass_both_ways() {
    isolated(|| {
        let tap = HostInterface::tap("host0", MAC, 1500).unwrap();
        let mut buffer = [0; 2048];
        tap.set_addresses(&networks(&["192.0.2.1/24"])).unwrap();
        run("ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev host0");
        let socket = UdpSocket::bind("192.0.2.1:4000").unwrap();
        socket.set_nonblocking(true).unwrap();
        socket.send_to(b"hello", "192.0.2.2:4000").unwrap();

        let mut frame = Vec::new();
        eventually(|| {
            frame = tap.receive(&mut buffer).map(|length| buffer[..length].to_vec()).unwrap_or_default();
            frame.ends_with(b"hello")
        });
        // Swapping the addresses keeps the checksums right.
        frame[..12].rotate_left(6);
        frame[26..34].rotate_left(4);
        assert!(tap.send(&frame));
        eventually(|| socket.recv(&mut buffer).is_ok_and(|length| buffer[..length] == *b"hello"));
    });
}

#[test]
fn a_taken_or_impossible_name_is_refused() {
    isolated(|| {
        run("ip tuntap add taken mode tap");
        let error = |name| HostInterface::tap(name, MAC, 1500).err().unwrap().to_string();
        for name in ["taken", "lo"] {
            assert_contains(
                &error(name),
                &format!("host interface {name}: an interface of that name exists"),
            );
        }
        for name in ["", "tap%d", "a/b", "sixteen-letters-"] {
            assert_contains(&error(name), "does not allow that name");
        }
    });
}
