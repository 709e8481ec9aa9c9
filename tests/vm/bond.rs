//! A bond of two interfaces, with Linux's bonding at the far end.

use std::path::Path;

use crate::guest::{Guest, Machine};
use crate::support::*;

const CONFIG: &str = r#"ports: {uplink: {bond: [one, two], addresses: ["2001:db8::1/64"]}}"#;

/// Linux aggregates only links that state their speed.
const HARDWARE: &str = "-m 512
    -netdev tap,id=one,ifname=one,script=no,downscript=no
    -device virtio-net-pci,netdev=one,speed=1000,duplex=full,romfile=
    -netdev tap,id=two,ifname=two,script=no,downscript=no
    -device virtio-net-pci,netdev=two,speed=1000,duplex=full,romfile=";

const LINUX: &str = "
    modprobe bonding max_bonds=0
    ip link add bond0 type bond mode 802.3ad lacp_rate fast miimon 100 xmit_hash_policy layer2+3
    ip link set eth0 master bond0; ip link set eth1 master bond0; ip link set bond0 up
    for host in $(seq 10 25); do ip address add 2001:db8::$host/64 dev bond0 nodad; done";

/// Active, short timeout, aggregatable, synchronized, collecting and distributing: at both ends of both links.
const BOTH_AGREE: &str = "[ $(grep -c 'port state: 63' /proc/net/bonding/bond0) = 4 ]";

/// Each is repeated until it is answered, as LACP times out if the machine stalls.
const ALL_FLOWS_PASS: &str = "timeout 200 sh -c '
    for host in $(seq 10 25); do until ping -n -c 1 -W 2 -s 1400 -I 2001:db8::$host 2001:db8::1; do :; done; done'";

#[test]
fn linuxs_bonding_agrees_stays_up_when_idle_and_loses_a_member() {
    let namespace = Namespace::for_sixway();
    let machine = Machine { root: Path::new("/"), command_line: "-- /agent", hardware: HARDWARE };
    let guest = Guest::boot(&namespace, &machine);
    guest.sh(LINUX);
    let sixway = Sixway::start(&namespace, CONFIG);
    let member = |index: usize, key: &str| sixway.show("ports")[0]["members"][index][key].clone();
    let counts = |key| [0, 1].map(|index| member(index, key).as_u64().unwrap());
    let await_states =
        |wanted: [&str; 2]| assert!(eventually(|| [0, 1].map(|index| member(index, "state")) == wanted));
    await_states(["active"; 2]);
    guest.wait_until(BOTH_AGREE);
    assert_eq!(member(1, "partner"), guest.sh("cat /sys/class/net/bond0/address").trim());

    // With nothing else to send, LACP goes on for longer than its timeout.
    let before = counts("tx_packets");
    assert!(eventually(|| counts("tx_packets").iter().zip(before).all(|(&now, before)| now >= before + 5)));
    guest.wait_until(BOTH_AGREE);

    await_states(["active"; 2]);
    guest.sh(ALL_FLOWS_PASS);

    guest.set_link("one", false);
    namespace.sh("ip link set one down");
    await_states(["down", "active"]);
    guest.wait_until("grep 'MII Status: down' /proc/net/bonding/bond0");
    guest.sh(ALL_FLOWS_PASS);

    guest.set_link("one", true);
    namespace.sh("ip link set one up");
    await_states(["active"; 2]);
    guest.wait_until(BOTH_AGREE);
    guest.sh(ALL_FLOWS_PASS);
    sixway.stop();
}
