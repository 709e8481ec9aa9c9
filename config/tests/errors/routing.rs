//! Mistakes in routes and neighbours.

use crate::check;

#[test]
fn routes() {
    let cases = [
        ("via: 10.0.0.2", " | `to` is missing | prefix"),
        ("to: 0.0.0.0, port: wan", ".to | \"0.0.0.0\" has no prefix length | 0.0.0.0/0"),
        (
            "to: default, via: 10.0.0.2",
            ".to | \"default\" is not a prefix | ::/0 for all of IPv6, or 0.0.0.0/0",
        ),
        ("to: 3fff::1/64, port: wan", ".to | \"3fff::1/64\" has host bits set | 3fff::/64"),
        ("to: ff00::/8, port: wan", ".to | \"ff00::/8\" is a multicast | never routed"),
        ("to: 224.0.0.0/4, port: wan", ".to | \"224.0.0.0/4\" is a multicast | never routed"),
        ("to: fe80::/64, port: wan", ".to | \"fe80::/64\" is a link-local | never routed"),
        ("to: ::/0", " | ::/0 leads nowhere | `reject: true`"),
        ("to: ::/0, port: wan, reject: true", " | ::/0 leads to more than one | one of"),
        ("to: ::/0, port: wan, metric: low", ".metric | \"low\" | whole number"),
        ("to: ::/0, port: Wan", ".port | no port named \"Wan\" | \"wan\""),
        ("to: ::/0, tunnel: t", ".tunnel | no tunnel named \"t\" | under `tunnels`"),
        ("to: 0.0.0.0/0, via: [10.0.0.2, 10.0.0.2]", ".via[1] | \"10.0.0.2\" is the same path | once"),
        (
            "to: 0.0.0.0/0, via: [10.0.0.2, 10.9.9.9]",
            ".via[1] | 10.9.9.9 is on no port's subnet | give a port",
        ),
        (
            "to: ::/0, via: [fe80::2, fe80::3, fe80::4], port: [wan, wan]",
            ".port | 2 values for 3 paths | one for all",
        ),
        ("to: 0.0.0.0/0, from: 10.0.0.0/8, via: 10.0.0.2", ".from | only IPv6 | remove `from`"),
        ("to: ::/0, from: 3fff::1/64, port: wan", ".from | has host bits set | 3fff::/64"),
        ("to: ::/0, via: 10.0.0.2", ".via | 10.0.0.2 is not of the family | IPv6"),
        ("to: ::/0, via: 3fff::1", ".via | 3fff::1 is on no port's subnet | give a port"),
        ("to: ::/0, via: 3fff::1, port: wan", ".via | 3fff::1 is on no subnet of port \"wan\" | `port`"),
        ("to: ::/0, via: 3fff::1, port: spare", ".via | 3fff::1 is on no subnet | `port`"),
        ("to: ::/0, via: fe80::1", ".via | fe80::1 is link-local | add `port`"),
        ("to: ::/0, via: fe80::1%wan", ".via | fe80::1%wan | `port`"),
        ("to: ::/0, via: 2001:db8::1", ".via | 2001:db8::1 is this box's own address (line 2) | other node"),
        (
            "to: 0.0.0.0/0, via: 10.0.0.255",
            ".via | 10.0.0.255 is the broadcast address of 10.0.0.1/24 | other",
        ),
        ("to: 0.0.0.0/0, via: 10.0.0.2/24", ".via | 10.0.0.2/24 | leave out the prefix length"),
        ("to: 10.0.0.0/24, port: wan, metric: 0", ".to | 10.0.0.0/24 is already on-link | `metric`"),
    ];
    for (route, expected) in cases {
        check(&[(&format!("routes:\n  - {{{route}}}"), &format!("routes[0]{expected}"))]);
    }
}

