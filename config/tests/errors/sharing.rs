//! Shared ports, and a port's name as `local`.

use crate::{accept, refuse};

#[test]
fn what_a_shared_port_cannot_have_is_refused() {
    for (ports, problem) in [
        (r#"a: {device: eth0, shared: true, mac: "02:00:00:00:00:01"}"#, "has Linux's MAC address"),
        ("a: {device: eth0, shared: true, host: a0}", "Linux has it already"),
        ("a: {device: net_null0, shared: true}", "not a Linux interface"),
        ("a: {device: eth0, shared: true}, b: {parent: a, vlan: 7}", "make the VLAN in Linux"),
        ("a: {device: eth0}, b: {parent: a, vlan: 7, shared: true}", "make the VLAN in Linux"),
    ] {
        let message = refuse(format!("ports: {{{ports}}}"));
        assert!(message.contains(problem), "{message}");
    }
}

#[test]
fn a_ports_name_stands_for_its_first_ipv4_address() {
    let ports = r#"ports: {a: {device: eth0, addresses: ["2001:db8::1/64", 10.0.0.1/8, 192.0.2.1/24]}, b: {device: eth1}}"#;
    let tunnel = |local| format!("{ports}\ntunnels: {{t: {{local: {local}, remote: 10.0.0.2}}}}");
    assert_eq!(accept(tunnel("a")).tunnels[0].local.octets(), [10, 0, 0, 1]);
    assert!(refuse(tunnel("b")).contains("has no IPv4 address"));
    assert!(refuse(tunnel("c")).contains("neither an IPv4 address nor a port's name"));
    assert!(refuse(tunnel("0.0.0.1")).contains("tunnels.t.local"));
    assert!(refuse(format!("{ports}\n6to4: {{role: router, local: a}}")).contains("private or reserved"));
}

#[test]
fn only_linux_knows_the_addresses_of_a_shared_port() {
    accept(
        "ports: {a: {device: eth0, shared: true}}
routes: [{to: 0.0.0.0/0, via: 192.0.2.254, port: a}]
tunnels: {t: {local: 192.0.2.1, remote: 198.51.100.7}}
6rd: {isp: {role: customer, prefix: 2001:db8::/32, ipv4-prefix: 10.0.0.0/8, local: a, relay: 10.0.0.1}}",
    );
}

#[test]
fn an_error_names_the_shared_port_as_the_file_does() {
    let ports = "ports: {a: {device: eth0, shared: true}, b: {device: eth1, shared: true}}\n";
    let six_rd = "6rd: {isp: {prefix: 2001:db8::/32, ipv4-prefix: 0.0.0.0/0, local: a}}";
    let relay = |source| format!("{ports}6to4: {{role: relay, local: a, anycast: true, source: {source}}}\n");
    assert!(refuse(relay("a") + six_rd).contains(r#"port "a" is also served by 6to4"#));
    for source in ["b", "192.0.2.1"] {
        let message = refuse(relay(source));
        assert!(message.contains("the port's name") && !message.contains("0.0.0."), "{message}");
    }
}
