//! The proxy in RFC 4389's own two scenarios: behind a Wi-Fi station (§1.1) and behind PPP (§1.2).
//! All the nodes are namespaces of one guest, whose own Linux shares both upstreams.
//! A tunnel over the Wi-Fi link shows how that Linux's `sit` and sixway get on.
//!
//! ```text
//! ap  (hostapd, radvd) ~~ wlan1 ┐        ┌ lan0 ── wifi-host
//!                               ├ sixway ┤
//! isp (pppd, radvd)    ── ppp0  ┘        └ lan1 ── ppp-host
//! ```

use std::path::Path;

use crate::guest::{Guest, Machine};
use crate::support::*;
use crate::traffic::{SERVER, download, find_path, ping};

const CONFIG: &str = "
ports:
  wifi: {device: wlan1, shared: true}
  dsl: {device: ppp0, shared: true}
  lan0: {device: lan0}
  lan1: {device: lan1}
nd-proxy:
  wifi: {upstream: wifi, downstream: [lan0]}
  dsl: {upstream: dsl, downstream: [lan1]}
tunnels:
  ap: {local: wifi, remote: 192.0.2.1, addresses: ['3fff:1::2/64']}
";

const NODES: &str = "
    mkdir -p /dev/pts; mount -t devpts devpts /dev/pts; mount -t tmpfs tmpfs /run; ip link set lo up
    modprobe -a veth tun ppp_async ccm cmac ctr mac80211_hwsim
    mkdir /run/modprobe.d; echo 'install nf_tables /bin/false' >/run/modprobe.d/without.conf
    for router in ap isp; do
        ip netns add $router; ip -n $router link set lo up; ip -n $router address add 3fff::1/128 dev lo
        ip netns exec $router sysctl -qw net.ipv6.conf.all.forwarding=1
    done
    number=0
    for host in wifi-host ppp-host; do
        ip netns add $host
        ip link add lan$number type veth peer name eth0 address 02:00:00:00:00:0a netns $host
        ip netns exec $host ethtool -K eth0 tx off; ip -n $host link set eth0 up
        number=1
    done";

const WIFI: &str = r#"
    iw phy phy0 set netns name ap
    printf '%s\n' interface=wlan0 ssid=home channel=1 hw_mode=g wpa=2 rsn_pairwise=CCMP wpa_passphrase=test-only >/run/ap
    ip netns exec ap hostapd -B /run/ap
    wpa_passphrase home test-only | sed 's/^}/scan_freq=2412\n}/' >/run/station
    wpa_supplicant -B -i wlan1 -c /run/station"#;

/// Each pppd makes its interface when it starts, and deletes it when the line is hung up.
const DIAL: &str = "
    options='noauth noip +ipv6 noccp nodetach mru 1492 mtu 1492'
    pppd $options pty \"ip netns exec isp pppd notty $options\" >/run/pppd.log 2>&1 &
    echo $! >/run/dialler";

/// The access point has one tunnel to sixway, and one to the guest's own Linux.
const TUNNELS: &str = "
    modprobe sit; sysctl -qw net.ipv4.icmp_ratemask=0
    ip address add 192.0.2.2/24 dev wlan1
    ip tunnel add name own mode sit local 192.0.2.2 remote 192.0.2.3
    ip link set dev own up; ip address add 3fff:3::2/64 dev own
    for end in 1 3; do
        ip -n ap address add 192.0.2.$end/24 dev wlan0
        ip -n ap tunnel add name sit$end mode sit local 192.0.2.$end remote 192.0.2.2
        ip -n ap link set dev sit$end up; ip -n ap address add 3fff:$end::1/64 dev sit$end
    done";

