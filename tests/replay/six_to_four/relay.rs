//! The relay's checks (RFC 3964 §3.2, §5) and its addresses (RFC 3068).

use super::*;

#[test]
fn a_relay_carries_packets_between_a_site_and_the_native_side() {
    expect_relayed(&mut relay(""), REMOTE);
}

#[test]
fn a_relay_takes_only_a_sites_own_traffic_for_the_native_side() {
    let mut rig = relay("");
    let other = host_at("198.51.100.8");
    for (source, destination, reason) in [
        (&*other, NATIVE, SiteSpoofed),
        (DISTANT, NATIVE, NativeToNative),
        (DISTANT, &other, NativeSourceFromSite),
        (DISTANT, OWN, NativeSourceFromSite),
        (SITE, &other, BetweenSites),
        (SITE, SITE, BetweenSites),
        (SITE, &host_at(LOCAL), BetweenSites),
    ] {
        // Neither the last hop nor the size may draw an error from a packet that fails a check.
        for (hop_limit, len) in [(64, 100), (1, 100), (64, 1480)] {
            rig.drops(Wan, &inbound(&udp6(source, destination, hop_limit, len)), reason);
        }
    }
}

#[test]
fn a_relay_encapsulates_no_6to4_source_and_nothing_to_itself() {
    let mut rig = relay("");
    for (source, destination, reason) in [
        (&*host_at("198.51.100.8"), SITE, SiteSourceFromNative),
        (OWN, SITE, SiteSourceFromNative),
        (NATIVE, &host_at(LOCAL), OwnAddress),
        (NATIVE, &host_at("203.0.113.1"), OwnAddress),
    ] {
        for (hop_limit, len) in [(64, 100), (1, 100), (64, 1480)] {
            rig.drops(Lan, &udp6(source, destination, hop_limit, len), reason);
        }
    }
    rig.drops(
        Wan,
        &encapsulated("203.0.113.1", LOCAL, &datagram(&host_at("203.0.113.1"), NATIVE)),
        OwnAddress,
    );
}

/// RFC 3964 §4.1.1.
#[test]
fn neighbor_discovery_is_not_spoken_over_6to4() {
    for mut rig in [relay(""), router("")] {
        rig.drops(Wan, &inbound(&solicitation("fe80::2", "fe80::1", "fe80::1", None)), SourceNotGlobal);
        rig.drops(Wan, &inbound(&solicitation(SITE, "ff02::1:ff00:0", OWN, None)), DestinationNotGlobal);
        rig.drops(Wan, &inbound(&solicitation(SITE, OWN, OWN, Some(HOST))), NoListener);
    }
}

/// RFC 7526.
#[test]
fn only_local_is_served_by_default() {
    let (mut rig, packet) = (relay(""), datagram(SITE, NATIVE));
    rig.drops(Wan, &encapsulated(REMOTE, "203.0.113.1", &packet), NoTunnel);
    let to_anycast = encapsulated(REMOTE, ANYCAST, &packet);
    rig.passes(Wan, &to_anycast, Wan, &edit4(&to_anycast, |header| header[8] = 63));
}

#[test]
fn an_anycast_relay_serves_both_addresses_and_sends_from_its_source() {
    for (keys, source) in [("anycast: true", ANYCAST), ("anycast: true, source: 192.0.2.1", LOCAL)] {
        let mut rig = relay(keys);
        let (out, back) = (datagram(NATIVE, SITE), datagram(SITE, NATIVE));
        rig.passes(Lan, &out, Wan, &encapsulated(source, REMOTE, &hopped(&out)));
        for served in [LOCAL, ANYCAST] {
            rig.passes(Wan, &encapsulated(REMOTE, served, &back), Lan, &hopped(&back));
        }
    }
}

#[test]
fn anycast_only_refuses_the_relays_own_address() {
    let (mut rig, packet) = (relay("anycast-only: true"), datagram(SITE, NATIVE));
    rig.passes(Wan, &encapsulated(REMOTE, ANYCAST, &packet), Lan, &hopped(&packet));
    rig.drops(Wan, &inbound(&packet), NotAnycast);
    rig.drops(Wan, &inbound(&ping6(SITE, OWN, 64, 64)), NotAnycast);
}

#[test]
fn a_configured_tunnel_comes_before_6to4_and_is_free_of_its_checks() {
    let mut rig = Rig::with(&format!(
        "6to4: {{role: relay, local: {LOCAL}}}\n\
         tunnels: {{a: {{local: {LOCAL}, remote: {REMOTE}, routes: ['2002:a00:1::/48']}}}}"
    ));
    let (out, back) = (datagram(NATIVE, "2002:a00:1::1"), datagram("2002:a00:1::1", NATIVE));
    rig.passes(Lan, &out, Wan, &outbound(&hopped(&out)));
    rig.passes(Wan, &inbound(&back), Lan, &hopped(&back));
    rig.drops(Wan, &inbound(&datagram(SITE, NATIVE)), IngressFilter);
    expect_relayed(&mut rig, "198.51.100.8");
}

#[test]
fn a_private_local_or_one_shared_with_6rd_is_a_configuration_error() {
    let six_rd = "6rd: {a: {prefix: '2001:db8:100::/40', ipv4-prefix: 10.0.0.0/8, local: 192.0.2.1}}";
    let shared = format!("{BASE}6to4: {{role: relay, local: 192.0.2.1}}\n{six_rd}");
    let private = format!("{BASE}6to4: {{role: relay, local: 192.0.2.1}}").replace("192.0.2.", "100.64.2.");
    for (yaml, key) in [(shared, "6rd.a.local"), (private, "6to4.local")] {
        let error = sixway_config::parse("test.yaml", yaml.as_bytes()).err().unwrap().to_string();
        assert!(error.contains(key), "{error}");
    }
}
