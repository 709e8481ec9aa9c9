//! Port numbers that stay with their names, so that counters, neighbours and holds outlive a reload.

use sixway_config::{Attachment, Config, PortIndex, TunnelIndex, Upstream};
use sixway_dataplane::{PORT_IDS, PortId};

#[derive(Clone, Debug, PartialEq)]
enum Owner {
    Port(String),
    UpstreamTunnel(Box<str>),
}

/// The devices come first, in the order of the first configuration.
#[derive(Clone, Debug, Default)]
pub struct PortIds {
    /// By number. An owner that is gone keeps its number until the numbers run out.
    owners: Vec<Owner>,
    ports: Vec<PortId>,
    upstream_tunnels: Vec<(TunnelIndex, PortId)>,
}

impl PortIds {
    pub(super) fn assign(&self, config: &Config) -> PortIds {
        let tunnels = config.proxies.iter().filter_map(|proxy| match proxy.upstream {
            Upstream::Tunnel(index) => Some(index),
            Upstream::Port(_) => None,
        });
        let of_port = |port: &sixway_config::Port| Owner::Port(port.name.clone());
        let of_tunnel = |index: TunnelIndex| Owner::UpstreamTunnel(config.tunnels[index].name.clone());
        let (devices, vlans): (Vec<_>, Vec<_>) =
            config.ports.iter().partition(|port| matches!(port.attachment, Attachment::Device(_)));
        let present: Vec<Owner> =
            devices.into_iter().chain(vlans).map(of_port).chain(tunnels.clone().map(of_tunnel)).collect();

        let mut owners = self.owners.clone();
        for newcomer in present.iter().filter(|owner| !self.owners.contains(owner)) {
            match owners.iter().position(|owner| !present.contains(owner)) {
                Some(unused) if owners.len() == PORT_IDS => owners[unused] = newcomer.clone(),
                _ => owners.push(newcomer.clone()),
            }
        }
        let id = |wanted: Owner| {
            PortId(owners.iter().position(|owner| *owner == wanted).expect("just assigned") as u8)
        };
        let ports = config.ports.iter().map(of_port).map(id).collect();
        let upstream_tunnels = tunnels.map(|index| (index, id(of_tunnel(index)))).collect();
        PortIds { owners, ports, upstream_tunnels }
    }

    pub fn of_port(&self, index: PortIndex) -> PortId {
        self.ports[index]
    }

    /// `None` unless the tunnel is a proxy's upstream.
    pub fn of_tunnel(&self, index: TunnelIndex) -> Option<PortId> {
        self.upstream_tunnels.iter().find(|&&(tunnel, _)| tunnel == index).map(|&(_, id)| id)
    }

    pub fn upstream_tunnels(&self) -> impl Iterator<Item = TunnelIndex> {
        self.upstream_tunnels.iter().map(|&(index, _)| index)
    }

    pub fn of_upstream(&self, upstream: Upstream) -> PortId {
        match upstream {
            Upstream::Port(index) => self.of_port(index),
            Upstream::Tunnel(index) => self.of_tunnel(index).expect("every upstream has a number"),
        }
    }
}
