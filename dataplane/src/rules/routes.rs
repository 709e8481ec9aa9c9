//! What the rules ask of the box's routes.

use std::net::{Ipv4Addr, Ipv6Addr};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ipv4Kind {
    /// One of the box's addresses.
    Own,
    /// Multicast included.
    Broadcast,
    /// No node has it.
    Invalid,
    Other,
}

pub trait Routes {
    fn ipv4_kind(&self, address: Ipv4Addr) -> Ipv4Kind;

    fn is_own_ipv6(&self, address: Ipv6Addr) -> bool;

    /// Whether `address` is routed into the domain with this index.
    fn leads_into(&self, address: Ipv6Addr, domain: u16) -> bool;

    /// Whether `address` is routed into any domain, or to where the default route leads.
    fn leads_outside(&self, address: Ipv6Addr) -> bool;

    /// Whether the route to `remote` leaves by the port that has the address `local`, or if that is a loopback
    /// address, by any.
    fn leaves_by_port_of(&self, remote: Ipv4Addr, local: Ipv4Addr) -> bool;
}
