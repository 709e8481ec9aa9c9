//! A thread's own copy of the link-layer addresses that the control thread has learned.

use std::net::IpAddr;

use foldhash::HashMap;

use super::neighbor::{MAX_NEIGHBORS, Neighbor, NeighborKey};
use super::table::Fib;
use crate::wire::ethernet::{EthernetHeader, Mac};
use crate::{BURST, Frame, PortId};

/// Room for the next hops of two configurations, as a reload adds before it removes. A power of two, so that
/// an index needs no check.
pub(super) const SLOTS: usize = 16384;
/// The slots from here on are for the packets of one burst.
const FIRST_PACKET_SLOT: usize = SLOTS - BURST;
const RECENT: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Ready,
    Stale,
    Unresolved,
    /// The port stands for a proxy's upstream tunnel.
    Tunneled,
}

/// All that it takes to send to a neighbour.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(16))]
pub struct Adjacency {
    /// Destination, then source.
    pub macs: [Mac; 2],
    pub mtu: u16,
    pub port: PortId,
    pub status: Status,
}

impl Adjacency {
    pub fn without_address(port: PortId, mtu: u16, status: Status) -> Self {
        Self { macs: Default::default(), mtu, port, status }
    }

    /// Its MTU, port and status in one word.
    #[inline(always)]
    pub(crate) fn summary(&self) -> u32 {
        u32::from(self.mtu) | u32::from(self.port.0) << 16 | (self.status as u32) << 24
    }

    #[inline(always)]
    pub(crate) fn mtu_of(summary: u32) -> u16 {
        summary as u16
    }

    #[inline(always)]
    pub(crate) fn port_of(summary: u32) -> PortId {
        PortId((summary >> 16) as u8)
    }

    #[inline(always)]
    pub(crate) fn is_ready(summary: u32) -> bool {
        summary >> 24 == Status::Ready as u32
    }

    /// Gives an IP packet its Ethernet header, and returns the port that it leaves by.
    #[inline(always)]
    pub fn rewrite(&self, frame: &mut Frame<'_>, ether_type: u16) -> PortId {
        frame.prepend::<EthernetHeader>().fill(&self.macs, ether_type);
        self.port
    }
}

/// An on-link destination that was sent to lately.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Recent {
    address: u128,
    /// Its link and family, and the version of the FIB. 0 while the entry is empty.
    tag: u64,
    adjacency: Adjacency,
}

impl Recent {
    /// The index, address and tag of a key's entry.
    #[inline(always)]
    fn place(key: NeighborKey, version: u64) -> (usize, u128, u64) {
        let (address, family) = match key.address {
            IpAddr::V4(address) => (address.to_bits().into(), 4),
            IpAddr::V6(address) => (address.to_bits(), 6),
        };
        let tag = version << 16 | u64::from(key.link.0) << 8 | family;
        let hash = (address as u64 ^ (address >> 64) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((hash >> (64 - RECENT.ilog2())) as usize, address, tag)
    }
}

pub struct Adjacencies {
    learned: HashMap<NeighborKey, Neighbor>,
    /// By the number of a next hop, so that a routed packet needs no hashing.
    slots: Box<[Adjacency; SLOTS]>,
    /// A direct-mapped cache of [`Self::of_neighbor`]. A collision costs only that lookup.
    recent: Box<[Recent; RECENT]>,
    /// That of the FIB which the slots were filled from.
    version: u64,
}

impl Adjacencies {
    pub fn new(fib: &Fib) -> Self {
        // A map that is at most half full clears its tombstones in place, and so never allocates.
        let learned = HashMap::with_capacity_and_hasher(2 * MAX_NEIGHBORS, Default::default());
        let unused = Adjacency::without_address(PortId(0), 0, Status::Unresolved);
        let slots = vec![unused; SLOTS].try_into().expect("the length is right");
        let recent = vec![Recent { address: 0, tag: 0, adjacency: unused }; RECENT].try_into().ok();
        let mut adjacencies =
            Self { learned, slots, recent: recent.expect("the length is right"), version: 0 };
        adjacencies.follow(fib);
        adjacencies
    }

