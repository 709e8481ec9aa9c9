//! Neighbor Unreachability Detection (RFC 4213 §3.8).

use super::*;

const BACKUP: &str = "198.51.100.8";

fn probe_of(target: &str) -> Vec<u8> {
    outbound(&solicitation(NEAR_LINK_LOCAL, target, target, None))
}

fn probe() -> Vec<u8> {
    probe_of(FAR_LINK_LOCAL)
}

/// The probe for a far end that ignores solicitations (128), or its reply (129).
fn echo(kind: u8, source: &str, destination: &str) -> Vec<u8> {
    icmp6(source, destination, 64, (kind, 0), &[0, 41, 0, 0])
}

fn echo_probe() -> Vec<u8> {
    outbound(&echo(128, NEAR_LINK_LOCAL, "ff02::1"))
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
    let mut sent = tunnelled(rig);
    sent.retain(|sent| sent[14..] != echo_probe());
    assert_eq!(sent, vec![frame(WAN, GATEWAY, &probe()); count]);
}

/// The far end's traffic is forwarded. Returns how many solicitations it drew.
fn deliver(rig: &mut Rig) -> usize {
    assert_eq!(rig.arrive(Wan, &inbound(&datagram(BRANCH, NATIVE))), rig.forwarded("lan"));
    tunnelled(rig).iter().filter(|sent| sent[14..] == probe()).count()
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
    deliver(&mut rig);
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
        assert_eq!(rig.arrive(Wan, &packet), Dropped(NotOurTarget));
    }
    let reply = echo(129, FAR_LINK_LOCAL, NEAR_LINK_LOCAL);
    for packet in
        [encapsulated(BACKUP, LOCAL, &reply), inbound(&pong6(FAR_LINK_LOCAL, NEAR_LINK_LOCAL, 64, 48))]
    {
        assert_eq!(rig.arrive(Wan, &packet), Dropped(NoListener));
    }
    rig.sent();
    expect_far_end(&mut rig, BACKUP);
}

#[test]
fn a_far_end_with_another_link_local_address_is_probed_there_once_it_has_used_it() {
    let private = "fe80::a00:2";
    for packet in
        [solicitation(private, NEAR, NEAR, None), datagram(private, "ff02::16"), datagram(private, NATIVE)]
    {
        let mut rig = probing();
        rig.arrive(Wan, &inbound(&packet));
        rig.sent();
        rig.wait(1.0);
        assert_eq!(tunnelled(&mut rig), [probe_of(private), echo_probe()].map(|it| frame(WAN, GATEWAY, &it)));
    }
}

#[test]
fn a_far_end_that_answers_only_pings_stays_up() {
    let (mut rig, private) = (probing(), "fe80::a00:2");
    rig.wait(1.0);
    assert_eq!(tunnelled(&mut rig), [probe(), echo_probe()].map(|packet| frame(WAN, GATEWAY, &packet)));
    for seconds in [9.0, 10.0, 10.0] {
        assert_eq!(rig.arrive(Wan, &inbound(&echo(129, private, NEAR_LINK_LOCAL))), Consumed);
        rig.wait(seconds);
        rig.expect_out(Wan, &[probe_of(private), echo_probe()]);
        expect_far_end(&mut rig, REMOTE);
    }
}

#[test]
fn a_down_tunnel_keeps_its_routes_on_the_fast_path_while_packets_arrive_from_it() {
    let reject = "  - {to: '2001:db8:7::/48', reject: true, metric: 200}\n";
    for routes in ["", reject] {
        let mut rig = Rig::with(&format!("{routes}{}", branch("probe: 5")));
        for _ in 0..20 {
            deliver(&mut rig);
            rig.wait(7.9);
            rig.sent();
            expect_far_end(&mut rig, REMOTE);
        }
        assert_eq!((rig.simulation.supervisor.stack.tunnels_down(), rig.declined()), (1, 0));
        rig.wait(0.1);
        rig.sent();
        let packet = datagram(NATIVE, BRANCH);
        match routes {
            "" => rig.passes(Lan, &packet, Wan, &hopped(&packet)),
            _ => rig.refuses(Lan, &packet, RejectRoute, &error6(LAN6, NO_ROUTE, 0, &packet)),
        }
    }
}

