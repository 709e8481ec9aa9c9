//! Linux's `sit` at the far end of each kind of tunnel.
//!
//! ```text
//! guest ── access ── the hop ── core ── net_tap ── sixway ── native
//! ```

use std::path::Path;

use crate::guest::{Guest, Machine};
use crate::support::*;
use crate::traffic::{SERVER, download, find_path, ping};

const CONFIG: &str = r#"
ports:
  wan: {device: "net_tap0,iface=wan", addresses: [192.0.2.1/24, 192.0.2.2/24]}
  lan: {device: lan, addresses: ["2001:db8:a::1/64"]}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
tunnels:
  static: {local: 192.0.2.1, remote: 198.51.100.5, addresses: ["2001:db8:5::1/64"], mtu: 1480}
  dynamic: {local: 192.0.2.1, remote: 198.51.100.6, addresses: ["2001:db8:6::1/64"], mtu: dynamic}
  nat: {local: 192.0.2.1, remote: 198.51.100.9, probe: 1}
6to4: {role: relay, local: 192.0.2.1}
6rd:
  access: {prefix: "2001:db8:100::/44", ipv4-prefix: 198.51.96.0/20, local: 192.0.2.2, mtu: 1480}
"#;

/// With `nopmtudisc` Linux leaves DF clear, and the hop fragments what it sends.
const TUNNELS: &str = "
    modprobe sit
    ip link set eth0 up
    for host in 5 6 7 8 9; do ip address add 198.51.100.$host/24 dev eth0; done
    ip route add default via 198.51.100.254
    ip tunnel add name static mode sit local 198.51.100.5 remote 192.0.2.1 nopmtudisc
    ip tunnel add name dynamic mode sit local 198.51.100.6 remote 192.0.2.1 ttl 64
    ip tunnel add name site mode sit local 198.51.100.7 nopmtudisc
    ip tunnel add name customer mode sit local 198.51.100.8 nopmtudisc
    ip tunnel 6rd dev customer 6rd-prefix 2001:db8:100::/44 6rd-relay_prefix 198.51.96.0/20";

/// Behind a NAT, the link-local address is made from the private IPv4 address. The host sends nothing unasked.
const AS_BEHIND_NAT: &str = "
    ip tunnel add name nat mode sit local 198.51.100.9 remote 192.0.2.1
    sysctl -qw net.ipv6.conf.nat.router_solicitations=0
    ip link set dev nat addrgenmode none; ip link set dev nat up
    ip -6 address flush dev nat; ip address add fe80::10.0.0.2/64 dev nat";

struct Site {
    interface: &'static str,
    address: &'static str,
    prefix_length: u8,
    /// Where a tunnel with many far ends sends native traffic.
    gateway: &'static str,
    /// The native host has an address for each site, which tells the guest the tunnel to use.
    native: &'static str,
    /// Whether Linux lets the hop fragment.
    clears_df: bool,
}

#[rustfmt::skip]
const SITES: [Site; 4] = [
    Site { interface: "static", address: "2001:db8:5::2", prefix_length: 64, gateway: "", native: "2001:db8:a::5", clears_df: true },
    Site { interface: "dynamic", address: "2001:db8:6::2", prefix_length: 64, gateway: "", native: "2001:db8:a::6", clears_df: false },
    Site { interface: "site", address: "2002:c633:6407::1", prefix_length: 16, gateway: "via ::192.0.2.1", native: "2001:db8:a::7", clears_df: true },
    // The prefix's 44 bits, then the last 12 of 198.51.100.8, which are 0x408.
    Site { interface: "customer", address: "2001:db8:104:800::1", prefix_length: 44, gateway: "via ::192.0.2.2", native: "2001:db8:a::8", clears_df: true },
];

