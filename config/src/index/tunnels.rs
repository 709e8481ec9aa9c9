//! The tunnels of all the files, with a log by which their changes can be undone.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::Ipv6Net;

use super::origin::Origin;
use super::tunnel_keys::{Item, Key, KeyIndex};
use crate::error::{Location, Site};
use crate::model::{Tunnel, TunnelIndex, Tunnels};
use crate::reader::Namespace;

#[derive(Default)]
pub struct TunnelTable {
    tunnels: Tunnels,
    /// By index. `None` for one that is free or withdrawn.
    origins: Vec<Option<Origin>>,
    free: BTreeSet<TunnelIndex>,
    keys: KeyIndex,
    /// Those that a tunnel's subnet has ever had.
    subnet_lengths: BTreeSet<u8>,
    /// What each index had before it was withdrawn or taken.
    log: Vec<(u32, Option<Box<Placed>>)>,
}

type Placed = (Arc<Tunnel>, Origin);

/// An item of one tunnel, and the item of the tunnel that had its key first.
pub type Collision = (Item, (TunnelIndex, Item));

impl TunnelTable {
    /// It has no order.
    pub fn list(&self) -> &Tunnels {
        &self.tunnels
    }

    pub fn find(&self, key: Key) -> Option<(TunnelIndex, Item)> {
        self.keys.find(key, &self.tunnels)
    }

    /// The tunnel with the longest subnet that holds the address.
    pub fn with_subnet_of(&self, address: IpAddr) -> Option<TunnelIndex> {
        let IpAddr::V6(address) = address else { return None };
        let subnets =
            self.subnet_lengths.iter().rev().map(|&length| Ipv6Net::new_assert(address, length).trunc());
        subnets.into_iter().find_map(|subnet| self.find(Key::Subnet(subnet))).map(|(index, _)| index)
    }

    /// `None` if it is withdrawn.
    pub fn location(&self, index: TunnelIndex) -> Option<Location> {
        self.origins[index].as_ref().map(|origin| origin.location)
    }

    pub fn site(&self, index: TunnelIndex, item: Item) -> Site {
        self.origins[index]
            .as_ref()
            .expect("only its name outlasts a withdrawal")
            .site(&self.tunnels[index], item)
    }

    /// For one whose file has been written anew. It is logged, and so can be undone.
    pub fn relocate(&mut self, index: TunnelIndex, location: Location) {
        if self.location(index) != Some(location) {
            let origin = self.origins[index].as_mut().expect("it is in a file");
            self.log.push((index as u32, Some(Box::new((self.tunnels[index].clone(), origin.clone())))));
            origin.location = location;
        }
    }

    /// Frees all its keys but its name, which keeps its index for when its file has been read again.
    pub fn withdraw(&mut self, index: TunnelIndex) {
        Item::all_of(&self.tunnels[index]).for_each(|item| self.keys.remove(index, item, &self.tunnels));
        let origin = self.origins[index].take().expect("it is withdrawn once");
        self.log.push((index as u32, Some(Box::new((self.tunnels[index].clone(), origin)))));
    }

    /// For one that is withdrawn.
    pub fn remove(&mut self, index: TunnelIndex) {
        self.keys.remove(index, Item::Name, &self.tunnels);
        self.tunnels.set(index, None);
        self.free.insert(index);
    }

    /// `withdrawn` is the one that has its name, if any has.
    pub fn insert(
        &mut self,
        tunnel: Tunnel,
        origin: Origin,
        withdrawn: Option<TunnelIndex>,
    ) -> (TunnelIndex, Vec<Collision>) {
        let index = withdrawn.unwrap_or_else(|| {
            let index = self.free.pop_first().unwrap_or(self.origins.len());
            self.origins.resize(self.origins.len().max(index + 1), None);
            self.log.push((index as u32, None));
            index
        });
        if self.tunnels.get(index).is_none_or(|former| **former != tunnel) {
            self.tunnels.set(index, Some(Arc::new(tunnel)));
        }
        self.origins[index] = Some(origin);
        (index, self.add_keys(index))
    }

    fn add_keys(&mut self, index: TunnelIndex) -> Vec<Collision> {
        let tunnel = &self.tunnels[index];
        self.subnet_lengths.extend(tunnel.addresses.iter().map(Ipv6Net::prefix_len));
        let items = Item::all_of(tunnel).chain([Item::Name]);
        items.filter_map(|item| Some((item, self.keys.insert(index, item, &self.tunnels)?))).collect()
    }

    pub fn log_len(&self) -> usize {
        self.log.len()
    }

    pub fn clear_log(&mut self) {
        self.log = Vec::new();
    }

    /// Back to when the log had this length.
    pub fn undo(&mut self, log_len: usize) {
        let undone = self.log.split_off(log_len);
        let indices = Vec::from_iter(undone.iter().map(|&(index, _)| index as usize));
        for &index in &indices {
            let items =
                self.tunnels.get(index).into_iter().flat_map(|it| Item::all_of(it).chain([Item::Name]));
            items.for_each(|item| self.keys.remove(index, item, &self.tunnels));
        }
        for (index, former) in undone.into_iter().rev() {
            let (index, (tunnel, origin)) = (index as usize, former.map(|former| *former).unzip());
            if tunnel.is_some() {
                self.free.remove(&index)
            } else {
                self.free.insert(index)
            };
            self.tunnels.set(index, tunnel);
            self.origins[index] = origin;
        }
        for index in indices {
            if self.origins[index].is_some() {
                self.add_keys(index);
            }
        }
    }
}

impl Namespace for TunnelTable {
    fn kind(&self) -> &'static str {
        "tunnel"
    }

    fn get(&self, name: &str) -> Option<usize> {
        self.find(Key::Name(name)).map(|(index, _)| index)
    }

    fn name(&self, index: usize) -> &str {
        &self.tunnels[index].name
    }

    fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.tunnels.unordered().map(|tunnel| &*tunnel.name)
    }
}
