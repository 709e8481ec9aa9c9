//! The Linux interfaces that mirror ports, and the live stack's way out.

use std::cell::RefCell;
use std::rc::Rc;

use ipnet::IpNet;
use sixway_dataplane::counters::Counters;
use sixway_dataplane::fib::Fib;
use sixway_dataplane::worker::Output;
use sixway_dataplane::worker::poll::Queues;
use sixway_dataplane::{DropReason, PortId};
use sixway_dpdk::Tap;

use super::Error;
use crate::compile::Compiled;
use crate::stack::{LocalStack, Outlet};

/// From one interface in one turn.
const BATCH: usize = 64;
/// More than any port's MTU, so that a longer frame shows as too long.
const FRAME_ROOM: usize = 10_000;
/// Ethernet's least. Linux may write a bare header, and i40e, ice and iavf cannot send under 17 bytes.
const SHORTEST_FRAME: usize = 60;

pub(super) struct Hosts(Vec<(PortId, Tap)>);

impl Hosts {
    pub fn create(compiled: &Compiled, fib: &Fib) -> Result<Self, Error> {
        let mut hosts = Self(Vec::new());
        for (index, port) in compiled.config.ports.iter().enumerate() {
            if let Some(name) = &port.host {
                let id = compiled.port_ids.of_port(index);
                hosts.0.push((id, Tap::create(name, fib.port(id).mac.octets, fib.port(id).mtu)?));
            }
        }
        hosts.mirror_addresses(fib)?;
        Ok(hosts)
    }

    pub fn mirror_addresses(&mut self, fib: &Fib) -> Result<(), sixway_dpdk::Error> {
        self.0.iter_mut().try_for_each(|(id, tap)| {
            let port = fib.port(*id);
            let addresses =
                port.ipv4.iter().map(|&net| IpNet::from(net)).chain(port.ipv6.iter().map(|&net| net.into()));
            tap.set_addresses(&Vec::from_iter(addresses))
        })
    }

    pub fn show_links(&self, stack: &LocalStack) {
        self.0.iter().for_each(|(id, tap)| tap.set_carrier(stack.is_link_up(*id)));
    }
}

/// Sends what Linux has written. Returns whether there was anything.
pub(super) fn send_for_hosts(hosts: &RefCell<Hosts>, stack: &mut LocalStack) -> bool {
    let mut frames = 0;
    for (id, tap) in &hosts.borrow().0 {
        let mut room = [0; FRAME_ROOM];
        for _ in 0..BATCH {
            room[..SHORTEST_FRAME].fill(0);
            let Some(len) = tap.receive(&mut room) else { break };
            stack.send_for_host(*id, &room[..len.max(SHORTEST_FRAME)]);
            frames += 1;
        }
    }
    frames > 0
}

pub(super) struct LiveOutlet {
    output: Output<Queues>,
    hosts: Rc<RefCell<Hosts>>,
}

impl LiveOutlet {
    pub fn new(queues: Queues, hosts: Rc<RefCell<Hosts>>) -> Self {
        Self { output: Output::new(queues), hosts }
    }
}

impl Outlet for LiveOutlet {
    fn send(
        &mut self,
        port: PortId,
        parts: &[&[u8]],
        fib: &Fib,
        counters: &Counters,
    ) -> Result<(), DropReason> {
        self.output.send_copy(port, parts, fib, counters)
    }

    fn pass_to_host(&mut self, port: PortId, parts: &[&[u8]]) -> Result<(), DropReason> {
        let is_taken = self.hosts.borrow().0.iter().any(|(id, tap)| *id == port && tap.send(&parts.concat()));
        is_taken.then_some(()).ok_or(DropReason::TransmitQueueFull)
    }
}
