//! One copy of the FIB, and the edits that change it.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::Deref;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::quality::FixedState;
use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use super::interfaces::Interfaces;
use super::links::LinkStates;
use super::multipath::Multipath;
use super::neighbor::NeighborKey;
use super::policer::Policer;
use super::port::Ingress;
use super::route::{GroupMember, MultipathId, Route, Target, TunnelId};
use super::tunnel_state::TunnelStates;
use super::tunnels::{Profile, Tunnels};
use crate::lpm::Lpm;
use crate::rules::encapsulation::Endpoints;
use crate::{PerPort, per_port};

/// Each costs the same however large the tables are. Only a whole batch need leave the FIB consistent.
pub enum Edit {
    /// A route to [`Target::NoRoute`] removes the prefix.
    Route(IpNet, Route),
    /// Its paths, from the most preferred.
    Group(u32, Box<[GroupMember]>),
    /// A source prefix that members of groups name.
    Source(u32, Ipv6Net),
    Multipath(MultipathId, Arc<Multipath>),
    NextHop(u32, Option<NeighborKey>),
    Profile(u32, Box<Profile>),
    /// Its outer addresses, and the index of its profile.
    Tunnel(TunnelId, Option<(Endpoints, u32)>),
    /// The link-local addresses that it was given, besides the one that it makes.
    TunnelLinkLocals(TunnelId, Box<[Ipv6Addr]>),
    TunnelStates(Box<TunnelStates>),
    Interfaces(Arc<Interfaces>),
}

pub struct Fib {
    pub interfaces: Arc<Interfaces>,
    /// By port.
    pub(crate) ingress: PerPort<Ingress>,
    /// The values of both are [`Route`]s.
    pub(crate) ipv4: Lpm<Ipv4Addr>,
    pub(crate) ipv6: Lpm<Ipv6Addr>,
    /// A bit for each /16 that has ever had an own, broadcast or invalid address. For the others, the
    /// checks of an address need no lookup.
    pub(super) has_special_ipv4: Box<[u64; 1 << 10]>,
    pub(super) groups: Vec<Box<[GroupMember]>>,
    pub(super) sources: Vec<Ipv6Net>,
    pub(super) multipaths: Vec<Arc<Multipath>>,
    /// Each box has its own seed, or a row of them would all split the flows alike.
    pub(super) flow_hasher: FixedState,
    /// By number.
    next_hops: Vec<Option<NeighborKey>>,
    next_hop_numbers: HashMap<NeighborKey, u32>,
    /// Goes up with each edit that an adjacency depends on.
    pub(super) adjacency_version: u64,
    pub tunnels: Tunnels,
    tunnel_link_locals: BTreeSet<(TunnelId, Ipv6Addr)>,
    pub tunnel_states: TunnelStates,
    pub links: Arc<LinkStates>,
    pub policer: Arc<Policer>,
}

impl Deref for Fib {
    type Target = Interfaces;

    #[inline(always)]
    fn deref(&self) -> &Interfaces {
        &self.interfaces
    }
}

impl Fib {
    /// An empty one. Both copies are given the same state.
    pub fn new(
        links: Arc<LinkStates>,
        policer: Arc<Policer>,
        tunnel_states: TunnelStates,
        seed: u64,
    ) -> Self {
        Self {
            interfaces: Arc::default(),
            ingress: per_port(Ingress::default),
            ipv4: Lpm::default(),
            ipv6: Lpm::default(),
            has_special_ipv4: Box::new([0; _]),
            groups: Vec::new(),
            sources: Vec::new(),
            multipaths: Vec::new(),
            flow_hasher: FixedState::with_seed(seed),
            next_hops: Vec::new(),
            next_hop_numbers: HashMap::default(),
            adjacency_version: 0,
            tunnels: Tunnels::default(),
            tunnel_link_locals: BTreeSet::new(),
            tunnel_states,
            links,
            policer,
        }
    }

    pub fn apply(&mut self, edit: &Edit) {
        match *edit {
            Edit::Route(IpNet::V4(prefix), route) => self.set_ipv4_route(prefix, route),
            Edit::Route(IpNet::V6(prefix), route) => {
                self.ipv6.set(prefix.addr(), prefix.prefix_len(), route.0)
            }
            Edit::Group(index, ref paths) => *grown_to(&mut self.groups, index) = paths.clone(),
            Edit::Source(index, prefix) => *grown_to(&mut self.sources, index) = prefix,
            Edit::Multipath(MultipathId(index), ref paths) => {
                self.multipaths.resize(self.multipaths.len().max(index as usize + 1), paths.clone());
                self.multipaths[index as usize] = paths.clone();
            }
            Edit::NextHop(index, key) => {
                if let Some(before) = std::mem::replace(grown_to(&mut self.next_hops, index), key) {
                    self.next_hop_numbers.remove(&before);
                }
                self.next_hop_numbers.extend(key.map(|key| (key, index)));
                self.adjacency_version += 1;
            }
            Edit::Profile(index, ref profile) => self.tunnels.set_profile(index, **profile),
            Edit::Tunnel(id, tunnel) => self.tunnels.set(id, tunnel),
            Edit::TunnelLinkLocals(id, ref addresses) => {
                let all = (id, Ipv6Addr::UNSPECIFIED)..=(id, Ipv6Addr::from_bits(u128::MAX));
                self.tunnel_link_locals.extract_if(all, |_| true).for_each(drop);
                self.tunnel_link_locals.extend(addresses.iter().map(|&address| (id, address)));
            }
            Edit::TunnelStates(ref states) => self.tunnel_states = TunnelStates::clone(states),
            Edit::Interfaces(ref interfaces) => {
                self.interfaces = interfaces.clone();
                *self.ingress = interfaces.ports.each_ref().map(Ingress::of);
                self.adjacency_version += 1;
            }
        }
    }

    fn set_ipv4_route(&mut self, prefix: Ipv4Net, route: Route) {
        self.ipv4.set(prefix.addr(), prefix.prefix_len(), route.0);
        let is_special =
            |path: Route| matches!(path.target(), Target::Local | Target::Broadcast | Target::Invalid);
        if self.all_paths(route).any(is_special) {
            for block in prefix.network().to_bits() >> 16..=prefix.broadcast().to_bits() >> 16 {
                self.has_special_ipv4[block as usize / 64] |= 1 << (block % 64);
            }
        }
    }

    #[inline(always)]
    pub fn next_hop(&self, index: u32) -> NeighborKey {
        self.next_hops[index as usize].expect("a route names it")
    }

    /// Whether some route names this neighbour.
    pub fn is_next_hop(&self, key: NeighborKey) -> bool {
        self.next_hop_numbers.contains_key(&key)
    }

    pub fn next_hop_number(&self, key: NeighborKey) -> Option<u32> {
        self.next_hop_numbers.get(&key).copied()
    }

    /// With their numbers.
    pub fn next_hops(&self) -> impl Iterator<Item = (u32, NeighborKey)> {
        (0..).zip(&self.next_hops).filter_map(|(number, &key)| Some((number, key?)))
    }

    pub fn has_link_local(&self, tunnel: TunnelId, address: Ipv6Addr) -> bool {
        self.tunnel_link_locals.contains(&(tunnel, address))
    }
}

fn grown_to<T: Default>(items: &mut Vec<T>, index: u32) -> &mut T {
    items.resize_with(items.len().max(index as usize + 1), T::default);
    &mut items[index as usize]
}