#[test]
fn routes_against_other_sections() {
    let tunnel = "tunnels: {branch: {local: 10.0.0.1, remote: 10.0.0.2, routes: 3fff::/20}}";
    let six_rd = "6rd: {d: {prefix: 3fff::/20, ipv4-prefix: 0.0.0.0/0, local: 10.0.0.1}}";
    let cases = [
        (tunnel, "to: ::/0, tunnel: brnach", "tunnel | \"brnach\" | did you mean \"branch\"?"),
        (tunnel, "to: 10.1.0.0/16, tunnel: branch", "tunnel | 10.1.0.0/16 is IPv4 | `via`"),
        (
            tunnel,
            "to: 3fff::/20, port: wan",
            "to | already sent to tunnel \"branch\" at metric 100 (line 5) | `metric`",
        ),
        (six_rd, "to: 3fff::/20, reject: true", "to | 3fff::/20 is already sent to 6rd | `metric`"),
        ("6to4: {role: relay, local: 192.0.2.1}", "to: 2002::/16, port: wan", "to | sent to 6to4 | `metric`"),
    ];
    for (section, route, expected) in cases {
        check(&[(&format!("{section}\nroutes: [{{{route}}}]"), &format!("routes[0].{expected}"))]);
    }
    check(&[(
        "routes:\n  - {to: 0.0.0.0/0, via: 10.0.0.2}\n  - {to: 0.0.0.0/0, via: 10.0.0.3}",
        "routes[1].to | 0.0.0.0/0 is already sent via 10.0.0.2 at metric 100 (line 6) | `metric`",
    )]);
}

#[test]
fn next_hops_across_tunnels() {
    let tunnels = "tunnel-defaults: {local: 10.0.0.1}\ntunnels:
  a: {remote: 10.0.0.2, addresses: 3fff:a::2/64}
  b: {remote: 10.0.0.3, addresses: 3fff:b::2/128}";
    let cases = [
        ("via: 3fff:a::2", "via | 3fff:a::2 is this box's own address (line 7) | other node"),
        ("via: 3fff:b::1", "via | 3fff:b::1 is on no port's subnet | add `tunnel`"),
        ("via: 3fff:a::1, tunnel: b", "via | is on the subnet of tunnel \"a\" | remove"),
        ("via: 3fff:a::1, port: wan", "via | is on no subnet of port \"wan\" | `port`"),
        ("via: 3fff:a::1, port: a", "port | \"a\" is a tunnel | `tunnel` in place of `port`"),
        ("via: 10.0.0.2", "via | not of the family | `tunnel`"),
    ];
    for (keys, expected) in cases {
        check(&[(&format!("{tunnels}\nroutes: [{{to: ::/0, {keys}}}]"), &format!("routes[0].{expected}"))]);
    }
    check(&[(
        "routes: [{to: ::/0, via: 3fff::1}]\ntunnels: {a: {local: 10.0.0.1, remote: 10.0.0.2, addresses: 3fff::2}}",
        "tunnels.a.addresses | has no prefix length | 3fff::2/64",
    )]);
}

#[test]
fn neighbors() {
    let cases = [
        ("address: 10.0.0.3", " | `mac` is missing | MAC"),
        ("address: 10.0.0.3, mac: ff:ff:ff:ff:ff:ff", ".mac | multicast | unicast"),
        ("address: 10.0.0.2, mac: 2:0:0:0:0:3", ".address | 10.0.0.2 is already a neighbour | remove"),
        ("address: 10.0.0.1, mac: 2:0:0:0:0:3", ".address | 10.0.0.1 is this box's own | other node"),
        ("address: 10.9.0.1, mac: 2:0:0:0:0:3", ".address | 10.9.0.1 is on no port's subnet | `port`"),
        ("address: fe80::1, mac: 2:0:0:0:0:3", ".address | fe80::1 is link-local | `port`"),
    ];
    for (neighbor, expected) in cases {
        let list = format!("neighbors:\n  - {{address: 10.0.0.2, mac: 2:0:0:0:0:2}}\n  - {{{neighbor}}}");
        check(&[(&list, &format!("neighbors[1]{expected}"))]);
    }
}

#[test]
fn linux_routes() {
    check(&[
        ("linux-routes: main", "linux-routes | \"main\" is neither true nor false | {table: main"),
        ("linux-routes: {table: bgp}", "linux-routes.table | \"bgp\" is not a whole number | `main`"),
        ("linux-routes: {table: 255}", "linux-routes.table | own addresses | `main`"),
        ("linux-routes: {max-routes: 0}", "linux-routes.max-routes | out of range | from 1"),
    ]);
}

#[test]
fn equal_cost_paths_and_loopback() {
    check(&[
        (
            "routes:\n- {to: 0.0.0.0/0, via: [10.0.0.2, 10.0.0.3]}\n- {to: 0.0.0.0/0, via: 10.0.0.2}",
            "routes[1].to | already sent over equal-cost paths | `via: [ONE, OTHER]`",
        ),
        ("loopback: 10.9.0.1/24", "loopback | 10.9.0.1/24 has a subnet | write 10.9.0.1 alone"),
        ("loopback: fe80::1", "loopback | fe80::1 is link-local | give it to a port"),
        ("loopback: 2001:db8::1", "loopback | 2001:db8::1 is already assigned | listed once"),
    ]);
}
