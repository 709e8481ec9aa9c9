//! The control thread.
//!
//! [`compile`] turns a configuration into ports, tunnels and routes, and the [`rib`] turns those into edits of
//! the FIB. The local [`stack`] takes what workers cannot finish, and owns the neighbours and the timers.
//! A [`supervisor`] joins it to the workers. [`live`] drives all this with DPDK and a real clock, and
//! [`simulation`] with neither. [`operator`] and [`metrics`] answer commands and scrapes, and [`reload`] says
//! what a new file changes. [`linux`] reads what netlink says of Linux's routes.

pub mod capture;
pub mod compile;
pub mod describe;
mod differing;
pub mod linux;
pub mod live;
pub mod load;
pub mod metrics;
pub mod operator;
pub mod printable;
pub mod reload;
pub mod replay;
pub mod rib;
pub mod simulation;
pub mod sites;
pub mod stack;
mod stopping;
pub mod supervisor;
mod throttle;
mod timers;
pub mod totals;
pub mod trace;
