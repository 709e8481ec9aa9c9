//! The production path: the package, under systemd, on cards that `setup-nic` binds behind an IOMMU.
//!
//! ```text
//! lan ── site (a 6to4 router) ── e1000e ── guest ── virtio-net, two queues ── native
//! ```

use std::path::Path;

use crate::debian::Root;
use crate::guest::{Guest, Machine};
use crate::support::*;

const E1000E: &str = "0000:00:05.0";
/// On the second NUMA node.
const VIRTIO: &str = "0000:81:00.0";

const HARDWARE: &str = "
    -machine q35,kernel-irqchip=split -cpu Westmere -smp 2,sockets=2 -m 2048 -device intel-iommu,intremap=on
    -object memory-backend-ram,id=ram0,size=1G -numa node,cpus=0,memdev=ram0
    -object memory-backend-ram,id=ram1,size=1G -numa node,cpus=1,memdev=ram1
    -netdev tap,id=wan,ifname=wan,script=no,downscript=no
    -device e1000e,netdev=wan,addr=5,romfile=
    -device pxb-pcie,id=far,bus_nr=128,numa_node=1 -device pcie-root-port,id=far_port,bus=far
    -netdev tap,id=core,ifname=core,script=no,downscript=no,queues=2
    -device virtio-net-pci,netdev=core,bus=far_port,mq=on,rss=on,vectors=6,disable-legacy=on,iommu_platform=on,romfile=";

/// The log goes to the console. Emulation is slow, so what the service does not need is left out.
pub const COMMAND_LINE: &str = "intel_iommu=on net.ifnames=0 systemd.unit=agent.service \
    systemd.mask=systemd-udev-trigger.service systemd.mask=systemd-journal-flush.service \
    systemd.journald.forward_to_console=1 systemd.show_status=0 -- /lib/systemd/systemd";

/// The Linux interface, the host interface and `control` are there to show that the unit's privileges suffice.
const RELAY: &str = r#"
dataplane: {cores: [0, 1], hugepages: true}
control: {tunnel-dir: /var/lib/sixway/tunnels, socket-group: users}
ports:
  wan: {device: "0000:00:05.0", addresses: [192.0.2.1/24], mac: "02:00:00:00:00:01"}
  core: {device: "0000:81:00.0", addresses: ["2001:db8::1/64"], host: core0}
  spare: {device: spare}
6to4: {role: relay, local: 192.0.2.1}
"#;

const SITE: &str = r#"
ports:
  wan: {device: wan, addresses: [192.0.2.7/24]}
  lan: {device: lan, addresses: ["2002:c000:207::1/64"]}
6to4: {role: router, local: 192.0.2.7, relay: 192.0.2.1}
"#;

const LAN_HOST: &str = "2002:c000:207::2";
const NATIVE_HOST: &str = "2001:db8::2";

