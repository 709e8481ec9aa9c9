//! Files written for earlier releases still load, and mean the same.

use std::fmt::Debug;
use std::str::FromStr;

use sixway_config::*;

const PLAIN: Encapsulation = Encapsulation {
    mtu: Mtu::Static(1280),
    ttl: 64,
    dscp: Dscp::Fixed(0),
    ecn: true,
    mss_clamp: false,
    rate_limit: None,
    bit_rate_limit: None,
};

fn frozen(name: &str) -> Config {
    load(format!("{}/tests/formats/{name}.yaml", env!("CARGO_MANIFEST_DIR")).as_ref()).unwrap()
}

fn value<T: FromStr<Err: Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

fn rate(packets: u32, burst: u32) -> RateLimit {
    RateLimit { packets, burst }
}

fn tuned(mtu: Mtu, ttl: u8, dscp: Dscp, limit: RateLimit) -> Encapsulation {
    Encapsulation { mtu, ttl, dscp, ecn: false, mss_clamp: true, rate_limit: Some(limit), ..PLAIN }
}

fn control_at(socket: &str, metrics: &str) -> Control {
    Control { socket: socket.into(), socket_group: None, metrics: Some(value(metrics)), tunnel_dir: None }
}

#[test]
fn version_1_process() {
    let Config { dataplane, control, icmp, .. } = frozen("version-1");
    let eal = vec!["--log-level".into(), "lib.eal:debug".into()];
    let (hugepages, idle) = (HugePages::Never, Idle::Spin);
    assert_eq!(dataplane, Dataplane { cores: vec![2, 3], hugepages, buffers: Some(65536), idle, eal });
    assert_eq!(control, control_at("/run/sixway/second.sock", "[::1]:9700"));
    assert_eq!(icmp, Icmp { errors: rate(50, 10), packet_too_big: rate(5000, 500) });
}

#[test]
fn version_1_ports() {
    let bare = |name: &str, attachment| Port {
        name: name.into(),
        attachment,
        shared: false,
        mac: None,
        mtu: 1500,
        addresses: vec![],
        host: None,
        answer_for: vec![],
    };
    let wan = Port {
        mac: Some([2, 0, 0, 0, 0, 1]),
        mtu: 9000,
        addresses: vec![value("192.0.2.1/24"), value("2001:db8::1/64")],
        host: Some("wan0".into()),
        answer_for: vec![value("2001:db8::1:0/112")],
        ..bare("wan", Attachment::Device(Device::Pci("0000:03:00.0".into())))
    };
    let vlan = bare("access", Attachment::Vlan { parent: 0, id: 100 });
    let access = Port { mtu: 9000, addresses: vec![value("10.0.0.1/24")], ..vlan };
    let lan1 = bare("lan1", Attachment::Device(Device::Interface("eth1".into())));
    let lan2 = bare("lan2", Attachment::Device(Device::Vdev("net_tap0,iface=tap0".into())));
    assert_eq!(frozen("version-1").ports, [wan, access, lan1, lan2]);
}

#[test]
fn version_1_routing() {
    let config = frozen("version-1");
    let neighbor =
        |address, last, port| Neighbor { address: value(address), mac: [2, 0, 0, 0, 0, last], port };
    assert_eq!(*config.neighbors, [neighbor("192.0.2.254", 0xfe, 0), neighbor("fe80::1", 0xfd, 1)]);
    let routes = [
        ("0.0.0.0/0", Path::Via { next_hop: value("192.0.2.254"), port: 0 }, 100),
        ("::/0", Path::Via { next_hop: value("fe80::1"), port: 0 }, 100),
        ("2001:db8:f000::/36", Path::Tunnel(0), 200),
        ("10.0.0.0/8", Path::OnLink(1), 100),
        ("2001:db8::/32", Path::Reject, 100),
    ];
    assert_eq!(
        *config.routes,
        routes.map(|(to, path, metric)| Route { to: value(to), from: None, path, metric })
    );
    let proxy = Proxy {
        name: "home".into(),
        upstream: Upstream::Tunnel(1),
        downstream: vec![2, 3],
        prefixes: vec![value("2001:db8:9::/64")],
        router: Some(value("fe80::9")),
        wait_for_ra: false,
        allow_stub_routers: false,
    };
    assert_eq!(config.proxies, [proxy]);
}

