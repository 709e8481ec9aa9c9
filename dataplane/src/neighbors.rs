//! A thread's own copy of the link-layer addresses that the control thread has learned.

use std::hash::{Hash, Hasher};
use std::net::IpAddr;

use foldhash::HashMap;

use crate::tables::{PortId, Tables};
use crate::wire::ethernet::Mac;

pub const MAX_NEIGHBORS: usize = 50_000;
/// More than a configuration can have gateways, and a power of two, so that an index needs no check.
const HOPS: usize = 8192;

/// An address on a link. For IPv6, all the ports of a proxy are one link, named after its upstream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NeighborKey {
    pub link: PortId,
    pub address: IpAddr,
}

impl Hash for NeighborKey {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let bits = match self.address {
            IpAddr::V4(address) => address.to_bits().into(),
            IpAddr::V6(address) => u128::from_ne_bytes(address.octets()),
        };
        state.write_u128(bits ^ self.link.index() as u128);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neighbor {
    pub mac: Mac,
    pub port: PortId,
    /// The control thread wants to hear of the next packet sent there (RFC 4861 §7.3.3).
    pub stale: bool,
}

impl Neighbor {
    #[inline]
    pub(crate) fn adjacency(self, tables: &Tables) -> Adjacency {
        let port = tables.port(self.port);
        let status = match (port.tunnel(), self.stale) {
            (Some(_), _) => Status::Tunneled,
            (None, true) => Status::Stale,
            (None, false) => Status::Ready,
        };
        Adjacency { macs: [self.mac, port.mac], mtu: port.mtu, port: self.port, status }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Ready,
    Stale,
    Unresolved,
    /// The port stands for a proxy's upstream tunnel.
    Tunneled,
}

/// All that it takes to send to a neighbour.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(16))]
pub(crate) struct Adjacency {
    /// Destination, then source.
    pub macs: [Mac; 2],
    pub mtu: u16,
    pub port: PortId,
    pub status: Status,
}

/// Where a packet's [`Adjacency`] is: a gateway's, or the one that was looked up for this packet.
#[derive(Clone, Copy)]
pub(crate) struct Hop(usize);

impl Hop {
    const LOOKED_UP: Hop = Hop(HOPS - 1);

    #[inline(always)]
    pub fn gateway(index: u32) -> Hop {
        Hop(index as usize)
    }
}

pub struct Neighbors {
    learned: HashMap<NeighborKey, Neighbor>,
    /// First those of the tables' gateways, so that a routed packet needs no hashing.
    hops: Box<[Adjacency; HOPS]>,
}

impl Neighbors {
    pub(crate) fn new(tables: &Tables) -> Self {
        // A map that is at most half full clears its tombstones in place, and so never allocates.
        let learned = HashMap::with_capacity_and_hasher(2 * MAX_NEIGHBORS, Default::default());
        let unused =
            Adjacency { macs: Default::default(), mtu: 0, port: PortId(0), status: Status::Unresolved };
        let hops = vec![unused; HOPS].try_into().expect("the length is right");
        let mut neighbors = Self { learned, hops };
        neighbors.refresh_gateways(tables);
        neighbors
    }

    pub(crate) fn refresh_gateways(&mut self, tables: &Tables) {
        for (index, &key) in tables.gateways.iter().enumerate() {
            self.hops[index] = self.adjacency(tables, key);
        }
    }

    pub(crate) fn set(&mut self, tables: &Tables, key: NeighborKey, neighbor: Option<Neighbor>) {
        match neighbor {
            Some(neighbor) => self.learned.insert(key, neighbor),
            None => self.learned.remove(&key),
        };
        if let Ok(index) = tables.gateways.binary_search(&key) {
            self.hops[index] = self.adjacency(tables, key);
        }
    }

    pub(crate) fn set_stale(&mut self, tables: &Tables, key: NeighborKey, stale: bool) {
        if let Some(&neighbor) = self.learned.get(&key) {
            self.set(tables, key, Some(Neighbor { stale, ..neighbor }));
        }
    }

    #[inline(always)]
    pub fn get(&self, tables: &Tables, key: NeighborKey) -> Option<Neighbor> {
        self.find(tables, &key).copied()
    }

    #[inline(always)]
    pub(crate) fn find<'a>(&'a self, tables: &'a Tables, key: &NeighborKey) -> Option<&'a Neighbor> {
        tables.static_neighbors.get(key).or_else(|| self.learned.get(key))
    }

    #[inline(always)]
    pub(crate) fn at(&self, hop: Hop) -> &Adjacency {
        &self.hops[hop.0 % HOPS]
    }

    /// The hop is good until the next call.
    #[inline(always)]
    pub(crate) fn keep(&mut self, adjacency: Adjacency) -> Hop {
        self.hops[Hop::LOOKED_UP.0] = adjacency;
        Hop::LOOKED_UP
    }

    #[inline]
    pub(crate) fn adjacency(&self, tables: &Tables, key: NeighborKey) -> Adjacency {
        let Some(neighbor) = self.get(tables, key) else {
            let link = tables.port(key.link);
            // Which segment of a proxied link applies, and so which MTU, is not yet known.
            let mtu = if link.proxy.is_some() && key.address.is_ipv6() { u16::MAX } else { link.mtu };
            return Adjacency { macs: Default::default(), mtu, port: key.link, status: Status::Unresolved };
        };
        neighbor.adjacency(tables)
    }
}
