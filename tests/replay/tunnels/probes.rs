//! Neighbor Unreachability Detection (RFC 4213 §3.8).

use super::*;

const BACKUP: &str = "198.51.100.8";

fn probe_of(target: &str) -> Vec<u8> {
    outbound(&solicitation(NEAR_LINK_LOCAL, target, target, None))
}

fn probe() -> Vec<u8> {
    probe_of(FAR_LINK_LOCAL)
}

fn answer(flags: u8) -> Vec<u8> {
    advertisement(FAR_LINK_LOCAL, NEAR_LINK_LOCAL, FAR_LINK_LOCAL, flags, Some(HOST))
}

/// A probed tunnel with a backup at a higher metric. Its first probe has just been sent.
fn probing() -> Rig {
    let route = "  - {to: '2001:db8:7::/48', tunnel: backup, metric: 200}\n";
    let backup = format!("  backup: {{local: {LOCAL}, remote: {BACKUP}}}");
    let mut rig = Rig::starting(&format!("{BASE}{route}{}{backup}", branch("probe: 10")), 1);
    assert_eq!(tunnelled(&mut rig), [frame(WAN, GATEWAY, &probe())]);
    rig
}

/// Takes what was sent, and leaves out the ports' announcements.
fn tunnelled(rig: &mut Rig) -> Vec<Vec<u8>> {
    let sent = rig.sent().into_iter().filter(|(_, frame)| frame[12..14] == [0x08, 0x00]);
    sent.map(|(_, frame)| without_identification(&frame)).collect()
}

#[track_caller]
fn expect_probes_within(rig: &mut Rig, seconds: f64, count: usize) {
    rig.wait(seconds);
    assert_eq!(tunnelled(rig), vec![frame(WAN, GATEWAY, &probe()); count]);
}

#[track_caller]
fn expect_far_end(rig: &mut Rig, remote: &str) {
    let packet = datagram(NATIVE, BRANCH);
    rig.passes(Lan, &packet, Wan, &encapsulated(LOCAL, remote, &hopped(&packet)));
}

#[test]
fn a_probe_is_answered_with_no_link_layer_address() {
    let mut rig = tunnel("");
    for (peer, own) in [(FAR_LINK_LOCAL, NEAR_LINK_LOCAL), (FAR_LINK_LOCAL, NEAR), (FAR, NEAR)] {
        let reply = outbound(&advertisement(own, peer, own, ROUTER | SOLICITED, None));
        for (destination, mac) in [(own, None), (own, Some(HOST)), (&solicited_node(own), Some(BROADCAST))] {
            rig.answers(Wan, &inbound(&solicitation(peer, destination, own, mac)), &reply);
        }
    }
    let defence = outbound(&advertisement(NEAR, "ff02::1", NEAR, ROUTER, None));
    rig.answers(Wan, &inbound(&solicitation("::", &solicited_node(NEAR), NEAR, None)), &defence);
    rig.drops(Wan, &inbound(&hopped(&solicitation(FAR, NEAR, NEAR, None))), BadNd);
}

#[test]
fn no_probe_is_sent_unless_asked_for() {
    let mut rig = tunnel("");
    rig.wait(3600.0);
    expect_far_end(&mut rig, REMOTE);
}

#[test]
fn an_answering_tunnel_is_probed_at_its_interval_whether_busy_or_idle() {
    let mut rig = probing();
    for is_busy in [false, true, false] {
        assert_eq!(rig.arrive(Wan, &inbound(&answer(SOLICITED))), Consumed);
        expect_probes_within(&mut rig, 9.5, 0);
        if is_busy {
            expect_far_end(&mut rig, REMOTE);
        }
        expect_probes_within(&mut rig, 0.5, 1);
    }
}

#[test]
fn a_silent_tunnel_gives_way_to_the_next_metric_until_it_answers() {
    let mut rig = probing();
    expect_probes_within(&mut rig, 2.5, 2);
    expect_far_end(&mut rig, REMOTE);
    expect_probes_within(&mut rig, 0.5, 0);
    expect_far_end(&mut rig, BACKUP);
    expect_probes_within(&mut rig, 30.0, 3);

    // Traffic from the far end is still taken, but shows only one direction.
    rig.passes(Wan, &inbound(&datagram(BRANCH, NATIVE)), Lan, &hopped(&datagram(BRANCH, NATIVE)));
    expect_far_end(&mut rig, BACKUP);
    rig.arrive(Wan, &inbound(&answer(SOLICITED)));
    expect_far_end(&mut rig, REMOTE);
    let down = r#"WARN tunnel "branch" is down: its probes go unanswered"#;
    assert_eq!(logged(), [down, r#"INFO tunnel "branch" is up"#]);
}

#[test]
fn with_no_other_path_a_down_tunnel_gives_way_to_a_shorter_prefix() {
    let mut rig = Rig::with(&format!("  - {{to: '2001:db8::/40', reject: true}}\n{}", branch("probe: 10")));
    rig.wait(1.0);
    let packet = datagram(NATIVE, BRANCH);
    rig.refuses(Lan, &packet, RejectRoute, &error6(LAN6, NO_ROUTE, 0, &packet));
}

#[test]
fn only_a_solicited_answer_on_the_tunnel_itself_counts() {
    let mut rig = probing();
    rig.wait(3.0);
    rig.sent();
    let to_all = advertisement(FAR_LINK_LOCAL, WAN_LINK_LOCAL, FAR_LINK_LOCAL, SOLICITED, Some(HOST));
    for packet in [inbound(&answer(OVERRIDE)), encapsulated(BACKUP, LOCAL, &answer(SOLICITED)), to_all] {
        rig.drops(Wan, &packet, NotOurTarget);
    }
    expect_far_end(&mut rig, BACKUP);
}

#[test]
fn a_far_end_with_another_link_local_address_is_probed_there_once_it_has_spoken() {
    let mut rig = probing();
    rig.wait(3.0);
    rig.arrive(Wan, &inbound(&solicitation("fe80::a00:2", NEAR_LINK_LOCAL, NEAR_LINK_LOCAL, None)));
    rig.sent();
    rig.wait(10.0);
    rig.expect_out(Wan, &[probe_of("fe80::a00:2")]);
}

/// RFC 4213 §5.
#[test]
fn neighbor_discovery_on_a_tunnel_affects_no_other_link() {
    let (mut rig, neighbor) = (tunnel("ingress-filter: false"), "2001:db8:1::20");
    rig.arrive(Wan, &datagram(DISTANT, neighbor));
    rig.sent();
    for packet in [
        advertisement(neighbor, LAN6, neighbor, SOLICITED | OVERRIDE, Some(GATEWAY)),
        solicitation(neighbor, LAN6, LAN6, Some(GATEWAY)),
    ] {
        rig.drops(Wan, &inbound(&packet), NotOurTarget);
    }
    rig.drops(Lan, &solicitation(neighbor, NEAR, NEAR, Some(HOST)), NotOurTarget);
    assert_eq!(rig.fates[0], Held);
    assert_eq!(rig.simulation.supervisor.stack.neighbor_cache().iter().count(), 0);
}
