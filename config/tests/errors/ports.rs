//! Mistakes in ports, VLANs and proxies.

use crate::check;

#[test]
fn devices() {
    check(&[
        ("  x: {mtu: 1500}", "ports.x | `device` is missing | PCI address"),
        ("  x: {device: eth0}", "ports.x.device | \"eth0\" is already used by port \"wan\" (line 2) | VLAN"),
        ("  x: {device: 03:00.0}\n  y: {device: 0000:03:00.0}", "ports.y.device | 0000:03:00.0 | own device"),
        ("  x: {device: net_tap0}\n  y: {device: 'net_tap0,a=b'}", "ports.y.device | net_tap0 | own device"),
        ("  x: {device: 0000:03:00}", "ports.x.device | \"0000:03:00\" is not a device | 0000:03:00.0"),
        ("  x: {device: sixteen--letters}", "ports.x.device | sixteen--letters | 15 bytes"),
        ("  x: {bond: []}", "ports.x.bond | 0 members | 1 to 16"),
        ("  x: {bond: [a, eth0]}", "ports.x.bond[1] | \"eth0\" is already used by port \"wan\" | own device"),
        ("  x: {bond: [a, a]}", "ports.x.bond[1] | \"a\" is already used by port \"x\" | own device"),
        ("  x: {bond: [a, b], device: c}", "ports.x.device | cannot have `device` too | keep one"),
        ("  x: {bond: [a, b], host: b}", "ports.x.host | \"b\" is already in use | new name"),
        ("  a/b: {device: x}", "ports.a/b | \"a/b\" cannot be a port's name | leave out"),
        (
            "  x: {device: x, mac: 01:00:5e:00:00:01}",
            "ports.x.mac | 01:00:5e:00:00:01\" is a multicast | even",
        ),
        ("  x: {device: x, mac: 00:00:00:00:00:00}", "ports.x.mac | all zeros | MAC"),
        ("  x: {device: x, mac: 02:00:00:00:01}", "ports.x.mac | 02:00:00:00:01 | 02:00:00:00:00:01"),
        ("  x: {device: x, mtu: 67}", "ports.x.mtu | \"67\" | 68 to 9216"),
        ("  x: {device: x, mtu: 1279, addresses: 3fff::1/64}", "ports.x.mtu | 1279 is too small | 1280"),
        ("  x: {device: x, host: a/b}", "ports.x.host | \"a/b\" | 15 bytes"),
        ("  x: {device: x, host: eth0}", "ports.x.host | \"eth0\" is already in use (line 2) | new name"),
        ("  x: {device: x, host: h}\n  y: {device: y, host: h}", "ports.y.host | \"h\" | new name"),
        ("  x: {device: x, answer-for: 10.1.0.0/16}", "ports.x.answer-for | 10.1.0.0/16 | only IPv6"),
    ]);
}

#[test]
fn an_address_that_a_later_subnet_has_for_its_broadcast() {
    let port = "  x: {device: x, addresses: [10.1.0.255/16, 10.1.0.1/24]}";
    check(&[(port, "ports.x.addresses[1] | 10.1.0.255 is the broadcast address of 10.1.0.1/24 | host's")]);
}

#[test]
fn addresses() {
    let cases = [
        ("3fff::1", "\"3fff::1\" has no prefix length | 3fff::1/64"),
        ("10.1.0.1/33", "\"10.1.0.1/33\" has an invalid prefix length | 0 to 32"),
        ("10.1.0.010/24", "10.1.0.010/24 | leading zeros"),
        ("ff02::1/64", "\"ff02::1/64\" is a multicast | unicast"),
        ("127.0.0.1/8", "\"127.0.0.1/8\" is a loopback | unicast"),
        ("::/64", "\"::/64\" is the unspecified | unicast"),
        ("10.1.0.3/30", "\"10.1.0.3/30\" is its subnet's broadcast | host's"),
        ("10.0.0.255/16", "10.0.0.255 is the broadcast address of 10.0.0.1/24 | host's"),
        ("10.0.0.1/24", "10.0.0.1 is already assigned (line 3) | one port"),
        ("10.0.0.2/24", "10.0.0.0/24 is already on-link at port \"lan\" at metric 0 (line 3) | its own"),
    ];
    for (address, expected) in cases {
        let port = format!("  x: {{device: x, addresses: [{address}]}}");
        check(&[(&port, &format!("ports.x.addresses[0] | {expected}"))]);
    }
}

