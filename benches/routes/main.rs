//! A full table from Linux, on the real binary. Needs root, and makes its own network namespaces.

mod churn;
mod convergence;
#[path = "../support/internet.rs"]
#[allow(dead_code)]
mod internet;
mod kernel;
#[path = "../../tests/lab/support/mod.rs"]
#[allow(dead_code, unused_imports)]
mod support;
#[path = "../../tests/lab/linux_routes/uplinks.rs"]
#[allow(dead_code)]
mod uplinks;

const SEED: u64 = 41;

fn main() {
    let table = kernel::Table { ipv4: internet::ipv4_table(1_000_000), ipv6: internet::ipv6_table(250_000) };
    convergence::measure(&table);
    churn::measure(&table);
}

/// The median and the greatest.
fn summarise(mut values: Vec<f64>) -> (f64, f64) {
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2], values[values.len() - 1])
}
