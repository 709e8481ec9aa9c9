//! The control thread's side of the host interfaces, and the live stack's way out.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use ipnet::IpNet;
use sixway_dataplane::counters::Counters;
use sixway_dataplane::fib::Fib;
use sixway_dataplane::wire::ipv6::MIN_MTU;
use sixway_dataplane::worker::Output;
use sixway_dataplane::worker::poll::Queues;
use sixway_dataplane::{DropReason, PortId};
use sixway_dpdk::HostInterface;
use sixway_dpdk::linux::Readiness;

use super::Error;
use crate::compile::Compiled;
use crate::stack::{LocalStack, Outlet};

/// From one interface in one turn.
const BATCH: usize = 64;
const TUNNEL_BATCH: usize = 16;
/// More than any MTU, so that a longer frame shows as too long.
const FRAME_ROOM: usize = 10_000;
/// Ethernet's least. Linux may write a bare header, and i40e, ice and iavf cannot send under 17 bytes.
const SHORTEST_FRAME: usize = 60;

/// By name.
pub(super) type ByName = BTreeMap<String, Arc<HostInterface>>;

#[derive(Default)]
pub(super) struct Hosts {
    pub ports: Vec<(PortId, Arc<HostInterface>)>,
    /// `None` if no tunnel has one.
    pub tunnels: Option<(ByName, Readiness)>,
}

impl Hosts {
    /// For the ports. Those of `inherited` that no port has are removed.
    pub fn create(compiled: &Compiled, fib: &Fib, mut inherited: ByName) -> Result<Self, Error> {
        let mut hosts = Self::default();
        for (index, port) in compiled.config.ports.iter().enumerate() {
            if let Some(name) = &port.host {
                let id = compiled.port_ids.of_port(index);
                let (mac, mtu) = (fib.port(id).mac.octets, fib.port(id).mtu);
                let tap = match inherited.remove(name) {
                    Some(tap) => tap.set_mac(mac).and_then(|()| tap.set_mtu(mtu)).map(|()| tap)?,
                    None => HostInterface::tap(name, mac, mtu)?.into(),
                };
                hosts.ports.push((id, tap));
            }
        }
        hosts.mirror_addresses(fib)?;
        Ok(hosts)
    }

    pub fn mirror_addresses(&self, fib: &Fib) -> Result<(), sixway_dpdk::Error> {
        self.ports.iter().try_for_each(|(id, tap)| {
            let port = fib.port(*id);
            tap.set_mac(port.mac.octets)?;
            let addresses =
                port.ipv4.iter().map(|&net| IpNet::from(net)).chain(port.ipv6.iter().map(|&net| net.into()));
            // Linux has no IPv6 on an interface whose MTU is too small for it.
            let loopback = fib.loopback.iter().filter(|own| own.is_ipv4() || port.mtu >= MIN_MTU);
            tap.set_addresses(&Vec::from_iter(addresses.chain(loopback.map(|&own| own.into()))))
        })
    }

    pub fn show_links(&self, stack: &LocalStack) {
        self.ports.iter().for_each(|(id, tap)| tap.set_carrier(stack.is_link_up(*id)));
    }
}

/// Sends what Linux has written. Returns whether there was anything.
pub(super) fn send_for_hosts(hosts: &RefCell<Hosts>, stack: &mut LocalStack) -> bool {
    let (hosts, mut room, mut frames) = (hosts.borrow(), [0; FRAME_ROOM], 0);
    for (id, tap) in &hosts.ports {
        for _ in 0..BATCH {
            room[..SHORTEST_FRAME].fill(0);
            let Some(len) = tap.receive(&mut room) else { break };
            stack.send_for_host(*id, &room[..len.max(SHORTEST_FRAME)]);
            frames += 1;
        }
    }
    for tun in hosts.tunnels.iter().flat_map(|(_, readiness)| readiness.ready()) {
        for _ in 0..TUNNEL_BATCH {
            let Some(len) = tun.receive(&mut room) else { break };
            stack.send_for_tunnel_host(tun.name(), &room[..len]);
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
        let is_taken =
            self.hosts.borrow().ports.iter().any(|(id, tap)| *id == port && tap.send(&parts.concat()));
        is_taken.then_some(()).ok_or(DropReason::TransmitQueueFull)
    }

    fn pass_to_tunnel_host(&mut self, name: &str, packet: &[u8]) -> Result<(), DropReason> {
        let hosts = self.hosts.borrow();
        let is_taken =
            hosts.tunnels.as_ref().and_then(|(tuns, _)| tuns.get(name)).is_some_and(|tun| tun.send(packet));
        is_taken.then_some(()).ok_or(DropReason::TransmitQueueFull)
    }
}
