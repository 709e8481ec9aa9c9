//! Checks of `setup-nic`, in the guest of `cards`: no test may bind the machine's own devices.

use crate::guest::Guest;

/// The cards' drivers, and the huge pages of each node.
fn state(guest: &Guest, cards: &str) -> String {
    guest.sh(&format!(
        "for card in {cards}; do basename $(readlink /sys/bus/pci/devices/$card/driver); done
         cat /sys/devices/system/node/node*/hugepages/hugepages-2048kB/nr_hugepages"
    ))
}

#[track_caller]
fn assert_refused(guest: &Guest, arguments: &str, reason: &str) {
    let said = guest.try_sh(&format!("sixway-setup-nic {arguments}")).expect_err("it is refused");
    assert!(said.contains(reason) && said.contains("help: "), "{said}");
}

pub fn refuses(guest: &Guest, virtio: &str) {
    let interface = guest.sh(&format!("ls /sys/bus/pci/devices/{virtio}/virtio*/net"));
    let interface = interface.trim();
    for (change, change_back, reason) in [
        ("ip address add 192.0.2.9/24 dev IF", "ip address flush dev IF", "it has an address"),
        ("ip link set IF up", "ip link set IF down", "it is up"),
        ("ip netns add away; ip link set IF netns away", "ip -n away link set IF netns 1", "another network"),
    ] {
        guest.sh(&change.replace("IF", interface));
        assert_refused(guest, virtio, reason);
        guest.sh(&change_back.replace("IF", interface));
    }
    assert_refused(guest, &format!("{interface} lo"), "lo is neither a PCI card");
    assert_refused(guest, "00:1f.0", "not a network card");
    assert_refused(guest, &format!("--undo {interface}"), "was not set up");
    assert_refused(guest, &format!("--memory 4096 {interface}"), "cannot reserve 4096 MiB");
    assert_eq!(state(guest, virtio), "virtio-pci\n0\n0\n");
}

/// The service is running. The script set up `virtio`, and its unit `e1000e`.
pub fn undoes(guest: &Guest, virtio: &str, e1000e: &str) {
    let cards = format!("{virtio} {e1000e}");
    assert_refused(guest, &format!("--undo {virtio}"), "is in use by process");
    guest.sh(&format!("sixway-setup-nic {cards}"));
    assert_eq!(state(guest, &cards), "vfio-pci\nvfio-pci\n256\n128\n");

    guest.sh("systemctl stop sixway; [ $(systemctl show --value --property Result sixway) = success ]");
    // Removing the package stops the other card's unit.
    guest.sh(&format!("sixway-setup-nic --undo {virtio}; dpkg --remove sixway"));
    assert_eq!(state(guest, &cards), "virtio-pci\ne1000e\n0\n0\n");
}
