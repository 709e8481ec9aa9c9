//! The box's addresses that are on no link.

use super::*;

const OWN4: &str = "198.18.0.53";
const OWN6: &str = "2001:db8:53::53";

#[test]
fn a_tunnel_from_a_loopback_address_outlives_an_uplink() {
    let mut rig = Rig::with(&format!(
        "  - {{to: 0.0.0.0/0, via: {NATIVE4}, metric: 200}}\nloopback: [{OWN4}, '{OWN6}/128']\n\
         tunnels: {{a: {{local: {OWN4}, remote: {REMOTE}, routes: ['2001:db8:7::/48']}}}}"
    ));
    let far = "2001:db8:7::10";
    for side in [Wan, Lan] {
        rig.answers(side, &echo4(8, REMOTE, OWN4, 84), &echo4(0, OWN4, REMOTE, 84));
        let (ping, pong) = (ping6(far, OWN6, 64, 64), pong6(OWN6, far, 64, 64));
        rig.answers(side, &encapsulated(REMOTE, OWN4, &ping), &encapsulated(OWN4, REMOTE, &pong));
        rig.simulation.set_link(rig.port("wan"), false);
    }
}

#[test]
fn a_loopback_address_is_on_no_link() {
    let mut rig = Rig::with(&format!("loopback: [{OWN4}, '{OWN6}']"));
    rig.drops(Lan, &ping6("fe80::10", OWN6, 64, 64), BeyondScope);
    rig.drops(Lan, &solicitation(NATIVE, OWN6, OWN6, Some(HOST)), NotOurTarget);
    rig.expect_silent_drop("lan", &arp(BROADCAST, 1, (HOST, NATIVE4), ([0; 6], OWN4)), NotOurTarget);
}

#[test]
fn what_the_box_does_not_serve_on_it_goes_to_linux_as_from_afar() {
    let ports = BASE.replace("eth1,", "eth1, host: lan0,");
    let mut rig = Rig::new(&format!("{ports}loopback: [{OWN4}, '{OWN6}']"));
    for side in [Wan, Lan] {
        rig.arrive(side, &datagram4(REMOTE, OWN4, 255, 100));
        rig.arrive(side, &udp6(DISTANT, OWN6, 255, 100));
        let expected = [datagram4(REMOTE, OWN4, 254, 100), udp6(DISTANT, OWN6, 254, 100)];
        assert_eq!(rig.passed_to_host(), expected.map(|packet| ("lan".to_owned(), packet)));
    }
}
