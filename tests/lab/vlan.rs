//! VLANs on a real trunk. The kernel may have none of its own, so tcpdump is the judge of the tags.

use crate::support::*;

#[test]
fn a_tunnel_crosses_a_vlan_that_a_reload_can_move() {
    let on_vlan = |vlan: u16| {
        let ports = format!("trunk: {{device: wan}}\n  wan: {{parent: trunk, vlan: {vlan},");
        NEAR.replace("wan: {device: wan,", &ports).replace("routes:", "mtu: 1480, routes:")
    };
    let lab = Tunneled::new();
    let (near, far) = lab.start(&on_vlan(100));
    let mut tcpdump = Process::spawn(lab.far.command("tcpdump").args(["-lnei", "wan", "--immediate-mode"]));
    tcpdump.wait_for_output("listening");
    // The largest that fits, in a frame of 1518 bytes.
    lab.host.ping(&format!("-M do -s 1432 {FAR_HOST}"));
    tcpdump.wait_for_output("length 1518: vlan 100, p 0, ethertype IPv4 (0x0800), 192.0.2.1 > 192.0.2.2");

    near.rewrite(&on_vlan(200));
    assert_eq!(near.run("reload"), "~ port wan: vlan 100 -> 200\nreloaded: 1 changed\n");
    assert!(lab.host.try_sh(&format!("ping -c 1 -W 0.3 {FAR_HOST}")).is_err());
    assert!(eventually(|| far.metric("sixway_drops_total{reason=\"unknown_vlan\"}") > 0.0));
    tcpdump.wait_for_output("vlan 200, p 0, ethertype ARP");
}
