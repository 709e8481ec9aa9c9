//! Faults of the devices, the neighbours and the clock: each is counted, and forwarding then goes on.

use std::time::Duration;

use sixway_control::capture::Packet;
use sixway_control::replay::{Input, Replay};
use sixway_dataplane::DropReason::*;
use sixway_dataplane::{Fate, Time};
use sixway_fuzz::floods::{CONFIG, Flood, GATEWAY, WAN, site, udp};
use sixway_fuzz::forge::{HOPS, ethernet, v4, v6};

use crate::network::{LAN_PORT, Network, TICKS_PER_SECOND};

#[track_caller]
fn assert_recovers(network: &mut Network) {
    network.run(2, Vec::new);
    let lost = network.lost();
    network.run(2, Vec::new);
    assert_eq!(network.lost(), lost, "packets are still being lost");
}

#[test]
fn a_stalled_transmit_queue_costs_only_its_own_packets() {
    let mut network = Network::new();
    network.simulation.world().stalled.insert(LAN_PORT);
    network.run(3, Vec::new);
    assert_eq!(network.lost(), 3 * TICKS_PER_SECOND);
    assert_eq!(network.drops(TransmitQueueFull), 3 * TICKS_PER_SECOND as u64);
    network.simulation.world().stalled.clear();
    assert_recovers(&mut network);
}

#[test]
fn an_empty_pool_costs_only_the_packets_that_need_a_new_buffer() {
    let (mut network, mut random) = (Network::new(), fastrand::Rng::with_seed(1));
    network.simulation.world().is_pool_empty = true;
    network.run(3, || vec![Flood::Pings.frame(&mut random)]);
    // The flow that is reassembled leaves in the buffer of its last fragment.
    assert_eq!((network.lost(), network.drops(NoBuffer)), (0, 0));
    assert!(
        network.simulation.supervisor.stack.counters().unsent[NoBuffer as usize]
            >= 3 * TICKS_PER_SECOND as u64
    );
    network.simulation.world().is_pool_empty = false;
    assert_recovers(&mut network);
}

#[test]
fn a_port_that_goes_down_costs_only_its_own_packets() {
    let mut network = Network::new();
    network.simulation.set_link(LAN_PORT, false);
    network.simulation.world().stalled.insert(LAN_PORT);
    let routed_elsewhere = network.totals().tx[0].packets;
    network.run(3, Vec::new);
    assert!(network.totals().tx[0].packets > routed_elsewhere);
    assert!(network.lost() <= 3 * TICKS_PER_SECOND);
    network.simulation.world().stalled.clear();
    network.simulation.set_link(LAN_PORT, true);
    assert_recovers(&mut network);
}

/// RFC 4861 §7.3: at most 45 seconds REACHABLE, 5 in DELAY and 3 in PROBE, and then it is resolved afresh.
#[test]
fn a_next_hop_that_silently_changes_its_mac_is_found_again() {
    let mut network = Network::new();
    network.neighbors.iter_mut().for_each(|neighbor| neighbor.mac[4] = 9);
    network.run(53, Vec::new);
    assert!(network.lost() > 0);
    assert_recovers(&mut network);
    // The two gateways, and the host that solicits the box. The other host fails its probes and is forgotten.
    assert_eq!(network.simulation.supervisor.stack.counters().mac_changes, 3);
}

fn replay(yaml: &str, seconds: &[u64]) -> Replay {
    let frame = ethernet(GATEWAY, WAN, &udp(v6("2001:db8:ffff::1"), site(v4("198.51.100.8")), HOPS, 64));
    let input = |&second: &u64| Input {
        port: 0,
        record: Packet { time: Time::default() + Duration::from_secs(second), frame: frame.clone() }.into(),
    };
    let gateway = "neighbors: [{address: 192.0.2.254, mac: \"02:00:00:00:00:fe\"}]\n";
    let replay = Replay::run(
        sixway_fuzz::config::of(&[yaml, gateway].concat()),
        vec![seconds.iter().map(input).collect()],
    );
    assert_eq!(replay.outcomes.len(), seconds.len());
    assert!(replay.outcomes.iter().all(|outcome| matches!(outcome.fate, Fate::Forwarded(_))));
    replay
}

#[test]
fn replay_puts_timestamps_that_go_back_in_order() {
    let replay = replay(CONFIG, &[5000, 1400, 5001, 0]);
    assert!(replay.outcomes.is_sorted_by_key(|outcome| outcome.packet.time));
    assert!(replay.sent_by(crate::network::WAN_PORT).is_sorted_by_key(|packet| packet.time));
}
