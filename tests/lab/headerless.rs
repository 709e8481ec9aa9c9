//! Ports on interfaces that have no link-layer header, and on interfaces that are deleted and made again.

use tempfile::TempDir;

use crate::support::*;

/// A TUN called `line` in each of two namespaces. Both are deleted when it is dropped, as PPP's are by a hang-up.
struct Line {
    _ends: [Process; 2],
    _folder: TempDir,
}

impl Line {
    fn dial(near: &Namespace, far: &Namespace, far_script: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let end = |namespace: &Namespace, kind: &str, options: &str| {
            // Type 5 is SOCK_SEQPACKET, which keeps packets apart.
            let socket = format!("UNIX-{kind}:{}/line,type=5{options}", folder.path().display());
            Process::spawn(namespace.command("socat").args([&socket, "TUN,tun-name=line,iff-no-pi,iff-up"]))
        };
        let ends = [end(far, "LISTEN", ""), end(near, "CONNECT", ",forever,interval=0.05")];
        for namespace in [near, far] {
            assert!(eventually(|| namespace.try_sh("ip link show dev line | grep -q LOWER_UP").is_ok()));
        }
        far.sh(far_script);
        Self { _ends: ends, _folder: folder }
    }
}

#[test]
fn routes_and_a_tunnel_cross_a_tun_and_again_when_it_is_made_again() {
    let (near, far) = (Namespace::for_sixway(), Namespace::new());
    let (host, endpoint) = (Namespace::new(), Namespace::for_sixway());
    let wire_host = || {
        near.connect("lan", &host, "eth0");
        host.sh("ip address add 10.0.0.2/24 dev eth0; ip route add default via 10.0.0.1
             ip address add 2001:db8:1::2/64 dev eth0; ip route add default via 2001:db8:1::1");
    };
    wire_host();
    far.connect("core", &endpoint, "wan");
    far.sh("sysctl -qw net.ipv4.ip_forward=1; ip address add 198.51.100.254/24 dev core");
    let far_end = "ip address add 192.0.2.2/24 dev line; ip route add 10.0.0.0/24 dev line
        ip address add 2001:db8:f::2/128 dev line; ip route add 2001:db8:1::/64 dev line";
    let line = Line::dial(&near, &far, far_end);
    let _endpoint = Sixway::start(
        &endpoint,
        r#"
ports: {wan: {device: wan, addresses: [198.51.100.1/24]}}
routes: [{to: 0.0.0.0/0, via: 198.51.100.254}]
tunnels: {t: {local: wan, remote: 192.0.2.1, addresses: ["2001:db8:2::1/64"], routes: ["::/0"]}}"#,
    );
    let mut sixway = Sixway::start(
        &near,
        r#"
ports:
  mobile: {device: line, addresses: [192.0.2.1/24]}
  lan: {device: lan, addresses: [10.0.0.1/24, "2001:db8:1::1/64"]}
routes: [{to: 0.0.0.0/0, via: 192.0.2.2}, {to: "::/0", port: mobile}]
tunnels: {t: {local: mobile, remote: 198.51.100.1, routes: ["2001:db8:2::/64"]}}"#,
    );
    let all_is_reached = || {
        for address in ["192.0.2.2", "198.51.100.254", "2001:db8:f::2", "2001:db8:2::1"] {
            host.reach(address);
        }
        host.transfer(&far, "2001:db8:f::2");
    };
    all_is_reached();

    drop(line);
    near.sh("ip link del lan");
    sixway.process.wait_for_output(r#""mobile": the link is down"#);
    let _line = Line::dial(&near, &far, far_end);
    wire_host();
    all_is_reached();
    assert_eq!(
        row(&sixway.show("ports"), "name", "lan")["mac"],
        near.sh("cat /sys/class/net/lan/address").trim()
    );
    sixway.stop();
}

#[test]
fn a_proxy_waits_for_a_shared_tun_and_spreads_its_prefix() {
    let (near, far, host) = (Namespace::new(), Namespace::new(), Namespace::new());
    near.connect("lan", &host, "eth0");
    host.sh("ip link set eth0 down; ip link set eth0 address 02:00:00:00:00:0a up");
    let mut sixway = Sixway::start(
        &near,
        "ports: {wan: {device: line, shared: true}, lan: {device: lan}}\n\
         nd-proxy: {home: {upstream: wan, downstream: [lan]}}",
    );
    sixway.process.wait_for_output("waiting for it");
    let _line = Line::dial(
        &near,
        &far,
        "sysctl -qw net.ipv6.conf.all.forwarding=1; ip address add 2001:db8::1/64 dev line
         ip address add 2001:db8:f::1/128 dev lo; ip address add fe80::1/64 dev line",
    );
    let _radvd = Radvd::start(
        &far,
        "interface line { AdvSendAdvert on; MinDelayBetweenRAs 3; prefix 2001:db8::/64 {}; };",
    );
    sixway.process.wait_for_output(r#""lan" is forwarding"#);
    host.await_address("2001:db8::ff:fe00:a", "-tentative");

    // The host must resolve both the router and its global address, across a link that has no such thing.
    host.sh("ip neighbour flush dev eth0");
    host.ping("2001:db8:f::1");
    host.ping("-t 1 2001:db8::1");
    far.transfer(&host, "2001:db8::ff:fe00:a");
    near.ping("2001:db8:f::1");
    near.reach("2001:db8::ff:fe00:a");
    sixway.stop();
}

#[test]
fn a_host_interface_needs_ethernet() {
    let near = Namespace::for_sixway();
    near.sh("ip tuntap add line mode tun");
    let folder = TempDir::new().unwrap();
    let file = write_config(&folder, "ports: {mobile: {device: line, host: mobile0}}");
    let refusal = near.try_sh(&format!("{BINARY} run -c {}", file.display())).unwrap_err();
    assert!(refusal.contains("no link-layer header cannot have `host`"), "{refusal}");
}
