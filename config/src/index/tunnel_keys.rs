//! What no two tunnels may share, and a hash index of it. The index holds numbers only: the keys stay in the tunnels.

use std::hash::BuildHasher;
use std::net::{Ipv4Addr, Ipv6Addr};

use hashbrown::HashTable;
use ipnet::Ipv6Net;

use crate::model::{Tunnel, TunnelIndex, Tunnels};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    Name(&'a str),
    Endpoints(Ipv4Addr, Ipv4Addr),
    Host(&'a str),
    /// A link-local address is unique only in its tunnel.
    Address(Ipv6Addr, Option<TunnelIndex>),
    Subnet(Ipv6Net),
    Route(Ipv6Net),
}

/// The part of a tunnel that gives a key. The numbers are positions in its lists.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Item {
    Name,
    Remote,
    Host,
    Address(u32),
    Subnet(u32),
    Route(u32),
}

impl Item {
    /// All but the name.
    pub fn all_of(tunnel: &Tunnel) -> impl Iterator<Item = Item> + use<> {
        let addresses =
            (0..tunnel.addresses.len() as u32).flat_map(|it| [Item::Address(it), Item::Subnet(it)]);
        [Item::Remote, Item::Host]
            .into_iter()
            .chain(addresses)
            .chain((0..tunnel.routes.len() as u32).map(Item::Route))
    }

    /// Every link has the link-local subnet, so that one is nobody's. An unspecified endpoint could not be read.
    pub fn key(self, tunnel: &Tunnel, index: TunnelIndex) -> Option<Key<'_>> {
        let Tunnel { local, remote, addresses, routes, .. } = tunnel;
        let routable = |net: &Ipv6Net| (!net.addr().is_unicast_link_local()).then(|| net.trunc());
        match self {
            Item::Name => Some(Key::Name(&tunnel.name)),
            Item::Remote => (!local.is_unspecified() && !remote.is_unspecified())
                .then_some(Key::Endpoints(*local, *remote)),
            Item::Host => tunnel.host.as_ref().map(|host| Key::Host(host)),
            Item::Address(position) => {
                Some(Key::of_address(addresses.get(position as usize)?.addr(), Some(index)))
            }
            Item::Subnet(position) => routable(addresses.get(position as usize)?).map(Key::Subnet),
            Item::Route(position) => routable(routes.get(position as usize)?).map(Key::Route),
        }
    }

    fn position(self) -> u32 {
        match self {
            Item::Name | Item::Remote | Item::Host => 0,
            Item::Address(position) | Item::Subnet(position) | Item::Route(position) => position,
        }
    }
}

impl Key<'_> {
    pub fn of_address(address: Ipv6Addr, tunnel: Option<TunnelIndex>) -> Self {
        Key::Address(address, tunnel.filter(|_| address.is_unicast_link_local()))
    }

    /// Its table, and the item at a position that gives such a key.
    fn kind(self, position: u32) -> (usize, Item) {
        match self {
            Key::Name(_) => (0, Item::Name),
            Key::Endpoints(..) => (1, Item::Remote),
            Key::Host(_) => (2, Item::Host),
            Key::Address(..) => (3, Item::Address(position)),
            Key::Subnet(_) => (4, Item::Subnet(position)),
            Key::Route(_) => (5, Item::Route(position)),
        }
    }
}

struct Entry {
    /// So that a table grows without reading the tunnels.
    hash: u32,
    tunnel: u32,
    position: u32,
}

/// Each key has at most one entry. There is a table for each kind, so that none takes long to grow.
#[derive(Default)]
pub struct KeyIndex {
    tables: [HashTable<Entry>; 6],
    hasher: foldhash::quality::RandomState,
}

impl KeyIndex {
    pub fn find(&self, key: Key, tunnels: &Tunnels) -> Option<(TunnelIndex, Item)> {
        let hash = self.hasher.hash_one(key) as u32;
        let entry = self.tables[key.kind(0).0].find(spread(hash), |entry| entry.is(hash, key, tunnels))?;
        Some((entry.tunnel as usize, key.kind(entry.position).1))
    }

    /// Returns what has the item's key already, in which case nothing is added.
    pub fn insert(
        &mut self,
        index: TunnelIndex,
        item: Item,
        tunnels: &Tunnels,
    ) -> Option<(TunnelIndex, Item)> {
        let key = item.key(&tunnels[index], index)?;
        let hash = self.hasher.hash_one(key) as u32;
        let entry = self.tables[key.kind(0).0].entry(
            spread(hash),
            |it| it.is(hash, key, tunnels),
            |it| spread(it.hash),
        );
        let entry =
            entry.or_insert(Entry { hash, tunnel: index as u32, position: item.position() }).into_mut();
        Some((entry.tunnel as usize, key.kind(entry.position).1)).filter(|&owner| owner != (index, item))
    }

    /// Does nothing if the key is another's.
    pub fn remove(&mut self, index: TunnelIndex, item: Item, tunnels: &Tunnels) {
        let Some(key) = item.key(&tunnels[index], index) else { return };
        let hash = self.hasher.hash_one(key) as u32;
        let is_own = |it: &Entry| (it.hash, it.tunnel, it.position) == (hash, index as u32, item.position());
        if let Ok(entry) = self.tables[key.kind(0).0].find_entry(spread(hash), is_own) {
            entry.remove();
        }
    }
}

impl Entry {
    fn is(&self, hash: u32, key: Key, tunnels: &Tunnels) -> bool {
        let index = self.tunnel as usize;
        self.hash == hash && key.kind(self.position).1.key(&tunnels[index], index) == Some(key)
    }
}

/// The table reads both ends of a 64-bit hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
