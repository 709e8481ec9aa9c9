//! From Linux's next hops to sixway's paths, by way of its links and next-hop objects.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use sixway_config::{MAX_PATHS, PortIndex};
use sixway_dataplane::fib::{NeighborKey, Target};
use sixway_dataplane::slow;

use super::mirror::Mirror;
use crate::compile::Path;
use crate::linux::{Hop, Link, NextHopObject, NextHops};
use crate::rib::Rib;

#[derive(Default)]
pub(super) struct Resolver {
    pub links: Mirror<Link>,
    pub objects: Mirror<NextHopObject>,
    /// By the name of its Linux interface.
    owners: HashMap<String, Owner>,
}

#[derive(Clone, Copy)]
enum Owner {
    Port(PortIndex),
    /// A tunnel or a domain.
    Tunnel(Target),
}

impl Resolver {
    pub fn find_host_interfaces(&mut self, rib: &Rib) {
        let ports = rib.compiled.config.ports.iter().enumerate();
        self.owners =
            ports.filter_map(|(index, port)| Some((port.host.clone()?, Owner::Port(index)))).collect();
        let tunnels = rib.compiled.config.tunnels.with_host().filter_map(|(_, tunnel)| {
            Some((tunnel.host.as_deref()?.clone(), Target::Tunnel(rib.tunnel_id(&tunnel.name)?)))
        });
        let domains = rib.compiled.tunnel_hosts.iter().filter_map(|host| match host.link {
            slow::Link::Domain(index) => Some((host.name.clone(), Target::Domain(index))),
            _ => None,
        });
        self.owners.extend(tunnels.chain(domains).map(|(name, target)| (name, Owner::Tunnel(target))));
    }

    /// Those that lead through sixway, with their weights.
    pub fn paths(&self, next_hops: &NextHops, is_ipv6: bool, rib: &Rib) -> Vec<(Path, u16)> {
        let of_object = |id, weight| match self.objects.get(id)? {
            &NextHopObject::Single(hop) => Some((self.path(hop, is_ipv6, rib)?, weight)),
            NextHopObject::Blackhole => Some((Path::Direct(Target::Blackhole), weight)),
            // Linux allows no group in a group.
            NextHopObject::Group(_) => None,
        };
        let mut paths: Vec<_> = match *next_hops {
            NextHops::List(ref hops) => {
                // Linux deletes a route whose only interface is set down, but keeps a dead member.
                let is_alive =
                    |hop: &&Hop| hops.len() == 1 || self.links.get(hop.interface).is_some_and(|it| it.is_up);
                hops.iter()
                    .filter(is_alive)
                    .filter_map(|&hop| Some((self.path(hop, is_ipv6, rib)?, hop.weight)))
                    .collect()
            }
            NextHops::Object(id) => match self.objects.get(id) {
                Some(NextHopObject::Group(members)) => {
                    members.iter().filter_map(|&(id, weight)| of_object(id, weight)).collect()
                }
                _ => Vec::from_iter(of_object(id, 1)),
            },
            NextHops::Blackhole => vec![(Path::Direct(Target::Blackhole), 1)],
            NextHops::Reject => vec![(Path::Direct(Target::Reject), 1)],
            NextHops::Ignored => Vec::new(),
        };
        paths.truncate(MAX_PATHS);
        paths
    }

    fn path(&self, hop: Hop, is_ipv6: bool, rib: &Rib) -> Option<Path> {
        let compiled = &rib.compiled;
        match *self.owners.get(&self.links.get(hop.interface)?.name)? {
            // It has no use for a gateway, and carries no IPv4.
            Owner::Tunnel(target) => is_ipv6.then_some(Path::Direct(target)),
            Owner::Port(port) => {
                // To Linux, a gateway that is the port's own address means that there is none.
                let is_own =
                    |gateway| compiled.config.ports[port].addresses.iter().any(|own| own.addr() == gateway);
                let family: IpAddr =
                    if is_ipv6 { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
                Some(match hop.gateway.filter(|&gateway| !is_own(gateway)) {
                    Some(address) => {
                        Path::Via(NeighborKey { link: compiled.link_of(port, address), address })
                    }
                    None => Path::Direct(Target::OnLink(compiled.link_of(port, family))),
                })
            }
        }
    }

    pub fn has_object_on(&self, interface: u32) -> bool {
        self.objects
            .iter()
            .any(|(_, it)| matches!(it, NextHopObject::Single(hop) if hop.interface == interface))
    }
}
