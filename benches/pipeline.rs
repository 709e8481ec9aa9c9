//! The time that a worker takes for each workload, with no driver and each set of vector instructions.

mod support;

use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use sixway_dataplane::Time;
use sixway_dataplane::vector::Vectors;

use support::in_memory::InMemory;
use support::scale::Scale;
use support::workloads::{Fate, WORKLOADS};

fn pipeline(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("pipeline");
    group
        .sample_size(20)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(500));
    // On the heap a drop would measure `free`, and a million tunnels take long to load.
    let is_wanted = |workload: &&support::workloads::Workload| {
        workload.fate == Fate::Forwarded && workload.workers == 1 && !workload.name.starts_with("1m-tunnels")
    };
    for workload in WORKLOADS.iter().filter(is_wanted) {
        let (mut bench, mut now) = (InMemory::new(workload, Scale::FULL), Time::default());
        group.throughput(Throughput::Elements(bench.packets() as u64));
        for vectors in Vectors::available() {
            bench.worker.use_vectors(vectors);
            group.bench_function(format!("{}/{vectors}", workload.name), |bencher| {
                bencher.iter_custom(|rounds| (0..rounds).map(|_| time_a_round(&mut bench, &mut now)).sum());
            });
        }
    }
}

fn time_a_round(bench: &mut InMemory, now: &mut Time) -> Duration {
    let (mut bursts, start) = (bench.bursts(), Instant::now());
    for (port, burst) in &mut bursts {
        *now = *now + Duration::from_micros(2);
        bench.worker.receive(*port, burst, *now);
    }
    start.elapsed()
}

criterion_group!(benches, pipeline);
criterion_main!(benches);
