//! Both sides of every range in RFC 3964 §5.3.1 and §5.3.2, wherever an address can stand.

use super::*;

/// The first and the last address of each range.
const NOT_GLOBAL: [[&str; 2]; 9] = [
    ["0.0.0.0", "0.255.255.255"],
    ["10.0.0.0", "10.255.255.255"],
    ["100.64.0.0", "100.127.255.255"],
    ["127.0.0.0", "127.255.255.255"],
    ["169.254.0.0", "169.254.255.255"],
    ["172.16.0.0", "172.31.255.255"],
    ["192.168.0.0", "192.168.255.255"],
    ["224.0.0.0", "239.255.255.255"],
    ["240.0.0.0", "255.255.255.255"],
];

/// Their neighbours, then the benchmarking and documentation ranges.
const GLOBAL: [[&str; 2]; 9] = [
    ["1.0.0.0", "9.255.255.255"],
    ["11.0.0.0", "100.63.255.255"],
    ["100.128.0.0", "126.255.255.255"],
    ["128.0.0.0", "169.253.255.255"],
    ["169.255.0.0", "172.15.255.255"],
    ["172.32.0.0", "192.167.255.255"],
    ["192.169.0.0", "223.255.255.255"],
    ["198.18.0.0", "198.19.255.255"],
    ["198.51.100.0", "198.51.100.255"],
];

/// Each role, with a host on its `lan`.
fn roles() -> [(Rig, &'static str); 2] {
    [(relay(""), NATIVE), (router(""), INSIDE)]
}

#[test]
fn private_and_reserved_ipv4_is_refused_outside_and_embedded() {
    for (mut rig, host) in roles() {
        for address in NOT_GLOBAL.as_flattened() {
            let embedding = host_at(address);
            rig.drops(Wan, &encapsulated(address, LOCAL, &datagram(&embedding, host)), OuterNotGlobal);
            rig.drops(Wan, &encapsulated(address, LOCAL, &datagram(DISTANT, host)), OuterNotGlobal);
            rig.drops(Wan, &inbound(&datagram(&embedding, host)), SourceEmbedsNotGlobal);
            rig.drops(Wan, &inbound(&datagram(SITE, &embedding)), DestinationEmbedsNotGlobal);
            rig.drops(Lan, &datagram(&embedding, SITE), SourceEmbedsNotGlobal);
            rig.drops(Lan, &datagram(host, &embedding), DestinationEmbedsNotGlobal);
        }
    }
}

#[test]
fn the_ipv4_addresses_next_to_those_are_served() {
    for (mut rig, host) in roles() {
        for site in GLOBAL.as_flattened() {
            let (out, back) = (datagram(host, &host_at(site)), datagram(&host_at(site), host));
            rig.passes(Lan, &out, Wan, &encapsulated(LOCAL, site, &hopped(&out)));
            rig.passes(Wan, &encapsulated(site, LOCAL, &back), Lan, &hopped(&back));
        }
    }
}

#[test]
fn the_boxs_own_broadcast_addresses_are_refused() {
    for (mut rig, host) in roles() {
        for broadcast in ["192.0.2.255", "203.0.113.255"] {
            let embedding = host_at(broadcast);
            rig.drops(Lan, &datagram(host, &embedding), SubnetBroadcast);
            rig.drops(Wan, &encapsulated(broadcast, LOCAL, &datagram(&embedding, host)), SubnetBroadcast);
            rig.drops(Wan, &inbound(&datagram(&embedding, host)), SubnetBroadcast);
            rig.drops(Wan, &inbound(&datagram(SITE, &embedding)), SubnetBroadcast);
            let to_all = encapsulated(REMOTE, broadcast, &datagram(SITE, host));
            rig.drops(Wan, &to_all, SubnetBroadcast);
            rig.expect_silent_drop("wan", &frame(GATEWAY, BROADCAST, &to_all), SubnetBroadcast);
        }
    }
    let mut rig = relay("");
    expect_relayed(&mut rig, "192.0.2.254");
    expect_relayed(&mut rig, "192.0.3.0");
}

#[test]
fn ipv6_that_is_not_global_is_refused() {
    let last = |first: &str| format!("{first}:ffff:ffff:ffff:ffff:ffff:ffff:ffff");
    let ends = [last("0"), last("febf"), last("feff"), last("ffff")];
    let starts = ["::", "::1", "::1.2.3.4", "::ffff:1.2.3.4", "fe80::", "fec0::", "ff00::"];
    for (mut rig, host) in roles() {
        for address in starts.into_iter().chain(ends.iter().map(String::as_str)) {
            rig.drops(Wan, &inbound(&datagram(address, host)), SourceNotGlobal);
            rig.drops(Wan, &inbound(&datagram(SITE, address)), DestinationNotGlobal);
            rig.drops(Lan, &datagram(address, SITE), SourceNotGlobal);
        }
    }
    router("").drops(Lan, &datagram(INSIDE, "fec0::"), DestinationNotGlobal);

    let mut rig = relay("");
    for native in ["1::", &last("fe7f"), &last("2001"), "2003::"] {
        let (out, back) = (datagram(native, SITE), datagram(SITE, native));
        rig.passes(Wan, &out, Wan, &outbound(&hopped(&out)));
        rig.passes(Wan, &inbound(&back), Wan, &hopped(&back));
    }
}
