//! Raw bindings to the parts of the system's DPDK that sixway uses.
//!
//! `rte_*` names are DPDK's own; `sixway_*` and `SIXWAY_*` come from `shim.h`.

#![allow(unsafe_code, non_camel_case_types, non_snake_case, non_upper_case_globals)]
#![allow(clippy::all, clippy::undocumented_unsafe_blocks)]

/// The version of the headers that these bindings were made from.
pub const BUILT_AGAINST: &str = env!("DPDK_VERSION");

include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
