//! The port of the box that one side of the generator is wired to.

use std::collections::HashSet;
use std::net::IpAddr;

use sixway_config::{Attachment, Config, Path, PortIndex};
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::ipv6::LINK_LOCAL_PREFIX;

use super::routes::Target;
use crate::Query;

/// The box must resolve each host on its own link, and the warm-up must reach each.
const MAX_ON_LINK: usize = 256;

#[derive(Clone, Debug)]
pub struct BoxPort {
    pub name: String,
    /// Two VLANs of one trunk have the same.
    pub device: PortIndex,
    pub vlan: Option<u16>,
    pub mtu: u16,
    pub mac: Option<Mac>,
    /// How to find out the MAC address.
    pub query: Option<Query>,
    /// What `neighbors` says that the generator has.
    pub generator_mac: Option<Mac>,
}

/// Gathers the hosts of one side. They must all be behind the port of the first.
#[derive(Default)]
pub(super) struct Hosts {
    port: Option<PortIndex>,
    first_neighbor: Option<IpAddr>,
    pub neighbors: HashSet<IpAddr>,
}

impl Hosts {
    /// Returns whether the generator can play the host that has this address and this route.
    pub fn admit(&mut self, address: impl Into<IpAddr>, route: Target) -> bool {
        let Target::Port(port, next_hop) = route else { return false };
        if *self.port.get_or_insert(port) != port || next_hop.is_none() && self.neighbors.len() >= MAX_ON_LINK
        {
            return false;
        }
        let neighbor = next_hop.unwrap_or(address.into());
        self.first_neighbor.get_or_insert(neighbor);
        self.neighbors.insert(neighbor);
        true
    }

    /// `None` if no host was admitted.
    pub fn finish(&mut self, config: &Config) -> Option<BoxPort> {
        let (index, neighbor) = (self.port?, self.first_neighbor?);
        // The box may use any of a route's equal-cost paths.
        self.neighbors.extend(config.routes.iter().filter_map(|route| match route.path {
            Path::Via { next_hop, port } if port == index => Some(next_hop),
            _ => None,
        }));
        let port = &config.ports[index];
        let (device, vlan) = match port.attachment {
            Attachment::Vlan { parent, id } => (parent, Some(id)),
            _ => (index, None),
        };
        let query = |target: IpAddr| match (target, neighbor) {
            (IpAddr::V4(_), IpAddr::V6(_)) => None,
            (IpAddr::V6(_), IpAddr::V4(_)) => {
                Some(Query { sender: Mac::default().address_in(LINK_LOCAL_PREFIX).into(), target })
            }
            _ => Some(Query { sender: neighbor, target }),
        };
        let is_static = |it: &&sixway_config::Neighbor| (it.port, it.address) == (index, neighbor);
        Some(BoxPort {
            name: port.name.clone(),
            device,
            vlan,
            mtu: port.mtu,
            mac: port.mac.or(config.ports[device].mac).map(Mac::from),
            query: port.addresses.iter().find_map(|subnet| query(subnet.addr())),
            generator_mac: config.neighbors.iter().find(is_static).map(|it| it.mac.into()),
        })
    }
}
