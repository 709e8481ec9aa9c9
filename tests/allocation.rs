//! A worker allocates nothing while it forwards or drops.

#[path = "../benches/support/mod.rs"]
mod support;

use std::time::Duration;

use sixway_control::totals::Totals;
use sixway_dataplane::Time;

use support::in_memory::InMemory;
use support::workloads::{Role, WORKLOADS, Workload};

#[test]
fn a_worker_allocates_nothing() {
    for workload in WORKLOADS {
        // Quicker to load.
        let role = match workload.role {
            Role::Tunnels(count) => Role::Tunnels(count.min(10_000)),
            Role::LimitedTunnels(count) => Role::LimitedTunnels(count.min(10_000)),
            Role::Router(count) => Role::Router(count.min(10_000)),
            Role::BusyRelay(count) => Role::BusyRelay(count.min(10_000)),
            role => role,
        };
        let mut bench = InMemory::new(&Workload { role, ..workload });
        let (mut bursts, mut now) = (bench.bursts(), Time::default());
        let allocations = allocation_counter::measure(|| {
            for (port, burst) in &mut bursts {
                now = now + Duration::from_micros(2);
                bench.worker.apply_updates();
                bench.worker.receive(*port, burst, now);
                bench.worker.record_bursts(1, Duration::from_micros(2));
            }
        });
        let Workload { name, fault, .. } = workload;
        assert_eq!(allocations.count_total, 0, "{name}");
        let totals = Totals::read(&[bench.worker.counters().clone()]);
        assert_eq!(
            if fault.is_some() { totals.dropped() } else { totals.forwarded },
            bench.packets() as u64,
            "{name}"
        );
    }
}

#[test]
fn an_allocation_would_be_seen() {
    assert_eq!(allocation_counter::measure(|| drop(std::hint::black_box(Box::new(1)))).count_total, 1);
}
