//! Longest-prefix match: a level- and path-compressed trie with its values pushed to the leaves.
//!
//! The first 16 bits index an array. Below that, each node skips the bits that all its prefixes share
//! and branches on as many as their number can fill, so dense and sparse tables alike take few steps.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use sixway_dpdk::memory::{HugeSlice, prefetch};

const ROOT_BITS: u32 = 16;
const MAX_STRIDE: u32 = 22;
/// Set in a slot that holds a node's index instead of a value.
const NODE: u32 = 1 << 31;

/// An address of either family, aligned to the left. It is read in the order of memory, and only as far
/// as a lookup needs it.
pub trait Key: Copy {
    fn first_bytes(self) -> [u8; 2];
    fn word(self, is_low: bool) -> [u8; 8];
}

impl Key for &[u8; 16] {
    #[inline(always)]
    fn first_bytes(self) -> [u8; 2] {
        self.as_chunks().0[0]
    }

    #[inline(always)]
    fn word(self, is_low: bool) -> [u8; 8] {
        self.as_chunks().0[usize::from(is_low)]
    }
}

impl Key for Ipv6Addr {
    #[inline(always)]
    fn first_bytes(self) -> [u8; 2] {
        self.octets().first_bytes()
    }

    #[inline(always)]
    fn word(self, is_low: bool) -> [u8; 8] {
        self.octets().word(is_low)
    }
}

impl Key for Ipv4Addr {
    #[inline(always)]
    fn first_bytes(self) -> [u8; 2] {
        (u32::from_le_bytes(self.octets()) as u16).to_le_bytes()
    }

    #[inline(always)]
    fn word(self, _: bool) -> [u8; 8] {
        u64::from(u32::from_le_bytes(self.octets())).to_le_bytes()
    }
}

/// Looks at one word of the key, never across the two.
#[repr(align(32))]
struct Node {
    /// These two are in the key's byte order.
    shared: u64,
    shared_mask: u64,
    /// The value for a key that differs in the shared bits.
    outside: u32,
    first_slot: u32,
    branch_mask: u32,
    branch_shift: u8,
    in_low_word: bool,
}

/// Maps the prefixes of one family to values below 2³¹. Where none matches, the value is 0.
pub struct Lpm {
    root: Box<[u32; 1 << ROOT_BITS]>,
    nodes: HugeSlice<Node>,
    slots: HugeSlice<u32>,
}

/// How far a lookup has come. The steps can be taken apart, with a prefetch between them.
#[derive(Clone, Copy, Default)]
pub struct Cursor(u32);

impl Cursor {
    #[inline(always)]
    pub fn value(self) -> Option<u32> {
        (self.0 & NODE == 0).then_some(self.0)
    }
}

impl Lpm {
    /// No prefix may be given twice.
    pub fn new(prefixes: impl IntoIterator<Item = (IpNet, u32)>) -> Self {
        let mut entries: Vec<Entry> = prefixes.into_iter().map(Entry::new).collect();
        entries.sort_unstable_by_key(|entry| (entry.bits, entry.len));
        let mut builder = Builder::default();
        let root = builder.branch(&entries, 0, ROOT_BITS, 0);
        let root: Box<[u32]> = (0..=u16::MAX).map(|index| root[usize::from(u16::from_be(index))]).collect();
        Self {
            root: root.try_into().expect("the root has a slot for every 16 bits"),
            nodes: HugeSlice::new(builder.nodes.into_iter()),
            slots: HugeSlice::new(builder.slots.into_iter()),
        }
    }

    #[inline(always)]
    pub fn get(&self, key: impl Key) -> u32 {
        let mut cursor = self.start(key);
        while cursor.value().is_none() {
            cursor = self.step(cursor, key);
        }
        cursor.0
    }

    #[inline(always)]
    pub fn start(&self, key: impl Key) -> Cursor {
        Cursor(self.root[usize::from(u16::from_ne_bytes(key.first_bytes()))])
    }

