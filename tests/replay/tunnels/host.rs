//! A tunnel as a Linux interface.

use sixway_control::stack::{Health, HostState};

use super::*;

const OTHER_REMOTE: &str = "198.51.100.8";
const OTHER_NEAR: &str = "2001:db8:3::1";
const OTHER_FAR: &str = "2001:db8:3::2";

/// `branch` has the interface `branch0`, and `other` has `other0`.
fn two_tunnels() -> Rig {
    let other = format!(
        "  other: {{local: {LOCAL}, remote: {OTHER_REMOTE}, addresses: ['{OTHER_NEAR}/64'], host: other0}}\n"
    );
    Rig::with(&(branch("host: branch0") + &other))
}

fn bgp(source: &str, destination: &str) -> Vec<u8> {
    ipv6(source, destination, 255, 6, &[&[4, 0, 0, 179][..], &[0; 8], &[0x50, 0x10], &[0; 6]].concat())
}

impl Rig {
    fn passed_to_tunnel_hosts(&mut self) -> Vec<(String, Vec<u8>)> {
        std::mem::take(&mut self.simulation.world().passed_to_tunnel_host)
    }

    #[track_caller]
    fn gives_linux(&mut self, from: Side, arrives: &[u8], interface: &str, packet: &[u8]) {
        assert_eq!(self.arrive(from, arrives), Consumed, "{arrives:02x?}");
        assert_eq!(self.passed_to_tunnel_hosts(), [(interface.to_owned(), packet.to_vec())]);
        self.expect_sent(&[]);
    }

    fn linux_writes(&mut self, interface: &str, packet: &[u8]) {
        self.simulation.supervisor.stack.send_for_tunnel_host(interface, packet);
        self.settle();
    }

    #[track_caller]
    fn does_not_send(&mut self, interface: &str, packet: &[u8], reason: DropReason) {
        let unsent = |rig: &Rig| rig.simulation.supervisor.stack.counters().unsent[reason as usize];
        let before = unsent(self);
        self.linux_writes(interface, packet);
        self.expect_sent(&[]);
        assert_eq!(unsent(self), before + 1);
    }

    fn host_state(&self) -> HostState {
        let stack = &self.simulation.supervisor.stack;
        HostState::of(stack.fib(), stack.compiled().tunnel_hosts.named("branch0").unwrap()).unwrap()
    }
}

#[test]
fn unicast_and_multicast_pass_both_ways_unchanged() {
    let mut rig = two_tunnels();
    let ospf = |source| ipv6(source, "ff02::5", 1, 89, &filler(36));
    let router_solicitation = |source| icmp6(source, "ff02::2", 255, (133, 0), &[0; 4]);
    let dhcp = |source| udp6(source, "ff02::1:2", 1, 100);
    for (received, written) in [
        (bgp(FAR, NEAR), bgp(NEAR, FAR)),
        (bgp(FAR_LINK_LOCAL, NEAR_LINK_LOCAL), bgp(NEAR_LINK_LOCAL, FAR_LINK_LOCAL)),
        (ospf(FAR_LINK_LOCAL), ospf(NEAR_LINK_LOCAL)),
        (router_solicitation(FAR_LINK_LOCAL), router_solicitation("::")),
        (dhcp(FAR_LINK_LOCAL), dhcp(NEAR_LINK_LOCAL)),
        // Linux chose the tunnel, although the box's own route leads elsewhere.
        (pong6(BRANCH, NEAR, 64, 100), ping6(NEAR, DISTANT, 64, 1280)),
    ] {
        rig.gives_linux(Wan, &inbound(&received), "branch0", &received);
        rig.linux_writes("branch0", &written);
        rig.expect_out(Wan, &[outbound(&written)]);
    }
    rig.answers(Wan, &inbound(&ping6(FAR, NEAR, 64, 100)), &outbound(&pong6(NEAR, FAR, 64, 100)));
    assert_eq!(rig.passed_to_tunnel_hosts(), []);
    tunnel("").drops(Wan, &inbound(&ospf(FAR_LINK_LOCAL)), Multicast);
}

#[test]
fn the_tunnels_checks_hold_both_ways() {
    let mut rig = two_tunnels();
    rig.drops(Wan, &inbound(&datagram(DISTANT, NEAR)), IngressFilter);
    // RFC 4291 §2.7: interface-local scope.
    rig.drops(Wan, &inbound(&datagram(FAR_LINK_LOCAL, "ff01::5")), Multicast);
    assert_eq!(rig.passed_to_tunnel_hosts(), []);
    rig.does_not_send("branch0", &udp6(NEAR, FAR, 64, 1281), TooBig);
    rig.does_not_send("branch0", &datagram("::1", FAR), InvalidSource);
    rig.does_not_send("branch0", &datagram4(LOCAL, REMOTE, 64, 100), BadIpv6Header);
    rig.does_not_send("gone0", &datagram(NEAR, FAR), NoTunnel);
}

