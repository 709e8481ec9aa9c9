//! Devices that change while the box runs, as Linux interfaces do.

use std::sync::Arc;

use sixway_control::compile::Nic;
use sixway_dpdk::linux::{KernelRoute, KernelView};

use super::Rig;

impl Rig {
    pub fn change_device(&mut self, port: &str, change: impl FnOnce(&mut Nic)) {
        let mut nics = self.simulation.rib.compiled().nics.clone();
        change(&mut nics[self.port(port).index()]);
        self.simulation.rib.set_nics(nics);
        self.simulation.commit();
    }

    /// All that Linux has on a shared port. Each of the `gateways` has a default route.
    pub fn set_linux(&mut self, port: &str, addresses: &[&str], gateways: &[&str]) {
        let route = |gateway: &&str| {
            let via = gateway.parse().unwrap();
            KernelRoute { to: ipnet::IpNet::new_assert(via, 0).trunc(), via: Some(via), metric: 0 }
        };
        let addresses = addresses.iter().map(|address| address.parse().unwrap()).collect();
        let view =
            KernelView { addresses, deprecated: Vec::new(), routes: gateways.iter().map(route).collect() };
        self.change_device(port, |nic| nic.kernel = Some(Arc::new(view)));
    }

    /// As from DHCP, in a /24.
    pub fn lease(&mut self, port: &str, address: &str, gateway: &str) {
        self.set_linux(port, &[&format!("{address}/24")], &[gateway]);
    }
}
