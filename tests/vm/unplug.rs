//! A card on `vfio-pci` that is unplugged under the service, and plugged in again.

use std::path::Path;

use crate::cards::COMMAND_LINE;
use crate::debian::Root;
use crate::guest::{Guest, Machine};
use crate::support::*;

const HARDWARE: &str = "
    -machine q35,kernel-irqchip=split -cpu Westmere -smp 2 -m 1536 -device intel-iommu,intremap=on
    -netdev tap,id=lan,ifname=lan,script=no,downscript=no -device pcie-root-port,id=bay";
const CARD: &str = "virtio-net-pci,id=card,netdev=lan,bus=bay,disable-legacy=on,iommu_platform=on,romfile=";

const CONFIG: &str = r#"
ports: {lan: {device: "0000:01:00.0", addresses: ["2001:db8::1/64"]}}
"#;

#[test]
fn the_service_lets_go_of_a_card_and_takes_it_again() {
    let (root, host) = (Root::with_package_of(Path::new(BINARY)), Namespace::new());
    let hardware = &format!("{HARDWARE} -device {CARD}");
    let guest = Guest::boot(&host, &Machine { root: &root.path, command_line: COMMAND_LINE, hardware });
    host.sh("ip link set lan up; ip address add 2001:db8::2/64 dev lan");
    guest.sh(&format!(
        "cat >/etc/sixway/sixway.yaml <<END{CONFIG}END
         systemctl enable sixway-nic@0000:01:00.0; systemctl start sixway"
    ));
    host.reach("2001:db8::1");

    // Linux completes the removal only once sixway has let go.
    guest.unplug("card");
    guest
        .wait_until("journalctl --unit sixway | grep 'port lan (0000:01:00.0): the device has been removed'");
    guest.wait_until("journalctl --unit sixway | grep 'no such PCI device'");

    guest.plug(CARD);
    guest.wait_until("journalctl --unit sixway | grep 'bound to virtio-pci'");
    guest.sh("systemctl restart sixway-nic@0000:01:00.0");
    host.reach("2001:db8::1");
    assert_eq!(guest.sh("cat /proc/sys/vm/nr_hugepages"), "256\n");
}