#[test]
fn the_service_forwards_through_cards_on_vfio_and_huge_pages() {
    let root = Root::with_package_of(Path::new(BINARY));
    let (site, lan, native) = (Namespace::for_sixway(), Namespace::new(), Namespace::new());
    let guest =
        Guest::boot(&site, &Machine { root: &root.path, command_line: COMMAND_LINE, hardware: HARDWARE });
    site.sh(&format!("ip link set core netns {}", native.name));
    site.connect("lan", &lan, "eth0");
    lan.sh(&format!("ip address add {LAN_HOST}/64 dev eth0; ip route add default via 2002:c000:207::1"));
    native.sh(&format!(
        "ip link set core up; ip address add {NATIVE_HOST}/64 dev core; ip route add default via 2001:db8::1"
    ));
    let _site = Sixway::start(&site, SITE);

    crate::setup_nic::refuses(&guest, VIRTIO);
    guest.sh(&format!(
        "sixway-setup-nic --memory 256 $(ls /sys/bus/pci/devices/{VIRTIO}/virtio*/net)
         modprobe veth; ip link add spare type veth peer name far; ip link set far up
         cat >/etc/sixway/sixway.yaml <<END{RELAY}END
         adduser --quiet sixway users; systemctl enable sixway-nic@{E1000E}
         systemctl start sixway"
    ));
    check_start(&guest);
    let forwards = || {
        lan.reach(NATIVE_HOST);
        native.ping(&format!("-s 1232 {LAN_HOST}"));
    };
    forwards();
    lan.transfer(&native, NATIVE_HOST);
    check_both_queues(&guest, &native);

    for (port, from, to) in [("wan", &native, LAN_HOST), ("core", &lan, NATIVE_HOST)] {
        guest.set_link(port, false);
        guest.wait_until("sixway show routes | grep -w down; sixway clear counters");
        let is_refused =
            || from.try_sh(&format!("ping -c 1 -W 1 {to}")).is_err_and(|said| said.contains("unreachable"));
        assert!(eventually(is_refused), "the routes through {port} stayed");
        guest.sh("sixway show drops | grep ^no_route");
        guest.set_link(port, true);
        forwards();
    }

    guest.sh("echo 'routes: [{to: 198.51.100.0/24, reject: true}]' >>/etc/sixway/sixway.yaml
         systemctl reload sixway; sixway show routes | grep 198.51.100.0/24");
    assert_eq!(guest.sh("systemctl show --value --property NRestarts sixway"), "0\n");
    guest.sh("setpriv --reuid nobody --regid users --clear-groups \
             sixway tunnel add portal local=192.0.2.1 remote=192.0.2.99");
    // A card must come back from a crash, with its queues left as they were.
    guest.sh("systemctl kill --signal KILL sixway");
    guest.wait_until(
        "[ $(systemctl show --value --property NRestarts sixway) = 1 ]; systemctl is-active sixway",
    );
    forwards();
    guest.sh("sixway show tunnels portal");

    crate::setup_nic::undoes(&guest, VIRTIO, E1000E);
}

fn check_start(guest: &Guest) {
    guest.wait_until("journalctl --unit sixway | grep 'ready: workers 2, ports 3, tunnels 0, huge pages on'");
    // The relay's peers are all on its subnets, so its file has no routes and is warned of.
    let warnings = guest.sh("journalctl --unit sixway --output cat | grep WARN | grep -v ': 6to4: '");
    assert!(warnings.contains("is on NUMA node 1, but core 0 is on node 0"), "{warnings}");
    assert!(warnings.lines().all(|line| line.contains("NUMA node")), "{warnings}");
    guest.sh("for pages in /sys/devices/system/node/node[01]/hugepages/hugepages-2048kB; do
             [ $(cat $pages/free_hugepages) -lt $(($(cat $pages/nr_hugepages) - 8)) ]
         done");
    let status = guest.sh("cat /proc/$(systemctl show --value --property MainPID sixway)/status");
    // CAP_NET_ADMIN, CAP_NET_RAW and CAP_IPC_LOCK are bits 12 to 14.
    assert!(status.contains("CapEff:\t0000000000007000") && !status.contains("Uid:\t0"), "{status}");
}

fn check_both_queues(guest: &Guest, native: &Namespace) {
    let bursts = || -> [f64; 2] {
        let counts = guest.sh(r"bash -c 'exec 3<>/dev/tcp/127.0.0.1/9641; printf %b $0 $1 >&3; cat <&3' \
             'GET\x20/metrics\x20' 'HTTP/1.0\r\n\r\n' | grep ^sixway_burst_duration_seconds_count");
        let counts = counts.lines().map(|line| line.rsplit(' ').next().unwrap().parse().unwrap());
        Vec::from_iter(counts).try_into().unwrap()
    };
    // Each worker reports once a second.
    std::thread::sleep(std::time::Duration::from_secs(2));
    let before = bursts();
    native.sh("for host in $(seq 100 131); do
             ip address add 2001:db8::$host/64 dev core nodad
             ping -q -A -c 10 -W 20 -I 2001:db8::$host 2001:db8::1
         done");
    let have_worked = || bursts().iter().zip(before).all(|(&now, before)| now >= before + 30.0);
    assert!(eventually(have_worked), "{before:?}, then {:?}", bursts());
}