#[test]
fn version_1_relays() {
    let config = frozen("version-1");
    let policy = |allow, deny| Policy { allow: vec![value(allow)], deny, drop_routing_header: true };
    let relay = SixToFour {
        role: Role::Relay { anycast: true, anycast_only: true, source: value("192.0.2.1") },
        local: value("192.0.2.1"),
        host: None,
        policy: policy("198.51.100.0/24", vec![value("198.51.100.66/32"), value("2001:db8:bad::/48")]),
        encapsulation: tuned(Mtu::Static(1480), 32, Dscp::Inherit, rate(1000, 2000)),
    };
    assert_eq!(config.six_to_four, Some(relay));
    let domain = SixRd {
        name: "homes".into(),
        prefix: value("2001:db8:100::/40"),
        ipv4_prefix: value("10.0.0.0/8"),
        local: value("10.255.0.1"),
        role: SixRdRole::BorderRelay { anycast: true },
        host: None,
        policy: policy("10.1.0.0/16", vec![value("10.1.2.3/32")]),
        encapsulation: tuned(Mtu::Static(1400), 16, Dscp::Fixed(46), rate(300, 300)),
    };
    assert_eq!(config.six_rd, [domain]);
}

#[test]
fn version_1_tunnels() {
    let branch = Tunnel {
        name: "branch".into(),
        local: value("10.0.0.1"),
        remote: value("198.51.100.7"),
        addresses: [value("2001:db8:1:7::1/64")].into(),
        routes: [value("2001:db8:7::/48")].into(),
        encapsulation: tuned(Mtu::Dynamic, 255, Dscp::Fixed(10), rate(10000, 20000)),
        ingress_filter: false,
        outer_rpf: true,
        probe: Some(10),
        enabled: true,
        description: None,
        host: None,
    };
    let uplink = Tunnel {
        name: "uplink".into(),
        local: value("192.0.2.1"),
        remote: value("203.0.113.9"),
        addresses: [].into(),
        routes: [].into(),
        encapsulation: PLAIN,
        ingress_filter: true,
        outer_rpf: false,
        probe: None,
        enabled: true,
        description: None,
        host: None,
    };
    assert_eq!(Vec::from_iter(frozen("version-1").tunnels.iter().map(|it| &**it)), [&branch, &uplink]);
}

#[test]
fn version_1_router_and_defaults() {
    let Config { dataplane, control, icmp, six_to_four, .. } = frozen("version-1-router");
    let role = Role::Router { relay: Some(RELAY_ANYCAST), rpf: true };
    let router = SixToFour {
        role,
        local: value("198.51.100.7"),
        host: None,
        policy: Policy::default(),
        encapsulation: PLAIN,
    };
    assert_eq!(six_to_four, Some(router));
    let (hugepages, idle) = (HugePages::Auto, Idle::Sleep);
    assert_eq!(dataplane, Dataplane { cores: vec![], hugepages, buffers: None, idle, eal: vec![] });
    assert_eq!(control, control_at("/run/sixway/control.sock", "127.0.0.1:9641"));
    assert_eq!(icmp, Icmp { errors: rate(200, 100), packet_too_big: rate(10000, 2000) });
}

#[test]
fn version_1_included_and_written_tunnels() {
    let config = frozen("version-1-broker");
    let [office, alice] = Vec::from_iter(config.tunnels.iter())[..] else { panic!("{:?}", config.tunnels) };
    assert_eq!((&*office.name, config.control.socket_group.as_deref()), ("office", Some("portal")));
    let limit = BitRateLimit { bits: value("100000000"), burst_bytes: 50_000 };
    let expected = Tunnel {
        name: "alice".into(),
        remote: value("198.51.100.7"),
        routes: [value("2001:db8:7::/48")].into(),
        enabled: false,
        description: Some("Zoë \"Z\"\n€".into()),
        encapsulation: Encapsulation { bit_rate_limit: Some(limit), ..PLAIN },
        ..Tunnel::clone(office)
    };
    assert_eq!(**alice, expected);
}
