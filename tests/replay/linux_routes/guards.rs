//! What a learned route may not take.

use super::*;

const RELAY: &str = "linux-routes: {metric: 0}\n6to4: {role: relay, local: 192.0.2.1}";

#[test]
fn own_and_reserved_addresses_stay() {
    let mut rig = start("linux-routes: {metric: 0}");
    let addresses =
        [LOCAL, "192.0.2.255", "127.0.0.1", "240.0.0.1", "224.1.1.1", WAN6, "2001:db8::", "::2", "ff0e::1"];
    for address in addresses {
        let (before, length) = (
            rig.simulation.fib().route(address.parse().unwrap()),
            if address.contains(':') { 128 } else { 32 },
        );
        learn(&mut rig, [added(&format!("{address}/{length}"))]);
        assert_eq!(rig.simulation.fib().route(address.parse().unwrap()), before, "{address}");
    }
    // Nor by a route for one source.
    for address in [WAN6, "2001:db8::"] {
        let mut message = route(Action::Create, &format!("{address}/128"));
        if let Message::Route { key, .. } = &mut message {
            key.from = "2001:db8:ffff::/48".parse().ok();
        }
        learn(&mut rig, [Event::Notified(message)]);
        assert!(!goes_to_lan(&mut rig, address), "{address}");
    }
    learn(&mut rig, [added("2001:db8::2/128")]);
    assert!(goes_to_lan(&mut rig, "2001:db8::2"));
}

#[test]
fn nothing_in_the_6to4_prefix_is_learned_while_6to4_runs() {
    let mut rig = start(RELAY);
    learn(&mut rig, ["2002::/16", "2002:c633:6407::/48", "2002:a00::/24"].map(added));
    for _ in 0..2 {
        assert_eq!(rig.arrive(Lan, &datagram(NATIVE, SITE)), rig.forwarded("wan"));
        // RFC 3964 §5.3.1: this one embeds 10.0.0.1.
        assert!(matches!(rig.arrive(Wan, &datagram(DISTANT, "2002:a00:1::1")), Dropped(_)));

        rig.simulation.reload(config(&file("linux-routes: {metric: 0}")));
        assert!(goes_to_lan(&mut rig, SITE));
        rig.simulation.reload(config(&file(RELAY)));
    }
}

#[test]
fn a_site_learns_routes_only_in_its_own_part_of_the_domain() {
    let six_rd = "6rd: {isp: {role: customer, prefix: \"3fff::/24\", ipv4-prefix: 0.0.0.0/0, local: 192.0.2.1, relay: 198.51.100.1}}";
    for (domain, own, other) in [
        ("6to4: {role: router, local: 192.0.2.1}", "2002:c000:201:1::", "2002:c000:202:1::"),
        (six_rd, "3fff:c0:2:101::", "3fff:c0:2:201::"),
    ] {
        let mut rig = start(&format!("linux-routes: true\n{domain}"));
        learn(&mut rig, [own, other].map(|prefix| added(&format!("{prefix}/64"))));
        assert!(goes_to_lan(&mut rig, &format!("{own}1")), "{own}");
        assert!(!goes_to_lan(&mut rig, &format!("{other}1")), "{other}");
    }
}
