//! What needs Debian's own kernel, which runs under QEMU. Needs root.

mod bond;
mod cards;
mod cloud;
#[path = "../package/debian.rs"]
mod debian;
mod guest;
mod pktgen;
mod setup_nic;
mod sit;
#[allow(dead_code, unused_imports, reason = "the namespace tests use the rest")]
#[path = "../lab/support/mod.rs"]
mod support;
mod traffic;
mod unplug;
mod upgrade;
mod upstreams;
