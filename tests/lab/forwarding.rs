//! Traffic between Linux hosts. The far ends of the tunnels are further instances of sixway; the tests
//! that have Linux's own `sit` there need a virtual machine.

use sixway_dpdk::cpu;

use crate::support::*;

const NATIVE_HOST: &str = "2001:db8::2";
const SITE_HOST: &str = "2002:c633:6407::2";
const CUSTOMER_HOST: &str = "2001:db8:7::2";

/// `native_device` is that of the port towards the native host.
fn relay_yaml(native_device: &str) -> String {
    format!(
        r#"
ports:
  native: {{device: "{native_device}", addresses: ["2001:db8::1/64"]}}
  site: {{device: site, addresses: [198.51.100.1/24]}}
  customer: {{device: customer, addresses: [203.0.113.1/24]}}
6to4: {{role: relay, local: 198.51.100.1}}
tunnels:
  customer: {{local: 203.0.113.1, remote: 203.0.113.7, routes: ["2001:db8:7::/48"]}}
"#
    )
}

const SITE_YAML: &str = r#"
ports:
  wan: {device: wan, addresses: [198.51.100.7/24]}
  lan: {device: lan, addresses: ["2002:c633:6407::1/64"]}
6to4: {role: router, local: 198.51.100.7, relay: 198.51.100.1}
"#;

const CUSTOMER_YAML: &str = r#"
ports:
  wan: {device: wan, addresses: [203.0.113.7/24]}
  lan: {device: lan, addresses: ["2001:db8:7::1/64"]}
tunnels:
  broker: {local: 203.0.113.7, remote: 203.0.113.1, routes: ["::/0"]}
"#;

/// A host whose address ends in 2, and whose router's ends in 1.
fn host_behind(router: &Namespace, port: &str, address: &str) -> Namespace {
    let (host, prefix) = (Namespace::new(), address.strip_suffix('2').unwrap());
    router.connect(port, &host, "eth0");
    host.sh(&format!("ip address add {address}/64 dev eth0; ip route add default via {prefix}1"));
    host
}

#[track_caller]
fn promtool_accepts(sixway: &Sixway, path: &str, family: &str) {
    let page = sixway.page(path);
    assert!(page.contains(family), "{page}");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, page).unwrap();
    sixway.namespace.sh(&format!("promtool check metrics <{:?}", file.path()));
}

/// The hosts' MTU is 1500 and the tunnels' 1280, so TCP also needs Packet Too Big to work.
fn ping_and_tcp_cross(workers: usize, native_device: &str) {
    let [relay, site, customer] = [(); 3].map(|()| Namespace::for_sixway());
    relay.connect("site", &site, "wan");
    relay.connect("customer", &customer, "wan");
    let hosts = [
        (host_behind(&relay, "native", NATIVE_HOST), NATIVE_HOST),
        (host_behind(&site, "lan", SITE_HOST), SITE_HOST),
        (host_behind(&customer, "lan", CUSTOMER_HOST), CUSTOMER_HOST),
    ];
    let cores = cpu::allowed();
    let dataplane = format!("dataplane: {{cores: {:?}, hugepages: false}}", &cores[cores.len() - workers..]);
    let instances = [(&relay, &*relay_yaml(native_device)), (&site, SITE_YAML), (&customer, CUSTOMER_YAML)]
        .map(|(namespace, yaml)| Sixway::start(namespace, &format!("{dataplane}{yaml}")));

    for (client, own) in &hosts {
        for (server, address) in hosts.iter().filter(|(_, address)| address != own) {
            client.ping(address);
            client.transfer(server, address);
        }
    }
    for worker in 0..workers {
        let bursts = format!("sixway_burst_duration_seconds_count{{worker=\"{worker}\"}}");
        assert!(eventually(|| instances[0].metric(&bursts) > 0.0), "worker {worker} had nothing to do");
    }
    promtool_accepts(&instances[0], "/metrics", "sixway_rx_packets_total");
    promtool_accepts(&instances[0], "/metrics/tunnels", "sixway_tunnel_packets_total");
    instances.into_iter().for_each(Sixway::stop);
}

#[test]
fn a_relay_a_router_and_tunnel_endpoints_with_one_worker() {
    ping_and_tcp_cross(1, "native");
}

#[test]
fn a_relay_a_router_and_tunnel_endpoints_with_two_workers_and_a_device_that_has_one_queue() {
    ping_and_tcp_cross(2, "net_af_packet9,iface=native,qpairs=1");
}

#[test]
fn routes_both_families_without_losing_the_first_ping() {
    let (router, left, right) = (Namespace::for_sixway(), Namespace::new(), Namespace::new());
    for (host, port, ipv4, ipv6) in
        [(&left, "left", "192.0.2", "2001:db8:1:"), (&right, "right", "203.0.113", "2001:db8:2:")]
    {
        router.connect(port, host, "eth0");
        host.sh(&format!(
            "ip address add {ipv4}.2/24 dev eth0; ip route add default via {ipv4}.1
             ip address add {ipv6}:2/64 dev eth0; ip route add default via {ipv6}:1"
        ));
    }
    let sixway = Sixway::start(
        &router,
        r#"
ports:
  left: {device: left, addresses: [192.0.2.1/24, "2001:db8:1::1/64"]}
  right: {device: right, addresses: [203.0.113.1/24, "2001:db8:2::1/64"]}
"#,
    );
    for address in ["203.0.113.2", "2001:db8:2::2", "192.0.2.1", "2001:db8:2::1"] {
        left.ping(address);
    }
    assert!(sixway.metric("sixway_tx_packets_total{port=\"right\"}") >= 6.0);
    sixway.stop();
}
