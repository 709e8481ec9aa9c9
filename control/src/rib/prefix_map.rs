//! An ordered map by prefix, whose keys take 5 bytes for IPv4 and 17 for IPv6.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

/// Ordered as [`IpNet`] is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C, packed)]
struct Key<A: Copy> {
    address: A,
    len: u8,
}

pub(super) struct PrefixMap<T> {
    ipv4: BTreeMap<Key<u32>, T>,
    ipv6: BTreeMap<Key<u128>, T>,
}

impl<T> Default for PrefixMap<T> {
    fn default() -> Self {
        Self { ipv4: BTreeMap::new(), ipv6: BTreeMap::new() }
    }
}

impl<T: Copy> PrefixMap<T> {
    /// Adds, replaces or removes the prefix's value, with one search.
    pub fn update(&mut self, prefix: IpNet, change: impl FnOnce(Option<T>) -> Option<T>) {
        let len = prefix.prefix_len();
        match prefix {
            IpNet::V4(net) => update(self.ipv4.entry(Key { address: net.addr().to_bits(), len }), change),
            IpNet::V6(net) => update(self.ipv6.entry(Key { address: net.addr().to_bits(), len }), change),
        }
    }

    /// In order, with IPv4 first.
    pub fn starting_at(&self, start: IpNet) -> impl Iterator<Item = (IpNet, T)> {
        let len = start.prefix_len();
        let (ipv4, ipv6) = match start {
            IpNet::V4(net) => (Some(Key { address: net.addr().to_bits(), len }), Key { address: 0, len: 0 }),
            IpNet::V6(net) => (None, Key { address: net.addr().to_bits(), len }),
        };
        let ipv4 = ipv4.into_iter().flat_map(|start| self.ipv4.range(start..));
        let ipv4 = ipv4.map(|(key, &value)| (Ipv4Addr::from_bits(key.address).into(), key.len, value));
        let ipv6 = self
            .ipv6
            .range(ipv6..)
            .map(|(key, &value)| (Ipv6Addr::from_bits(key.address).into(), key.len, value));
        ipv4.chain(ipv6).map(|(address, len, value)| (IpNet::new_assert(address, len), value))
    }
}

fn update<K: Ord, T: Copy>(entry: Entry<K, T>, change: impl FnOnce(Option<T>) -> Option<T>) {
    match entry {
        Entry::Vacant(vacant) => drop(change(None).map(|value| vacant.insert(value))),
        Entry::Occupied(mut occupied) => match change(Some(*occupied.get())) {
            Some(value) => drop(occupied.insert(value)),
            None => drop(occupied.remove()),
        },
    }
}
