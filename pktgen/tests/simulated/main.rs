//! The generator against a simulated box, with faults put on the wire between them.

mod bench;
mod from_config;
mod page;
mod rfc8219;
mod traffic;
mod translation;
mod verdicts;
