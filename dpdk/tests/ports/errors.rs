use sixway_dpdk::{Device, Dpdk, HostInterface, HugePages, Settings, cpu, register_thread};

use crate::lab::*;

#[track_caller]
fn assert_refused(settings: &Settings, problem: &str, remedy: &str) {
    let cores = cpu::allowed();
    let error = Dpdk::start(settings).err().expect("it started").to_string();
    let (first, second) = error.split_once("\n  help: ").unwrap();
    assert_contains(first, problem);
    assert_contains(second, remedy);
    assert_eq!(cpu::allowed(), cores);
}

#[test]
fn what_can_be_checked_early_is_refused_before_the_eal_starts() {
    isolated(|| {
        let good = settings(1, &[vdev("net_null0")]);
        let on = |device| settings(1, &[device]);
        assert_refused(&on(interface("eth9")), "port p0 (eth9): there is no such Linux interface", "ip link");
        assert_refused(&on(interface("lo")), "not Ethernet", "link/ether");
        assert_refused(&on(Device::Pci("FFFF:FF:1F.7".into())), "no such PCI device", "lspci");
        assert_refused(
            &settings(1, &["net_null0", "net_null0,copy=1"].map(vdev)),
            "of port p0",
            "own device",
        );
        assert_refused(&Settings { cores: vec![5000], ..good.clone() }, "core 5000", "dataplane.cores");
        assert_refused(
            &Settings { buffers: Some(10), ..good.clone() },
            "10 buffers are too few",
            "256 or more",
        );
        let vast = Settings { huge_pages: HugePages::Always, buffers: Some(u32::MAX), ..good.clone() };
        assert_refused(&vast, "MiB of huge pages are needed", "scripts/setup-nic");
        assert_contains(&register_thread().unwrap_err().to_string(), "DPDK is not running");

        let _dpdk = start(&good);
        assert_refused(&good, "only once", "new process");
    });
}

#[test]
fn a_missing_driver_is_named() {
    isolated(|| {
        let settings = settings(1, &[vdev("net_null0"), vdev("net_absent3,key=1")]);
        assert_refused(&settings, "port p1 (net_absent3,key=1): DPDK has no driver", "librte-net-absent");
    });
}

#[test]
fn a_drivers_complaint_is_passed_on() {
    isolated(|| {
        let directory = tempfile::tempdir().unwrap();
        let device = vdev(&format!("net_pcap0,rx_pcap={}/absent", directory.path().display()));
        assert_refused(&settings(1, &[device]), "No such file or directory", "the device's arguments");
        assert!(!warnings().contains("No such file"), "it is said twice");
    });
}

#[test]
fn a_wrong_eal_argument_is_an_error() {
    isolated(|| {
        let settings = Settings { eal: vec!["--iova-mode=none".into()], ..settings(1, &[vdev("net_null0")]) };
        assert_refused(&settings, "iova", "dataplane.eal");
    });
}

#[test]
fn buffers_must_fill_the_rings() {
    isolated(|| {
        let settings = Settings { buffers: Some(2000), ..settings(1, &[vdev("net_ring0")]) };
        assert_refused(&settings, "2000 buffers are too few", "2304 or more");
    });
}

#[test]
fn a_missing_capability_is_named() {
    let wrapper =
        ["sh", "-c", "ip link add near type veth && exec setpriv --bounding-set=-net_admin \"$@\"", "sh"];
    isolated_under(&wrapper, || {
        assert_refused(
            &settings(1, &[interface("near")]),
            "port p0 (near): cannot bring it up",
            "CAP_NET_ADMIN",
        );
        assert_contains(&HostInterface::tap("host0", MAC, 1500).err().unwrap().to_string(), "CAP_NET_ADMIN");
    });
}
