//! Where the stack's frames go.

use sixway_dataplane::counters::Counters;
use sixway_dataplane::fib::Fib;
use sixway_dataplane::{DropReason, PortId};

pub trait Outlet {
    fn send(
        &mut self,
        port: PortId,
        parts: &[&[u8]],
        fib: &Fib,
        counters: &Counters,
    ) -> Result<(), DropReason>;

    /// To the port's host interface.
    fn pass_to_host(&mut self, port: PortId, parts: &[&[u8]]) -> Result<(), DropReason>;

    /// To the host interface of a tunnel or a domain, which takes IPv6 packets with no Ethernet header.
    fn pass_to_tunnel_host(&mut self, name: &str, packet: &[u8]) -> Result<(), DropReason>;
}
