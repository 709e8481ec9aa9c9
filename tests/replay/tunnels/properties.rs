//! What holds for any packet.

use std::collections::HashSet;

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

/// The box at the other end of `branch`, with [`BRANCH`] on its `lan`.
fn far_box(keys: &str) -> Rig {
    let ports = BASE.replace("2001:db8:1::", "2001:db8:7::").replace("192.0.2.1/", "198.51.100.7/");
    let tunnel =
        format!("tunnels: {{home: {{local: {REMOTE}, remote: {LOCAL}, routes: ['{NATIVE}/128'], {keys}}}}}");
    Rig::new(&(ports.replace("192.0.2.254", "198.51.100.254") + &tunnel))
}

/// Bytes 0 to 3 of an IPv6 header, its next header, its hop limit, and the payload.
fn packets() -> impl Strategy<Value = Vec<u8>> {
    (0..1u32 << 28, any::<u8>(), 3..=255u8, vec(any::<u8>(), 0..=1460)).prop_map(
        |(class_and_flow, next, hops, payload)| {
            let mut packet = ipv6(NATIVE, BRANCH, hops, next, &payload);
            packet[..4].copy_from_slice(&(6 << 28 | class_and_flow).to_be_bytes());
            packet
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn decapsulation_undoes_encapsulation(
        packets in vec(packets(), 20),
        port_mtu in 1280..=1520u16,
        ecn in any::<bool>(),
        dscp in prop_oneof![Just("inherit"), Just("0"), Just("46")],
    ) {
        let keys = format!("mtu: 1500, ecn: {ecn}, dscp: {dscp}");
        let (mut near, mut far) = (tunnel_between_ports(port_mtu, 1500, &keys), far_box(&keys));
        for packet in packets {
            near.arrive(Lan, &packet);
            for (_, frame) in near.sent() {
                prop_assert!(frame.len() - 14 <= port_mtu.into());
                far.arrive(Wan, &frame[14..]);
            }
            far.expect_out(Lan, &[hopped(&hopped(&packet))]);
        }
    }

    /// `None` stands for the control thread, which sends the reply to a ping.
    #[test]
    fn no_two_threads_use_the_same_identification(
        workers in 1..=8usize,
        senders in vec(proptest::option::of(0..8usize), 300),
    ) {
        let (mut rig, mut seen) = (Rig::with_workers(&branch(""), workers), HashSet::new());
        for sender in senders {
            match sender {
                Some(worker) => rig.arrive_at(worker % workers, Lan, &datagram(NATIVE, BRANCH)),
                None => rig.arrive(Wan, &inbound(&ping6(FAR, NEAR, 64, 64))),
            };
            prop_assert!(seen.insert(identification(&rig.sent()[0].1)));
        }
    }
}

#[test]
fn identifications_stay_apart_after_they_wrap() {
    use sixway_dataplane::forwarder::{Forwarder, ThreadIndex};
    for workers in [1, 2, 3, 4, 7] {
        let rig = Rig::with_workers("", workers);
        let (stack, mut owners) = (&rig.simulation.supervisor.stack, vec![None; 1 << 16]);
        for thread in 0..=workers {
            let mut forwarder = Forwarder::new(
                stack.fib().clone(),
                ThreadIndex { index: thread, ..stack.compiled().control_thread() },
            );
            for _ in 0..70_000 {
                let value = forwarder.next_identification();
                assert_eq!(*owners[usize::from(value)].get_or_insert(thread), thread);
            }
        }
    }
}