#[test]
fn linux_works_as_tunnel_end_6to4_site_and_6rd_customer() {
    let (access, core, native) = (Namespace::for_sixway(), Namespace::for_sixway(), Namespace::new());
    access.connect("hop", &core, "hop");
    core.connect("lan", &native, "eth0");
    let guest = boot(&access);
    let sixway = Sixway::start(&core, CONFIG);
    access.sh("sysctl -qw net.ipv4.ip_forward=1
         ip link set guest up; ip address add 198.51.100.254/24 dev guest
         ip address add 203.0.113.1/24 dev hop; ip route add default via 203.0.113.2");
    core.sh("sysctl -qw net.ipv4.ip_forward=1
         ip address add 192.0.2.254/24 dev wan
         ip address add 203.0.113.2/24 dev hop; ip route add default via 203.0.113.1");
    guest.sh(TUNNELS);
    for Site { interface, address, prefix_length, gateway, native: far, .. } in SITES {
        native.sh(&format!(
            "ip address add {far}/64 dev eth0 nodad; ip route add {address} via 2001:db8:a::1 src {far}"
        ));
        guest.sh(&format!(
            "ip link set dev {interface} up; ip address add {address}/{prefix_length} dev {interface} nodad
             ip route add {far} {gateway} dev {interface} src {address}"
        ));
    }
    let _server = serve(&guest, &native);

    SITES.iter().for_each(|site| exchange(&guest, &native, site.address, site.native));
    // The tunnel's own addresses: the link-local one is made from the IPv4 address (RFC 4213 §3.7).
    guest.sh(&[ping("fe80::c000:201%static", 56), ping("2001:db8:5::1", 1400)].join("\n"));
    assert_eq!(access.counter("IpFragOKs") + core.counter("IpFragOKs"), 0);

    let state = || sixway.show("tunnels nat")[0]["state"].clone();
    assert!(eventually(|| state() == "down"));
    guest.sh(AS_BEHIND_NAT);
    assert!(eventually(|| state() == "up"), "Linux answers no probe");

    for router in [&access, &core] {
        router.sh("ip link set hop mtu 1400");
    }
    for site in &SITES {
        // Linux would apply the path MTU that one tunnel has learnt to the next.
        guest.sh("ip route flush cache");
        let fragmented = access.counter("IpFragOKs");
        exchange(&guest, &native, site.address, site.native);
        assert_eq!(access.counter("IpFragOKs") > fragmented, site.clears_df, "{}", site.interface);
    }
    assert!(core.counter("IpFragOKs") > 0, "the hop fragmented nothing that sixway sent");
    assert_eq!(core.counter("IpReasmReqds"), 0, "the kernel did sixway's reassembly");
    let route = native.sh("ip route get 2001:db8:6::2");
    assert!(route.contains("mtu 1380"), "the dynamic tunnel did not pass on the hop's MTU: {route}");
    sixway.stop();
}

/// The last 12 bits of 192.0.2.1 are 0x201, which gives 2001:db8:102:100::/56.
const CUSTOMER_EDGE: &str = r#"
ports:
  wan: {device: "net_tap0,iface=wan", addresses: [192.0.2.1/24]}
  lan: {device: lan, addresses: ["2001:db8:102:100::1/64"]}
routes:
  - {to: 0.0.0.0/0, via: 192.0.2.254}
6rd:
  isp: {role: customer, prefix: "2001:db8:100::/44", ipv4-prefix: 192.0.0.0/20, local: 192.0.2.1, relay: 198.51.100.1}
"#;

/// One `sit` interface is the border relay, and has a native address. The other is a second customer.
const RELAY_AND_CUSTOMER: &str = "
    modprobe sit
    ip link set eth0 up
    ip address add 198.51.100.1/24 dev eth0; ip address add 192.0.3.9/32 dev eth0
    ip route add default via 198.51.100.254
    for end in 'relay 198.51.100.1 3fff::1' 'customer 192.0.3.9 2001:db8:103:900::1'; do
        set -- $end
        ip tunnel add name $1 mode sit local $2 ttl 64
        ip tunnel 6rd dev $1 6rd-prefix 2001:db8:100::/44 6rd-relay_prefix 192.0.0.0/20
        ip link set dev $1 up; ip address add $3/128 dev $1 nodad
    done
    ip route add 2001:db8:102:100::10 dev relay src 3fff::1
    ip route add 2001:db8:102:100::20 dev customer src 2001:db8:103:900::1
    ip route add 2001:db8:100::/44 dev relay src 3fff::1";

#[test]
fn linux_works_as_border_relay_and_as_another_customer() {
    let (access, lan) = (Namespace::for_sixway(), Namespace::new());
    access.connect("lan", &lan, "eth0");
    let guest = boot(&access);
    let sixway = Sixway::start(&access, CUSTOMER_EDGE);
    access.sh("sysctl -qw net.ipv4.ip_forward=1
         ip link set guest up; ip address add 198.51.100.254/24 dev guest
         ip address add 192.0.2.254/24 dev wan; ip route add 192.0.3.9 via 198.51.100.1");
    guest.sh(RELAY_AND_CUSTOMER);
    let _server = serve(&guest, &lan);

    for (interface, far, host) in [
        ("relay", "3fff::1", "2001:db8:102:100::10"),
        ("customer", "2001:db8:103:900::1", "2001:db8:102:100::20"),
    ] {
        lan.sh(&format!(
            "ip address add {host}/64 dev eth0 nodad; ip route add {far} via 2001:db8:102:100::1 src {host}"
        ));
        let received = || guest.sh(&format!("cat /sys/class/net/{interface}/statistics/rx_packets"));
        assert_eq!(received().trim(), "0", "{interface}");
        exchange(&guest, &lan, far, host);
        assert_ne!(received().trim(), "0", "{interface}");
    }
    // RFC 5969 §5: the Subnet-Router address of the delegated prefix.
    guest.sh(&ping("2001:db8:102:100::", 56));
    sixway.stop();
}

fn boot(access: &Namespace) -> Guest {
    let hardware = "-m 512 -device virtio-net-pci,netdev=wire,romfile=
         -netdev tap,id=wire,ifname=guest,script=no,downscript=no";
    Guest::boot(access, &Machine { root: Path::new("/"), command_line: "-- /agent", hardware })
}

fn serve(guest: &Guest, host: &Namespace) -> Process {
    guest.sh(&format!("{SERVER} &"));
    Process::spawn(host.command("sh").args(["-c", &format!("exec {SERVER}")]))
}

fn exchange(guest: &Guest, host: &Namespace, guest_address: &str, host_address: &str) {
    let script = |to| [find_path(to, 3000), ping(to, 56), ping(to, 3000), download(to)].join("\n");
    guest.sh(&script(host_address));
    host.sh(&script(guest_address));
}
