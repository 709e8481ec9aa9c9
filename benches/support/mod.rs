//! What the benchmarks share. Each uses only a part.
#![allow(dead_code)]

mod frames;
pub mod in_memory;
pub mod internet;
mod mixed;
pub mod network;
pub mod rates;
pub mod scale;
mod traffic;
mod uniform;
pub mod workloads;
mod yaml;

/// Every run has the same tables and frames.
const SEED: u64 = 41;
