//! YAML in, a validated [`Config`] out. Knows neither packets nor DPDK.

mod model;

pub use model::*;
