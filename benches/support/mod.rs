//! What the benchmarks share. Each uses only a part.
#![allow(dead_code)]

pub mod in_memory;
pub mod workloads;
