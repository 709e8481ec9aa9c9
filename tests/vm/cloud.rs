//! The service on a machine with no IOMMU: vmxnet3, a bond of two cards, AF_XDP, and cards that are unplugged.
//!
//! ```text
//! jumbo ── vmxnet3 ── guest ══ two virtio-net ══ a sixway outside
//!                       └── AF_XDP ── virtio-net ── plain
//! ```

use std::path::Path;

use crate::cards::COMMAND_LINE;
use crate::debian::Root;
use crate::guest::{Guest, Machine};
use crate::support::*;

const HARDWARE: &str = "
    -cpu Westmere -smp 3 -m 2560
    -netdev tap,id=jumbo,ifname=jumbo,script=no,downscript=no -device vmxnet3,netdev=jumbo,addr=5,romfile=
    -netdev tap,id=one,ifname=one,script=no,downscript=no -device virtio-net-pci,id=first,netdev=one,addr=6,romfile=
    -netdev tap,id=two,ifname=two,script=no,downscript=no -device virtio-net-pci,id=second,netdev=two,addr=7,romfile=
    -netdev tap,id=plain,ifname=plain,script=no,downscript=no
    -device virtio-net-pci,netdev=plain,addr=8,ctrl_guest_offloads=on,romfile=";

/// vmxnet3 cannot have three receive queues.
const CONFIG: &str = r#"
dataplane: {cores: [0, 1, 2], buffers: 32000}
ports:
  jumbo: {device: "0000:00:05.0", mtu: 9000, addresses: ["2001:db8:1::1/64"]}
  uplink: {bond: ["0000:00:06.0,speed=10000", "0000:00:07.0"], addresses: ["2001:db8:2::1/64"]}
  plain: {device: "net_af_xdp0,iface=eth2", addresses: ["2001:db8:3::1/64"]}
"#;

const OUTSIDE: &str = r#"
ports: {downlink: {bond: [one, two], addresses: ["2001:db8:2::2/64"]}}
routes: [{to: "::/0", via: "2001:db8:2::1"}]
"#;

#[test]
fn the_service_runs_with_no_iommu_until_its_cards_go() {
    let root = Root::with_package_of(Path::new(BINARY));
    let outside = Namespace::for_sixway();
    let guest =
        Guest::boot(&outside, &Machine { root: &root.path, command_line: COMMAND_LINE, hardware: HARDWARE });
    let [jumbo, plain] = [("jumbo", 1, 9000), ("plain", 3, 1500)].map(|(tap, net, mtu)| {
        let host = Namespace::new();
        outside.sh(&format!("ip link set {tap} netns {}", host.name));
        host.sh(&format!(
            "ip link set {tap} mtu {mtu} up; ip address add 2001:db8:{net}::2/64 dev {tap}
             ip route add default via 2001:db8:{net}::1"
        ));
        host
    });
    let _outside = Sixway::start(&outside, OUTSIDE);
    start(&guest);
    jumbo.reach("2001:db8:3::2");
    jumbo.ping("-M do -s 8952 2001:db8:1::1");
    jumbo.transfer(&plain, "2001:db8:3::2");
    guest.wait_until("sixway show ports | grep -F '0000:00:06.0,speed=10000(active)+0000:00:07.0(active)'");
    guest.sh(r#"sixway show ports --json | grep '"speed_mbps": *10000,'"#);
    plain.reach("2001:db8:2::2");

    guest.unplug("first");
    guest.wait_until(
        "journalctl --unit sixway | grep 'left the bond until sixway restarts: the device has been removed'",
    );
    plain.reach("2001:db8:2::2");
    assert_eq!(guest.sh("systemctl show --value --property NRestarts sixway"), "0\n");

    guest.unplug("second");
    guest.wait_until("journalctl --unit sixway | grep 'port uplink (bond): the device has been removed'");
    guest.wait_until("journalctl --unit sixway | grep 'no such PCI device'");

    guest.sh("systemctl stop sixway sixway-nic@0000:00:05.0
         sixway-setup-nic --undo 0000:00:06.0 0000:00:07.0 eth2
         [ $(cat /proc/sys/vm/nr_hugepages) = 0 ]; [ ! -e /run/systemd/system/sixway.service.d/no-iommu.conf ]");
}

/// By the advice of each error in turn.
fn start(guest: &Guest) {
    let refusal = guest.try_sh("sixway-setup-nic eth0").unwrap_err();
    assert!(refusal.contains("add --no-iommu"), "{refusal}");
    guest.sh(&format!(
        "sixway-setup-nic --memory 16 --no-iommu eth0 eth1
         sixway-setup-nic --memory 128 --keep-driver eth2
         echo OPTIONS=--no-iommu >/etc/default/sixway-nic; systemctl enable sixway-nic@0000:00:05.0
         cat >/etc/sixway/sixway.yaml <<END{CONFIG}END
         if systemctl start sixway; then exit 1; fi"
    ));
    guest.wait_until("journalctl --unit sixway | grep 'copy /usr/share/sixway/drop-ins/af-xdp.conf'");
    guest.sh("install -Dt /etc/systemd/system/sixway.service.d /usr/share/sixway/drop-ins/af-xdp.conf -m 644
         systemctl daemon-reload; systemctl stop sixway; systemctl reset-failed; systemctl start sixway");
}
