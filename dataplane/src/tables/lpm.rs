//! Longest-prefix match: a level- and path-compressed trie with its values pushed to the leaves.
//!
//! The first 16 bits index an array. Below that, each node skips the bits that all its prefixes share
//! and branches on as many as their number can fill, so dense and sparse tables alike take few steps.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use sixway_dpdk::memory::huge_vec;

const ROOT_BITS: u32 = 16;
const MAX_STRIDE: u32 = 22;
/// Set in a slot that holds a node's index instead of a value.
const NODE: u32 = 1 << 31;

/// An address of either family, aligned to the left, as two words.
#[derive(Clone, Copy)]
pub struct Key([u64; 2]);

impl From<Ipv6Addr> for Key {
    #[inline(always)]
    fn from(address: Ipv6Addr) -> Key {
        Key([(address.to_bits() >> 64) as u64, address.to_bits() as u64])
    }
}

impl From<Ipv4Addr> for Key {
    #[inline(always)]
    fn from(address: Ipv4Addr) -> Key {
        Key([u64::from(address.to_bits()) << 32, 0])
    }
}

/// Looks at one word of the key, never across the two.
#[repr(align(32))]
struct Node {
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
    nodes: Vec<Node>,
    slots: Vec<u32>,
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
        let root = root.into_boxed_slice().try_into().expect("the root has a slot for every 16 bits");
        Self { root, nodes: on_huge_pages(builder.nodes), slots: on_huge_pages(builder.slots) }
    }

    #[inline(always)]
    pub fn get(&self, address: impl Into<Key>) -> u32 {
        let key = address.into();
        let mut cursor = self.start(key);
        loop {
            match cursor.value() {
                Some(value) => return value,
                None => cursor = Cursor(*self.next_slot(cursor, key)),
            }
        }
    }

    #[inline(always)]
    pub fn start(&self, key: Key) -> Cursor {
        Cursor(self.root[(key.0[0] >> (64 - ROOT_BITS)) as usize])
    }

    #[inline(always)]
    fn next_slot(&self, cursor: Cursor, key: Key) -> &u32 {
        let node = &self.nodes[(cursor.0 & !NODE) as usize];
        let word = if node.in_low_word { key.0[1] } else { key.0[0] };
        if word & node.shared_mask != node.shared {
            return &node.outside;
        }
        &self.slots[(node.first_slot + ((word >> node.branch_shift) as u32 & node.branch_mask)) as usize]
    }

    /// One step, without branching on what it loads, so that the steps of many lookups overlap.
    #[inline(always)]
    pub fn step(&self, cursor: Cursor, key: Key) -> Cursor {
        if cursor.value().is_some() { cursor } else { Cursor(*self.next_slot(cursor, key)) }
    }

    /// Apart from the root, which every table has.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.nodes) + size_of_val(&*self.slots)
    }
}

fn on_huge_pages<T>(items: Vec<T>) -> Vec<T> {
    let mut moved = huge_vec(items.len());
    moved.extend(items);
    moved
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
            shared: (first.bits >> (128 - word_end)) as u64 & shared_mask,
            shared_mask,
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
