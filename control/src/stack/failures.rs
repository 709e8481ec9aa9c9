//! The next hops and tunnels that probes have found to be down. After a restart, it would take seconds to find them again.

use std::net::{IpAddr, Ipv4Addr};

use serde::{Deserialize, Serialize};
use sixway_dataplane::fib::NeighborKey;
use sixway_dataplane::rules::encapsulation::Endpoints;

use super::LocalStack;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Failures {
    /// Each with the name of its port.
    next_hops: Vec<(String, IpAddr)>,
    /// By `local` and `remote`.
    tunnels: Vec<(Ipv4Addr, Ipv4Addr)>,
}

impl LocalStack {
    pub fn failures(&self) -> Failures {
        let named = |key: NeighborKey| (self.cx.fib.port(key.link).name.clone(), key.address);
        Failures {
            next_hops: self.machines.neighbors.next_hops.down().map(named).collect(),
            tunnels: self.machines.tunnels.down().map(|it| (it.local, it.remote)).collect(),
        }
    }

    /// Those that are still probed start as down, and are up at their first answer.
    pub fn assume(&mut self, Failures { next_hops, tunnels }: &Failures) {
        let Self { cx, machines } = self;
        for &(ref name, address) in next_hops {
            if let Some((link, _)) = cx.fib.ports().find(|(_, port)| port.name == *name) {
                machines.neighbors.next_hops.assume_down(cx, NeighborKey { link, address });
            }
        }
        tunnels
            .iter()
            .for_each(|&(local, remote)| machines.tunnels.assume_down(cx, Endpoints { local, remote }));
    }
}
