//! The crate against the real DPDK and the real kernel. These tests need root.

mod bonds;
mod buffers;
mod errors;
mod interfaces;
mod lab;
mod reservation;
mod tap;
mod virtual_devices;