    /// For a FIB that takes the place of the one before.
    pub fn follow(&mut self, fib: &Fib) {
        if std::mem::replace(&mut self.version, fib.adjacency_version) != fib.adjacency_version {
            for (number, key) in fib.next_hops() {
                self.slots[..FIRST_PACKET_SLOT][number as usize] = self.of_neighbor(fib, key);
            }
        }
    }

    pub fn set(&mut self, fib: &Fib, key: NeighborKey, neighbor: Option<Neighbor>) {
        match neighbor {
            Some(neighbor) => self.learned.insert(key, neighbor),
            None => self.learned.remove(&key),
        };
        self.recent[Recent::place(key, self.version).0].tag = 0;
        if let Some(number) = fib.next_hop_number(key) {
            self.slots[..FIRST_PACKET_SLOT][number as usize] = self.of_neighbor(fib, key);
        }
    }

    pub fn set_stale(&mut self, fib: &Fib, key: NeighborKey, stale: bool) {
        if let Some(&neighbor) = self.learned.get(&key) {
            self.set(fib, key, Some(Neighbor { stale, ..neighbor }));
        }
    }

    #[inline(always)]
    pub fn neighbor(&self, fib: &Fib, key: NeighborKey) -> Option<Neighbor> {
        fib.static_neighbors.get(&key).or_else(|| self.learned.get(&key)).copied()
    }

    #[inline(always)]
    pub fn of_next_hop(&self, index: u32) -> &Adjacency {
        self.of_next_hops()(index)
    }

    /// [`Self::of_next_hop`] for a loop, which then reads the table's address only once.
    #[inline(always)]
    pub fn of_next_hops<'a>(&'a self) -> impl Fn(u32) -> &'a Adjacency {
        let slots = &*self.slots;
        move |index| &slots[index as usize % SLOTS]
    }

    /// Makes `adjacency` the next hop of one packet in the burst, and returns the number of that.
    #[inline(always)]
    pub fn lend_to_packet(&mut self, packet: usize, adjacency: Adjacency) -> u32 {
        self.slots[FIRST_PACKET_SLOT + packet] = adjacency;
        (FIRST_PACKET_SLOT + packet) as u32
    }

    /// [`Self::of_neighbor`] by way of the cache.
    #[inline(always)]
    pub fn of_destination(&mut self, fib: &Fib, key: NeighborKey) -> Adjacency {
        let (index, address, tag) = Recent::place(key, self.version);
        if (self.recent[index].address, self.recent[index].tag) != (address, tag) {
            std::hint::cold_path();
            self.recent[index] = Recent { address, tag, adjacency: self.of_neighbor(fib, key) };
        }
        self.recent[index].adjacency
    }

    #[inline(always)]
    pub fn of_neighbor(&self, fib: &Fib, key: NeighborKey) -> Adjacency {
        let Some(neighbor) = self.neighbor(fib, key) else {
            let link = fib.port(key.link);
            return match link.proxy.is_some() && key.address.is_ipv6() {
                // Which segment applies, and so which MTU, is not yet known.
                true => Adjacency::without_address(key.link, u16::MAX, Status::Unresolved),
                false if link.is_headerless => Adjacency {
                    macs: [Mac::FAR_END, link.mac],
                    mtu: link.mtu,
                    port: key.link,
                    status: Status::Ready,
                },
                false => Adjacency::without_address(key.link, link.mtu, Status::Unresolved),
            };
        };
        let port = fib.port(neighbor.port);
        let status = match (port.tunnel(), neighbor.stale) {
            (Some(_), _) => Status::Tunneled,
            (None, true) => Status::Stale,
            (None, false) => Status::Ready,
        };
        Adjacency { macs: [neighbor.mac, port.mac], mtu: port.mtu, port: neighbor.port, status }
    }
}
