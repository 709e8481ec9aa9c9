//! The real binary between Linux hosts, in network namespaces that each test makes. Needs root.

mod bgp;
mod bond;
mod broker;
mod faults;
mod floods;
mod forwarding;
mod headerless;
mod host;
mod interfaces;
mod linux_routes;
mod monitoring;
mod operating;
mod pktgen;
mod proxy;
mod reload;
#[path = "../../dpdk/tests/ports/reservation.rs"]
mod reservation;
mod restart;
mod running;
mod running_demo;
mod shared;
mod site;
mod support;
mod tunnel_host;
mod vlan;
mod xdp;
