//! Any bytes as a script for a box with two workers: bursts, waits, reloads, table edits, link changes and faults.

mod addresses;
mod discovery;
mod edits;
mod frames;
mod interfaces;
mod ipv6;
mod label;
mod proxied;
mod traffic;
mod trial;

use std::sync::LazyLock;
use std::time::Duration;

use sixway_config::Config;
use sixway_dataplane::vector::Vectors;
use sixway_dataplane::{BURST, PortId};

use crate::dice::Dice;
use crate::dissect::Ethernet;
use crate::forge;
use crate::oracles::fates;
pub use trial::Trial;

const MAX_FRAMES: usize = 4096;
const MAX_TIME: Duration = Duration::from_secs(3 * 3600);
/// Either side of the protocols' timers.
const WAITS_IN_MILLISECONDS: &[u64] = &[1, 100, 1_000, 1_000, 3_001, 5_000, 46_000, 61_000];
const LONG_WAITS_IN_MILLISECONDS: &[u64] = &[601_000, 3_601_000, 7_201_000];

/// A relay with 6rd, a router, configured tunnels, a proxy, and a proxy whose upstream is a tunnel. Then three
/// with no extras: a relay, one with tunnels and 6rd too, and that with deep tables. Last, a 6rd customer edge,
/// and a proxy and a tunnel on a shared port.
pub static BOXES: LazyLock<[Config; 10]> = LazyLock::new(|| {
    let simple_relay = include_str!("../../boxes/simple-relay.yaml");
    let simple = [include_str!("../../boxes/simple-tunnels.yaml"), simple_relay].concat();
    let scattered = (0..1500u32).map(|index| index.wrapping_mul(0x9e37_79b9));
    let route =
        |bits: u32| format!("  - {{to: \"3fff:0:{:x}:{:x}::/64\", reject: true}}\n", bits >> 16, bits as u16);
    let mut shared = crate::config::of(include_str!("../../boxes/shared.yaml"));
    // Only Linux may choose it, but the oracles look for it here.
    shared.ports[0].mac = Some([2, 0, 0, 0, 0, 1]);
    let others = [
        include_str!("../../boxes/relay.yaml"),
        include_str!("../../boxes/router.yaml"),
        include_str!("../../boxes/tunnels.yaml"),
        include_str!("../../boxes/proxy.yaml"),
        include_str!("../../boxes/proxied-tunnel.yaml"),
        simple_relay,
        &simple,
        &(simple.clone() + &String::from_iter(scattered.map(route))),
        include_str!("../../boxes/customer-edge.yaml"),
    ]
    .map(|rest| crate::config::of(&[include_str!("../../boxes/ports.yaml"), rest].concat()));
    std::array::from_fn(|index| others.get(index).unwrap_or(&shared).clone())
});

pub fn run(input: &[u8]) {
    fates::check_no_leak(|| drop(begin(input).finish()));
}

/// Plays the script, and leaves the box as it then is.
pub fn begin(input: &[u8]) -> Trial {
    let mut dice = Dice(input);
    let mut trial = Trial::new(&BOXES[dice.below(BOXES.len())]);
    let sets = Vectors::available();
    trial.simulation.use_vectors(Some(sets[input.len() % sets.len()]));
    while !dice.is_used_up() && trial.received() < MAX_FRAMES {
        step(&mut trial, &mut dice);
    }
    trial
}

fn step(trial: &mut Trial, dice: &mut Dice<'_>) {
    let (worker, device) = (dice.below(trial::WORKERS), PortId(dice.pick(&[0, 0, 0, 1, 1, 2])));
    match dice.below(64) {
        0..=7 => {
            trial.receive(worker, device, dice.traffic(device));
            trial.settle();
        }
        8..=17 if !trial.simulation.fib().proxies.is_empty() => {
            for (device, packet) in dice.proxied_packets() {
                trial.receive(worker, device, dice.frames(device, vec![packet]));
                trial.settle();
            }
        }
        8..=35 => {
            let burst = burst(trial, dice, device);
            trial.receive(worker, device, burst);
            trial.settle();
        }
        36 | 37 if trial.config().ports[0].shared => {
            let port = trial.config().ports[0].clone();
            trial.change_first_device(|nic| dice.change_interface(&port, nic));
        }
        36..=39 => {
            let edits = Vec::from_iter((0..dice.pick(&[1, 1, 2, 8])).map(|_| dice.edit()));
            trial.edit(&edits);
        }
        40..=47 => {
            let mut burst = burst(trial, dice, device);
            burst =
                burst.iter().cycle().take(dice.pick(&[burst.len(), burst.len(), BURST])).cloned().collect();
            trial.receive(worker, device, burst);
        }
        48..=53 => answer_solicitation(trial, dice, worker),
        54..=58 => {
            let waits = if dice.rarely(16) { LONG_WAITS_IN_MILLISECONDS } else { WAITS_IN_MILLISECONDS };
            let left = MAX_TIME.saturating_sub(Duration::from_nanos(trial.simulation.now().0));
            trial.wait(Duration::from_millis(dice.pick(waits)).min(left));
        }
        59 => trial.reload(&BOXES[dice.below(BOXES.len())]),
        60 => trial.set_link(device, !dice.rarely(3)),
        61 => {
            let mut world = trial.simulation.world();
            world.is_pool_empty = dice.rarely(4);
            world.stalled = dice.rarely(4).then_some(device).into_iter().collect();
        }
        62 => trial.receive(worker, device, vec![dice.bytes(128)]),
        // A loop in the network.
        _ => {
            let echo = trial.last_sent.take().map(|sent| sent.frame).unwrap_or_default();
            let burst = dice.frames(device, vec![payload_of(&echo).to_vec()]);
            trial.receive(worker, device, burst);
        }
    }
}

fn payload_of(frame: &[u8]) -> &[u8] {
    Ethernet::parse(frame).map_or(&[], |ethernet| ethernet.payload)
}

fn burst(trial: &Trial, dice: &mut Dice<'_>, device: PortId) -> Vec<Vec<u8>> {
    let sent = trial.last_sent.as_ref().map_or(&[][..], |sent| payload_of(&sent.frame));
    let mut burst = Vec::new();
    for _ in 0..dice.pick(&[1, 1, 1, 2, 5]) {
        let packets = dice.packets(sent);
        burst.extend(dice.frames(device, packets));
    }
    burst.truncate(BURST);
    burst
}

/// The neighbour that the box last asked for replies.
fn answer_solicitation(trial: &mut Trial, dice: &mut Dice<'_>, worker: usize) {
    let Some(sent) = trial.last_solicitation.take() else { return };
    let ethernet = Ethernet::parse(&sent.frame).expect("it was sent");
    let ((target, asker), mac) = (ethernet.solicitation().expect("it is a solicitation"), dice.mac());
    let mut frame = forge::ethernet(mac, ethernet.source, &forge::neighbor_answer(mac, target, asker));
    frame.splice(12..12, ethernet.vlan.into_iter().flat_map(|id| [0x81, 0, 0, id as u8]));
    trial.receive(worker, sent.port, vec![frame]);
    trial.settle();
}
