//! What can go wrong on a port that is a Linux interface is mended, or is said with its remedy.

use crate::support::*;

const CONFIG: &str = r#"ports: {wan: {device: wan, addresses: [192.0.2.1/24, "2001:db8::1/64"]}}"#;

fn wired() -> (Namespace, Namespace) {
    let (router, peer) = (Namespace::for_sixway(), Namespace::new());
    router.connect("wan", &peer, "eth0");
    peer.sh("ip address add 192.0.2.2/24 dev eth0; ip address add 2001:db8::2/64 dev eth0");
    (router, peer)
}

#[test]
fn gro_is_off_and_the_mtu_raised_only_while_it_runs() {
    let (router, peer) = wired();
    router.sh("ethtool -K wan gro on");
    peer.sh("ip link set eth0 mtu 4000");
    let settings = || router.sh("ethtool -k wan | grep generic-receive; cat /sys/class/net/wan/mtu");

    let sixway = Sixway::start(&router, &CONFIG.replace("device: wan", "device: wan, mtu: 4000"));
    assert_eq!(settings(), "generic-receive-offload: off\n4000\n");
    peer.ping("-s 3900 -M do 192.0.2.1");
    assert!(!sixway.process.output().contains("WARN"));
    sixway.stop();
    assert_eq!(settings(), "generic-receive-offload: on\n1500\n");
}

#[test]
fn frames_without_a_checksum_draw_one_warning() {
    let (router, peer) = wired();
    let mut sixway = Sixway::start(&router, CONFIG);
    peer.sh("ethtool -K eth0 tx on; for _ in 1 2 3; do echo | socat -u - UDP:192.0.2.1:9; done");
    sixway.process.wait_for_output("`ethtool -K INTERFACE tx off` on the sender");
    assert_eq!(sixway.process.output().matches("WARN").count(), 1);
}

#[test]
fn a_datagram_in_fragments_is_answered() {
    let (router, peer) = wired();
    let sixway = Sixway::start(&router, CONFIG);
    peer.ping("-s 3000 192.0.2.1");
    assert!(!sixway.process.output().contains("WARN"));
}

#[test]
fn an_address_that_the_kernel_holds_too_is_warned_of_with_no_command_that_locks_one_out() {
    let (router, _peer) = wired();
    router.sh("sysctl -qw net.ipv6.conf.wan.addr_gen_mode=1 net.ipv6.conf.wan.disable_ipv6=0
         for address in 192.0.2.1/24 2001:db8::1/64 198.51.100.1/24; do ip address add $address dev wan; done");
    let sixway = Sixway::start(&router, CONFIG);
    let log = sixway.process.output();
    assert_eq!(log.matches("the kernel also holds").count(), 2);
    assert!(!log.contains("ip address"));
}

#[test]
fn a_host_interface_beside_the_kernels_own_address_is_warned_of() {
    let (router, peer) = wired();
    router.sh("ip address add 198.51.100.1/24 dev wan");
    peer.sh("ip address add 198.51.100.2/24 dev eth0");
    let mut sixway = Sixway::start(&router, &CONFIG.replace("device: wan", "device: wan, host: wan0"));
    sixway
        .process
        .wait_for_output("it holds 198.51.100.1 there; if Linux uses wan, give the port `shared: true`");
    peer.ping("198.51.100.1");
}
