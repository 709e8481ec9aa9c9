//! `rate-limit` (RFC 3964 §4.1.3).

use std::net::Ipv4Addr;

use super::*;
use crate::six_to_four::{host_at, relay};

const LIMIT: &str = "rate-limit: {packets: 10, burst: 20}";

/// Offers 30 such packets, to each worker in turn, and counts those that pass.
fn passed(rig: &mut Rig, side: Side, packet: &[u8]) -> usize {
    let workers = rig.simulation.supervisor.workers.len();
    let fates = (0..30).map(|turn| rig.arrive_at(turn % workers, side, packet));
    let refused = fates.filter(|&fate| fate == Dropped(RateLimited)).count();
    assert_eq!(rig.sent().len(), 30 - refused);
    30 - refused
}

fn from_site(site: &str) -> Vec<u8> {
    encapsulated(site, LOCAL, &datagram(&host_at(site), NATIVE))
}

#[test]
fn each_direction_has_its_burst_and_then_its_rate() {
    for (mut rig, peer) in every_kind(LIMIT) {
        for (pause, expected) in [(0.0, 20), (0.0, 0), (0.5, 5), (1.0, 10), (60.0, 20)] {
            rig.wait(pause);
            assert_eq!(passed(&mut rig, Lan, &datagram(NATIVE, peer)), expected);
            assert_eq!(passed(&mut rig, Wan, &inbound(&datagram(peer, NATIVE))), expected);
        }
    }
}

#[test]
fn a_limit_in_bits_counts_the_ipv6_packets_on_the_fast_path() {
    for (mut rig, peer) in every_kind("rate-limit: {bits: 16k, burst-bytes: 2500}") {
        for (pause, len, expected) in [(0.0, 100, 25), (0.5, 100, 10), (1.0, 500, 4), (60.0, 1250, 2)] {
            rig.wait(pause);
            assert_eq!(passed(&mut rig, Lan, &udp6(NATIVE, peer, 64, len)), expected);
            assert_eq!(passed(&mut rig, Wan, &inbound(&udp6(peer, NATIVE, 64, len))), expected);
        }
        assert_eq!(rig.declined(), 0);
    }
}

#[test]
fn a_packet_larger_than_the_burst_passes_at_the_rate() {
    let (mut rig, packet) = (tunnel("rate-limit: {bits: 4k}"), udp6(NATIVE, BRANCH, 64, 1000));
    for (pause, expected) in [(0.0, 1), (1.9, 0), (0.2, 1)] {
        rig.wait(pause);
        assert_eq!(passed(&mut rig, Lan, &packet), expected);
    }
}

#[test]
fn what_one_limit_refuses_costs_nothing_of_the_other() {
    for (mut rig, peer) in every_kind("rate-limit: {packets: 10, bits: 20k}") {
        // Two large ones leave 500 bytes and eight packets, and the refused ones take neither.
        assert_eq!(passed(&mut rig, Lan, &udp6(NATIVE, peer, 64, 1000)), 2);
        assert_eq!(passed(&mut rig, Lan, &udp6(NATIVE, peer, 64, 50)), 8);
        rig.wait(0.1);
        assert_eq!(passed(&mut rig, Lan, &udp6(NATIVE, peer, 64, 350)), 1);
    }
}

#[test]
fn tokens_that_run_out_within_a_burst_go_to_its_first_packets() {
    for (mut rig, peer) in every_kind(LIMIT) {
        let outward = ("lan", frame(HOST, LAN, &datagram(NATIVE, peer)), "wan");
        let inward = ("wan", frame(GATEWAY, WAN, &inbound(&datagram(peer, NATIVE))), "lan");
        for (from, frame, to) in [outward, inward] {
            rig.receive_burst(0, from, &[&frame[..]; 64]);
            rig.settle();
            let expected = [vec![rig.forwarded(to); 20], vec![Dropped(RateLimited); 44]].concat();
            assert_eq!(rig.last_fates::<64>()[..], expected);
            assert_eq!(rig.sent().len(), 20);
        }
    }
}

