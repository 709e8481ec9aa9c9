//! One worker with no driver, on each mixed workload: how its rate depends on the size of a burst, on the
//! vector instructions, and on the fast path. An argument takes only the workloads with it in their names.

mod support;

use sixway_dataplane::BURST;
use sixway_dataplane::vector::Vectors;

use support::in_memory::InMemory;
use support::rates::Rates;
use support::scale::Scale;
use support::workloads::WORKLOADS;

const TURNS: usize = 9;

fn main() {
    let wanted = std::env::args().skip(1).find(|it| !it.starts_with('-')).unwrap_or("mixed".to_owned());
    let fastest = Some(Vectors::fastest());
    let settings = [(BURST, fastest), (32, fastest), (BURST, Some(Vectors::BASELINE)), (BURST, None)];
    println!(
        "| workload | bursts of {BURST}, Mpps | bursts of 32 | no vector instructions | slow path alone |"
    );
    println!("| --- | --: | --: | --: | --: |");
    for workload in WORKLOADS.iter().filter(|workload| workload.name.contains(&wanted)) {
        let (mut bench, _rib, _control) = InMemory::new(workload, Scale::FULL);
        let mut rates = settings.map(|_| Rates::default());
        for _ in 0..TURNS {
            for (rates, (burst_size, vectors)) in rates.iter_mut().zip(settings) {
                bench.worker.use_vectors(vectors);
                rates.0.push(bench.take_turn(burst_size));
            }
        }
        let [usual, others @ ..] = rates;
        let ratios = others.map(|other| other.over(&usual)).join(" | ");
        println!("| {} | {:.1} | {ratios} |", workload.name, usual.median());
    }
}
