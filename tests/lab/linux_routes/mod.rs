//! `linux-routes`, against the kernel and real daemons.

mod daemons;
mod ip_route;
mod resynchronising;
mod uplinks;