/// `site` is the router's /64, as in `2001:db8:1:`.
fn advertise(guest: &Guest, router: &str, interface: &str, site: &str) {
    guest.wait_until(&format!("ip -n {router} address show dev {interface} -tentative | grep fe80::"));
    guest.sh(&format!(
        "ip -n {router} address add {site}:1/64 dev {interface} nodad
         echo 'interface {interface} {{ AdvSendAdvert on; prefix {site}:/64 {{}}; }};' >/run/{site}conf
         ip netns exec {router} radvd -C /run/{site}conf -p /run/{site}pid -m none"
    ));
}

/// `mtu` is the upstream's.
fn check(guest: &Guest, router: &str, host: &str, site: &str, mtu: u16) {
    let address = format!("{site}:ff:fe00:a");
    let run = |node: &str, script: &str| {
        guest.sh(&format!("cat >/run/script <<'END'\n{script}\nEND\nip netns exec {node} sh -e /run/script"));
    };
    guest.wait_until(&format!("ip -n {host} address show -tentative | grep {address}/"));
    run(
        host,
        &[find_path("3fff::1", mtu - 48), ping(&format!("-t 1 {site}:1"), 56), download("3fff::1")]
            .join("\n"),
    );
    run(router, &download(&address));
    // The guest's own Linux has an address from the same prefix.
    guest.sh(&find_path(&address, 56));
}

/// sixway has started on a kernel that had neither `nf_tables` nor `sit`.
fn check_tunnels(guest: &Guest) {
    let errors = || guest.sh("ip netns exec ap nstat -asz IcmpInDestUnreachs | awk 'NR == 2 { print $2 }'");
    let draws_errors = || {
        let before = errors();
        // An error would arrive ahead of the second tunnel's reply.
        for address in ["3fff:1::2", "3fff:3::2"] {
            guest.sh(&format!("ip netns exec ap {}", find_path(address, 56)));
        }
        errors() != before
    };
    guest.sh("grep 'cannot add an nftables table' /run/sixway.log");
    guest.sh(TUNNELS);
    assert!(draws_errors());

    guest.sh(&format!("rm /run/modprobe.d/without.conf; {BINARY} restart"));
    assert!(!draws_errors());
    guest.sh("modprobe -r sit; [ ! -e /sys/module/tunnel4 ]; ip -4 address flush wlan1; ip -n ap -4 address flush wlan0");
    guest.sh(TUNNELS);
    assert!(!draws_errors());
}

#[test]
fn the_proxy_works_as_a_wifi_station_and_over_ppp_that_is_redialled() {
    let outside = Namespace::new();
    let hardware = "-cpu Westmere -smp 2 -m 1024";
    let guest = Guest::boot(&outside, &Machine { root: Path::new("/"), command_line: "-- /agent", hardware });
    guest.sh(NODES);
    guest.sh(WIFI);
    guest.sh(&format!(
        "cat >/run/sixway.yaml <<END{CONFIG}END
         {BINARY} run -c /run/sixway.yaml 2>&1 | tee /run/sixway.log >/dev/console &
         for node in ap isp wifi-host ppp-host; do ip netns exec $node {SERVER} >/dev/null 2>&1 & done"
    ));
    guest.sh(DIAL);
    advertise(&guest, "ap", "wlan0", "2001:db8:1:");
    advertise(&guest, "isp", "ppp0", "2001:db8:2:");
    guest.wait_until("grep ready: /run/sixway.log");
    check(&guest, "isp", "ppp-host", "2001:db8:2:", 1492);

    guest.sh("kill $(cat /run/dialler /run/2001:db8:2:pid)");
    guest.wait_until("! ip link show ppp0 && ! ip -n isp link show ppp0");
    // The provider gives another prefix, and the host would go on using the old one for hours.
    guest.sh("ip -n ppp-host address flush dev eth0 scope global");
    guest.sh(DIAL);
    advertise(&guest, "isp", "ppp0", "2001:db8:3:");
    check(&guest, "ap", "wifi-host", "2001:db8:1:", 1500);
    check(&guest, "isp", "ppp-host", "2001:db8:3:", 1492);
    check_tunnels(&guest);
}