#[test]
fn a_limit_is_the_same_however_many_workers_share_the_traffic() {
    let six_to_four = format!("6to4: {{role: relay, local: {LOCAL}, {LIMIT}}}");
    for (yaml, peer) in [(branch(LIMIT), BRANCH), (six_to_four, SITE)] {
        let (mut rig, packet) = (Rig::with_workers(&yaml, 3), datagram(NATIVE, peer));
        assert_eq!(passed(&mut rig, Lan, &packet), 20);
        rig.wait(1.0);
        assert_eq!(passed(&mut rig, Lan, &packet), 10);
    }
}

#[test]
fn threads_that_race_for_one_bucket_get_its_burst_between_them() {
    use sixway_dataplane::fib::{Direction, Policer};
    use sixway_dataplane::rate::Rate;
    let (policer, now) = (Policer::new(1, 4), sixway_dataplane::Time(1_000_000_000));
    let admit = || policer.admit((0, v4(REMOTE).into()), Direction::Inbound, Rate::new(1000, 100_000), now);
    assert!(admit());
    let admitted: usize = std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| (0..50_000).filter(|_| admit()).count()));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!(1 + admitted, 100_000);
}

#[test]
fn a_loud_site_takes_nothing_from_quiet_ones_and_gains_nothing_from_a_crowd() {
    let mut rig = relay(LIMIT);
    assert_eq!(passed(&mut rig, Wan, &from_site(REMOTE)), 20);
    for number in 0..3000 {
        let quiet = Ipv4Addr::from_bits(0xc612_0000 + number).to_string();
        assert_eq!(rig.arrive(Wan, &from_site(&quiet)), rig.forwarded("lan"));
    }
    rig.sent();
    assert_eq!(passed(&mut rig, Wan, &from_site(REMOTE)), 0);
    assert_eq!(passed(&mut rig, Wan, &from_site("198.51.100.8")), 20);
}

#[test]
fn a_site_has_one_budget_for_all_its_hosts_and_both_of_a_relays_addresses() {
    let mut rig = relay(&format!("anycast: true, {LIMIT}"));
    assert_eq!(passed(&mut rig, Wan, &from_site(REMOTE)), 20);
    let another_host = datagram("2002:c633:6407:ffff::2", NATIVE);
    assert_eq!(passed(&mut rig, Wan, &encapsulated(REMOTE, ANYCAST, &another_host)), 0);
}

#[test]
fn packets_that_fail_a_check_cost_the_site_nothing() {
    let mut rig = relay(LIMIT);
    for _ in 0..30 {
        rig.drops(Wan, &inbound(&datagram(DISTANT, NATIVE)), NativeToNative);
    }
    assert_eq!(passed(&mut rig, Wan, &from_site(REMOTE)), 20);
}

#[test]
fn the_boxs_own_packets_pass_a_tunnel_that_is_over_its_limit() {
    let mut rig = tunnel(LIMIT);
    assert_eq!(passed(&mut rig, Lan, &datagram(NATIVE, BRANCH)), 20);
    rig.answers(Wan, &inbound(&ping6(FAR, NEAR, 64, 64)), &outbound(&pong6(NEAR, FAR, 64, 64)));
}

#[test]
fn a_tunnel_and_a_6to4_site_at_one_address_have_a_budget_each() {
    let six_to_four = format!("6to4: {{role: relay, local: {LOCAL}, rate-limit: {{packets: 1, burst: 5}}}}");
    let mut rig = Rig::with(&(branch(LIMIT) + &six_to_four));
    assert_eq!(passed(&mut rig, Lan, &datagram(NATIVE, SITE)), 5);
    assert_eq!(passed(&mut rig, Lan, &datagram(NATIVE, BRANCH)), 20);
}
