//! The running appliance: DPDK's ports, a pinned thread for each worker, and the control thread's loop.

mod audit;
mod beside_linux;
mod devices;
mod error;
mod handover;
mod hosts;
mod http;
mod instance;
mod linux_routes;
mod listener;
mod multicast;
mod netlink;
mod nftables;
mod notify;
mod reloader;
mod remote;
mod run;
mod socket;
mod start;
mod tunnel_hosts;
mod wall_clock;
mod watchdog;
mod workers;

pub use devices::dpdk_device;
pub use error::Error;
pub use run::run;
