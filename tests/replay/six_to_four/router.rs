//! The router of a site (RFC 3056 §5.3, RFC 3964 §3.1, §5).

use super::*;

#[test]
fn a_router_reaches_sites_directly_and_the_rest_through_its_relay() {
    let mut rig = router("");
    for (peer, far_end) in [(SITE, REMOTE), (DISTANT, RELAY)] {
        let (out, back) = (datagram(INSIDE, peer), datagram(peer, INSIDE));
        rig.passes(Lan, &out, Wan, &encapsulated(LOCAL, far_end, &hopped(&out)));
        rig.passes(Wan, &encapsulated(far_end, LOCAL, &back), Lan, &hopped(&back));
    }
    // The way back is through whichever relay is nearest to the native host.
    let native = datagram(DISTANT, INSIDE);
    rig.passes(Wan, &inbound(&native), Lan, &hopped(&native));
}

#[test]
fn a_router_takes_only_honest_traffic_for_its_own_prefix() {
    let mut rig = router("");
    for (outer, source, destination, reason) in [
        ("198.51.100.8", SITE, INSIDE, SiteSpoofed),
        (REMOTE, INSIDE, INSIDE, SiteSpoofed),
        (RELAY, SITE, INSIDE, SiteViaRelay),
        (ANYCAST, SITE, INSIDE, SiteViaRelay),
        (REMOTE, SITE, "2002:c000:200:ffff:ffff:ffff:ffff:ffff", ForeignDestination),
        (REMOTE, SITE, "2002:c000:202::", ForeignDestination),
        (REMOTE, SITE, DISTANT, ForeignDestination),
        (RELAY, DISTANT, SITE, ForeignDestination),
        (RELAY, DISTANT, NATIVE, NativeToNative),
        (LOCAL, INSIDE, INSIDE, OwnAddress),
    ] {
        rig.drops(Wan, &encapsulated(outer, LOCAL, &udp6(source, destination, 1, 100)), reason);
    }
}

#[test]
fn a_router_sends_only_its_own_prefix() {
    let mut rig = router("");
    for (source, destination, reason) in [
        ("2002:c000:202::", SITE, ForeignSource),
        ("2002:c000:200:ffff:ffff:ffff:ffff:ffff", DISTANT, ForeignSource),
        (NATIVE, DISTANT, NativeToNative),
        (INSIDE, &host_at("203.0.113.1"), OwnAddress),
    ] {
        rig.drops(Lan, &udp6(source, destination, 1, 100), reason);
    }
}

#[test]
fn an_unused_part_of_the_prefix_is_never_sent_back_out() {
    let (mut rig, own) = (router(""), "2002:c000:201:1::1");
    for unused in ["2002:c000:201::1", "2002:c000:201:ffff:ffff:ffff:ffff:ffff"] {
        let (inside, outside) = (datagram(INSIDE, unused), datagram(SITE, unused));
        rig.refuses(Lan, &inside, RejectRoute, &error6(own, NO_ROUTE, 0, &inside));
        rig.refuses(Wan, &inbound(&outside), RejectRoute, &outbound(&error6(own, NO_ROUTE, 0, &outside)));
    }
}

#[test]
fn without_a_relay_there_is_no_route_to_the_native_side() {
    let packet = datagram(INSIDE, DISTANT);
    let error = error6("2002:c000:201:1::1", NO_ROUTE, 0, &packet);
    Rig::new(&router_config("")).refuses(Lan, &packet, NoRoute, &error);
}

/// RFC 3964 §5.3.3.
#[test]
fn rpf_refuses_inside_sources_from_outside() {
    let inside_route = "routes:\n  - {to: 'fd00::/48', via: '2002:c000:201:1::10'}";
    let with_rpf = |rpf| {
        Rig::new(&router_config(&format!("relay: {RELAY}, rpf: {rpf}")).replace("routes:", inside_route))
    };
    let (mut strict, mut lax) = (with_rpf(true), with_rpf(false));
    for (outer, source, is_outside) in [
        (RELAY, DISTANT, true),
        (REMOTE, SITE, true),
        (RELAY, "fd00:0:1::", true),
        (RELAY, "fd00::1", false),
        (NATIVE4, DISTANT, false),
    ] {
        let inner = datagram(source, INSIDE);
        let packet = encapsulated(outer, LOCAL, &inner);
        lax.passes(Wan, &packet, Lan, &hopped(&inner));
        match is_outside {
            true => strict.passes(Wan, &packet, Lan, &hopped(&inner)),
            false => strict.drops(Wan, &packet, InternalSource),
        }
    }
}
