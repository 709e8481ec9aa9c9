//! A worker allocates nothing while it forwards, reassembles or drops.

#[path = "../benches/support/mod.rs"]
mod support;

use sixway_control::totals::Totals;
use sixway_dataplane::BURST;

use support::in_memory::InMemory;
use support::scale::Scale;
use support::workloads::{Fate, WORKLOADS};

/// Quicker to load.
const SCALE: Scale = Scale { divisor: 50 };

fn assert_nothing_is_allocated(fate: Fate) {
    for workload in WORKLOADS.iter().filter(|workload| workload.fate == fate) {
        let (mut bench, _rib, _control) = InMemory::new(workload, SCALE);
        bench.stock_buffers();
        let allocations = allocation_counter::measure(|| bench.replay(BURST));
        let (name, frames) = (workload.name, bench.packets() as u64);
        assert_eq!(allocations.count_total, 0, "{name}");
        let totals = Totals::read(&[bench.worker.counters().clone()]);
        let expected = match fate {
            Fate::Forwarded => (frames, 0, 0),
            Fate::Reassembled => (frames / 2, frames / 2, 0),
            Fate::Dropped => (0, 0, frames),
        };
        assert_eq!((totals.forwarded, totals.consumed, totals.dropped()), expected, "{name}");
        if fate != Fate::Dropped {
            assert_eq!(totals.slow_path.iter().sum::<u64>(), 0, "{name} left the fast path");
        }
    }
}

#[test]
fn forwarding_allocates_nothing() {
    assert_nothing_is_allocated(Fate::Forwarded);
}

#[test]
fn reassembly_allocates_nothing() {
    assert_nothing_is_allocated(Fate::Reassembled);
}

#[test]
fn dropping_allocates_nothing() {
    assert_nothing_is_allocated(Fate::Dropped);
}

#[test]
fn an_allocation_would_be_seen() {
    assert_eq!(allocation_counter::measure(|| drop(std::hint::black_box(Box::new(1)))).count_total, 1);
}
