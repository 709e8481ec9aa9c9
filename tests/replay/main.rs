//! The box on a simulated clock: a configuration, packets in, packets out, and the counters.
//! Packets are built with `etherparse` or by hand from the RFCs, never with sixway's own code.

mod broker;
mod fast_path;
mod guards;
mod interfaces;
mod linux_routes;
mod paths;
mod proxy;
mod reload;
mod router;
mod six_rd;
mod six_to_four;
mod support;
mod tunnels;
mod vlan;
