//! Safe owners of DPDK's EAL, ports, queues, pools and buffers, and of what sixway needs from Linux.
//!
//! [`Dpdk::start`] turns [`Settings`] into running [`Port`]s. Each worker thread then calls
//! [`register_thread`] and moves [`Mbuf`]s from its [`RxQueue`]s to its [`TxQueue`]s.

#![allow(unsafe_code)]

mod bond;
mod budget;
pub mod cpu;
mod devargs;
mod device;
mod eal;
mod error;
mod ethdev;
mod huge_pages;
mod huge_vec;
mod layout;
pub mod linux;
mod mbuf;
pub mod memory;
mod pci;
mod pool;
mod port;
mod port_setup;
mod port_status;
mod queue;
mod settings;
mod start;

pub use dpdk_sys::BUILT_AGAINST;
pub use eal::{ThreadRegistration, exit_at_once, register_thread, version};
pub use error::Error;
pub use huge_vec::HugeVec;
pub use linux::tap::{Given, HostInterface, HostRoute};
pub use mbuf::Mbuf;
pub use pool::Pool;
pub use port::Port;
pub use port_status::{Link, MemberStatus, PortStats};
pub use queue::{RxQueue, TxQueue};
pub use settings::{Device, HugePages, PortSettings, Settings};
pub use start::Dpdk;