#[test]
fn vlans() {
    check(&[
        ("  x: {parent: wan}", "ports.x | `vlan` is missing | number"),
        ("  x: {vlan: 5}", "ports.x | `parent` is missing | port"),
        ("  x: {device: x, vlan: 5}", "ports.x.vlan | \"5\" makes this port a VLAN | either"),
        ("  x: {parent: wna, vlan: 5}", "ports.x.parent | no port named \"wna\" | did you mean \"wan\"?"),
        ("  x: {parent: x, vlan: 5}", "ports.x.parent | \"x\" is itself a VLAN | `device`"),
        ("  x: {parent: wan, vlan: 4095}", "ports.x.vlan | \"4095\" | 1 to 4094"),
        (
            "  x: {parent: wan, vlan: 5}\n  y: {parent: wan, vlan: 5}",
            "ports.y.vlan | VLAN 5 is already | different",
        ),
        ("  x: {parent: wan, vlan: 5, mtu: 1501}", "ports.x.mtu | 1501 is above | parent's"),
        ("  x: {parent: wan, vlan: 5, mac: 2:0:0:0:0:1}", "ports.x.mac | 2:0:0:0:0:1 | on the parent"),
    ]);
}

#[test]
fn proxies() {
    let tunnel = |name, proxy| {
        format!("tunnels: {{{name}: {{local: 10.0.0.1, remote: 10.0.0.2}}}}\nnd-proxy: {{p: {{{proxy}}}}}")
    };
    check(&[
        ("nd-proxy: {p: {downstream: lan}}", "nd-proxy.p | `upstream` is missing | port or tunnel"),
        ("nd-proxy: {p: {upstream: wan, downstream: []}}", "nd-proxy.p.downstream | empty | ports"),
        ("nd-proxy: {p: {upstream: sprae, downstream: lan}}", "nd-proxy.p.upstream | \"sprae\" | \"spare\""),
        (
            "nd-proxy: {p: {upstream: wan, downstream: [lan, wan]}}",
            "nd-proxy.p.downstream[1] | \"wan\" | one place",
        ),
        (
            "nd-proxy:\n  p: {upstream: wan, downstream: lan}\n  q: {upstream: spare, downstream: lan}",
            "nd-proxy.q.downstream | \"lan\" is already in proxy \"p\" (line 6) | one proxy",
        ),
        (
            &tunnel("wan", "upstream: wan, downstream: lan"),
            "nd-proxy.p.upstream | \"wan\" names both | rename",
        ),
        (
            &tunnel("t", "upstream: wan, downstream: t"),
            "nd-proxy.p.downstream | \"t\" can only be upstream | port",
        ),
        (
            "nd-proxy: {p: {upstream: wan, downstream: lan, router: 2001:db8::1}}",
            "nd-proxy.p.router | 2001:db8::1 is this box's own | other node",
        ),
        (
            "nd-proxy: {p: {upstream: spare, downstream: lan, prefixes: 2001:db8::/64}}",
            "nd-proxy.p.prefixes | 2001:db8::/64 is already on-link at port \"wan\" | its own",
        ),
    ]);
}

#[test]
fn ports_unfit_for_a_proxy() {
    for (keys, expected) in [
        ("mtu: 1000", "3:23: ports.b.mtu: 1000 is too small for IPv6, and port \"b\" is in a proxy"),
        (
            "answer-for: 3fff::/112",
            "3:30: ports.b.answer-for: cannot answer for \"3fff::/112\" on a port of proxy",
        ),
    ] {
        let ports = format!("ports:\n  a: {{device: a}}\n  b: {{device: b, {keys}}}");
        let message = crate::refuse(format!("{ports}\nnd-proxy: {{p: {{upstream: a, downstream: b}}}}"));
        assert!(message.contains(expected), "{message}");
    }
}