/// RFC 4291 §2.5.6 and RFC 5082.
#[test]
fn what_comes_by_another_link_does_not_pass_for_a_neighbours() {
    let mut rig = two_tunnels();
    rig.drops(Wan, &inbound(&bgp(FAR_LINK_LOCAL, OTHER_NEAR)), BeyondScope);
    rig.drops(Lan, &bgp("fe80::10", NEAR), BeyondScope);
    assert_eq!(rig.passed_to_tunnel_hosts(), []);
    rig.gives_linux(Wan, &inbound(&bgp(FAR, OTHER_NEAR)), "other0", &hopped(&bgp(FAR, OTHER_NEAR)));
    rig.gives_linux(Lan, &bgp(NATIVE, NEAR), "branch0", &hopped(&bgp(NATIVE, NEAR)));
}

#[test]
fn a_site_of_6to4_or_6rd_gets_the_domains_checks() {
    let six_to_four = format!("6to4: {{role: router, local: {LOCAL}, relay: {REMOTE}, host: site0}}");
    let six_rd = format!(
        "6rd: {{a: {{role: customer, prefix: '3fff::/32', ipv4-prefix: 0.0.0.0/0, local: {LOCAL}, relay: {REMOTE}, host: site0}}}}"
    );
    for (domain, own, foreign) in
        [(six_to_four, "2002:c000:201::", ForeignSource), (six_rd, "3fff:0:c000:201::", SourceNotDelegated)]
    {
        let mut rig = Rig::with(&domain);
        let hosts = &rig.simulation.supervisor.stack.compiled().tunnel_hosts;
        assert_eq!(hosts.named("site0").unwrap().addresses, [format!("{own}/128").parse().unwrap()]);
        rig.gives_linux(Wan, &inbound(&bgp(DISTANT, own)), "site0", &hopped(&bgp(DISTANT, own)));
        rig.linux_writes("site0", &datagram(own, DISTANT));
        rig.expect_out(Wan, &[outbound(&datagram(own, DISTANT))]);
        rig.does_not_send("site0", &datagram(SITE, DISTANT), foreign);
    }
}

#[test]
fn a_flood_fills_only_its_own_share_of_the_queue() {
    for flood in [bgp(FAR, NEAR), datagram(FAR, NEAR), ping6(FAR, NEAR, 64, 100)] {
        let mut rig = two_tunnels();
        let flood = frame(GATEWAY, WAN, &inbound(&flood));
        (0..12).for_each(|_| rig.receive_burst(0, "wan", &[flood.as_slice(); 64]));
        let others = [bgp(OTHER_FAR, OTHER_NEAR), datagram(OTHER_FAR, OTHER_NEAR)]
            .map(|packet| frame(GATEWAY, WAN, &encapsulated(OTHER_REMOTE, LOCAL, &packet)));
        rig.receive_burst(0, "wan", &others.each_ref().map(Vec::as_slice));
        rig.settle();
        assert!(rig.count(Dropped(ControlQueueFull)) > 0);
        assert_eq!(rig.last_fates(), [Consumed; 2]);
        // The share is free again once the queue has been served.
        assert_eq!(rig.receive("wan", &flood), Consumed);
    }
}

#[test]
fn each_tunnel_has_one_rate_for_routing_and_one_for_the_rest() {
    let mut rig = two_tunnels();
    for (packet, burst) in [(datagram(FAR, NEAR), 2000), (bgp(FAR, NEAR), 1000)] {
        (0..burst).for_each(|_| assert_eq!(rig.arrive(Wan, &inbound(&packet)), Consumed));
        rig.drops(Wan, &inbound(&packet), HostRateLimited);
        assert_eq!(
            rig.arrive(Wan, &encapsulated(OTHER_REMOTE, LOCAL, &bgp(OTHER_FAR, OTHER_NEAR))),
            Consumed
        );
        // Only the far end itself has the budget for routing.
        rig.drops(Wan, &inbound(&bgp(BRANCH, NEAR)), HostRateLimited);
    }
}

#[test]
fn linux_is_shown_whether_a_down_tunnel_still_carries_traffic() {
    let keys = branch("host: branch0, probe: 1");
    let without_default = BASE.replace("::/0", "3fff::/20");
    for (mut rig, silent) in
        [(Rig::with(&keys), Health::Down), (Rig::new(&(without_default + &keys)), Health::LastResort)]
    {
        assert_eq!(rig.host_state(), HostState { mtu: 1280, health: Health::Up });
        rig.wait(5.0);
        assert_eq!(rig.host_state().health, silent);
        assert_eq!(rig.arrive(Wan, &inbound(&bgp(FAR, NEAR))), Consumed);
        assert_eq!(rig.host_state().health, Health::Receiving);
    }
}

/// RFC 4213 §3.2.2.
#[test]
fn linux_is_shown_a_dynamic_mtu() {
    let mut rig = tunnel("host: branch0, mtu: dynamic");
    assert_eq!(rig.host_state().mtu, 1480);
    rig.arrive(Wan, &error4(ON_THE_WAY, (3, 4), 1400, &with_df(&outbound(&udp6(NEAR, FAR, 64, 1480)))));
    assert_eq!(rig.host_state().mtu, 1380);
}