#[test]
fn a_down_tunnel_is_probed_as_soon_as_it_receives_but_only_once_a_second() {
    let mut rig = probing();
    expect_probes_within(&mut rig, 4.0, 2);
    assert_eq!([deliver(&mut rig), deliver(&mut rig), deliver(&mut rig)], [1, 0, 0]);
    expect_probes_within(&mut rig, 0.9, 0);
    expect_probes_within(&mut rig, 0.1, 1);
    expect_probes_within(&mut rig, 4.0, 0);
    rig.arrive(Wan, &inbound(&answer(SOLICITED)));
    expect_far_end(&mut rig, REMOTE);
    // It keeps its place in the interval.
    expect_probes_within(&mut rig, 1.0, 1);
}

/// RFC 4861 §6.3.6.
#[test]
fn where_no_path_is_known_to_work_the_best_is_still_used() {
    let base = BASE.replace(
        r#"{to: "::/0", via: "2001:db8::fe"}"#,
        "{to: '2001:db8:7::/48', tunnel: backup, metric: 200}",
    );
    let backup = format!("  backup: {{local: {LOCAL}, remote: {BACKUP}, probe: 10}}");
    let mut rig = Rig::new(&format!("{base}{}{backup}", branch("probe: 10")));
    rig.wait(30.0);
    rig.sent();
    assert_eq!(rig.simulation.supervisor.stack.tunnels_down(), 2);
    expect_far_end(&mut rig, REMOTE);
}

#[test]
fn probes_and_their_answers_pass_a_full_rate_limit_and_the_ingress_filter() {
    let mut rig = tunnel("probe: 1000, rate-limit: {packets: 1, burst: 1}");
    deliver(&mut rig);
    rig.drops(Wan, &inbound(&datagram(BRANCH, NATIVE)), RateLimited);
    for packet in [answer(SOLICITED), echo(129, FAR_LINK_LOCAL, NEAR_LINK_LOCAL)] {
        assert_eq!(rig.arrive(Wan, &inbound(&packet)), Consumed);
    }
    let reply = echo(129, NEAR_LINK_LOCAL, FAR_LINK_LOCAL);
    rig.answers(Wan, &inbound(&echo(128, FAR_LINK_LOCAL, "ff02::1")), &outbound(&reply));
    let reply = advertisement(NEAR, DISTANT, NEAR, ROUTER | SOLICITED, None);
    rig.answers(Wan, &inbound(&solicitation(DISTANT, NEAR, NEAR, None)), &outbound(&reply));

    // Neither exemption is for what is only passing through.
    rig.drops(Wan, &inbound(&solicitation(DISTANT, NATIVE, NATIVE, None)), IngressFilter);
    rig.drops(Wan, &inbound(&solicitation(BRANCH, NATIVE, NATIVE, None)), RateLimited);
}

#[test]
fn each_tunnel_has_a_small_budget_for_neighbor_discovery() {
    let mut rig = Rig::with(&format!("{}  backup: {{local: {LOCAL}, remote: {BACKUP}}}", branch("")));
    let search = solicitation(FAR_LINK_LOCAL, NEAR_LINK_LOCAL, NEAR_LINK_LOCAL, None);
    (0..100).for_each(|_| _ = rig.arrive(Wan, &inbound(&search)));
    assert_eq!((rig.count(Consumed), rig.count(Dropped(RateLimited))), (20, 80));
    assert_eq!(rig.arrive(Wan, &encapsulated(BACKUP, LOCAL, &search)), Consumed);
    deliver(&mut rig);
}

#[test]
fn probes_are_spread_over_the_interval_however_the_tunnels_were_added() {
    let file = |probed: usize| {
        let tunnel = |index: usize| {
            let probe = if index < probed { ", probe: 10" } else { "" };
            format!(
                "  t{index}: {{local: {LOCAL}, remote: 10.0.{}.{}{probe}}}\n",
                index / 250,
                1 + index % 250
            )
        };
        format!("{BASE}tunnels:\n{}", String::from_iter((0..400).map(tunnel)))
    };
    let mut one_by_one = Rig::starting(&file(0), 1);
    (1..=40).for_each(|probed| one_by_one.simulation.reload(config(&file(probed))));
    for mut rig in [Rig::starting(&file(40), 1), one_by_one] {
        let mut probed = std::collections::BTreeSet::new();
        for _ in 0..5 {
            rig.wait(2.0);
            let new =
                tunnelled(&mut rig).iter().filter(|frame| probed.insert(frame[30..34].to_vec())).count();
            assert!((6..=10).contains(&new), "{new} of 40 in a fifth of the interval");
        }
    }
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