    /// One step, without branching on what it loads, so that the steps of many lookups overlap.
    #[inline(always)]
    pub fn step(&self, cursor: Cursor, key: impl Key) -> Cursor {
        if cursor.value().is_some() {
            return cursor;
        }
        let node = &self.nodes[(cursor.0 & !NODE) as usize];
        // A branch, which is foreseen, and not an index, which the next load would have to wait for.
        let word = if node.in_low_word {
            std::hint::cold_path();
            key.word(true)
        } else {
            key.word(false)
        };
        if u64::from_ne_bytes(word) & node.shared_mask != node.shared {
            return Cursor(node.outside);
        }
        let branch = (u64::from_be_bytes(word) >> node.branch_shift) as u32 & node.branch_mask;
        Cursor(self.slots[(node.first_slot + branch) as usize])
    }

    /// `cursor` has no value yet.
    #[inline(always)]
    pub fn prefetch_node(&self, cursor: Cursor) {
        prefetch(&self.nodes[(cursor.0 & !NODE) as usize]);
    }

    /// Apart from the root, which every table has.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.nodes) + size_of_val(&*self.slots)
    }
}

struct Entry {
    bits: u128,
    len: u32,
    value: u32,
}

impl Entry {
    fn new((prefix, value): (IpNet, u32)) -> Self {
        assert!(value < NODE);
        let bits = match prefix.network() {
            IpAddr::V4(network) => u128::from(network.to_bits()) << 96,
            IpAddr::V6(network) => network.to_bits(),
        };
        Self { bits, len: prefix.prefix_len().into(), value }
    }

    fn index(&self, depth: u32, stride: u32) -> usize {
        self.bits.unbounded_shl(depth).unbounded_shr(128 - stride) as usize
    }
}

#[derive(Default)]
struct Builder {
    nodes: Vec<Node>,
    slots: Vec<u32>,
}

impl Builder {
    /// The slots for the `stride` bits after the first `depth`, which all `entries` share.
    fn branch(&mut self, mut entries: &[Entry], depth: u32, stride: u32, covering: u32) -> Vec<u32> {
        let mut slots = vec![covering; 1 << stride];
        let end = depth + stride;
        // The order puts each prefix before the ones inside it, so later writes rightly win.
        while let Some(first) = entries.first() {
            let index = first.index(depth, stride);
            if first.len <= end {
                slots[index..index + (1 << (end - first.len))].fill(first.value);
                entries = &entries[1..];
            } else {
                let below = entries.iter().take_while(|entry| entry.index(depth, stride) == index).count();
                slots[index] = self.node(&entries[..below], end, slots[index]);
                entries = &entries[below..];
            }
        }
        slots
    }

    /// A node for `entries`, which share their first `depth` bits and are all longer than that.
    fn node(&mut self, entries: &[Entry], depth: u32, covering: u32) -> u32 {
        let in_low_word = depth >= 64;
        let word_end = if in_low_word { 128 } else { 64 };
        let (first, last) = (&entries[0], &entries[entries.len() - 1]);
        let lengths = entries.iter().map(|entry| entry.len);
        let shared_len =
            lengths.clone().fold((first.bits ^ last.bits).leading_zeros().min(word_end), u32::min);
        let longest = lengths.fold(0, u32::max).min(word_end);
        // Two to four slots for each prefix, and 16 at least.
        let stride = (entries.len().ilog2() + 2).clamp(4, MAX_STRIDE).min(longest - shared_len);

        let slots = self.branch(entries, shared_len, stride, covering);
        let shared_mask = u64::MAX.unbounded_shl(word_end - shared_len);
        self.nodes.push(Node {
            shared: ((first.bits >> (128 - word_end)) as u64 & shared_mask).to_be(),
            shared_mask: shared_mask.to_be(),
            outside: covering,
            first_slot: self.slots.len() as u32,
            branch_mask: (1 << stride) - 1,
            branch_shift: (word_end - shared_len - stride) as u8,
            in_low_word,
        });
        self.slots.extend(slots);
        NODE | (self.nodes.len() - 1) as u32
    }
}
