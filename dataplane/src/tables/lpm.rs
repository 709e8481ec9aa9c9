//! Longest-prefix match: a level- and path-compressed trie with its values pushed to the leaves.
//!
//! The first 16 bits index an array. Below that, each node skips the bits that all its prefixes share
//! and branches on as many as their number can fill, so dense and sparse tables alike take few steps.

use std::hint::{cold_path, select_unpredictable};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use sixway_dpdk::memory::HugeSlice;

const ROOT_BITS: u32 = 16;
const MAX_STRIDE: u32 = 22;
/// Set in a slot that holds a node's index instead of a value.
const NODE: u32 = 1 << 31;

/// An address of either family, aligned to the left. It is read only as far as a lookup needs it.
pub trait Key: Copy {
    fn word(self, is_low: bool) -> u64;

    #[inline(always)]
    fn first_bits(self) -> u16 {
        (self.word(false) >> (64 - ROOT_BITS)) as u16
    }
}

impl Key for Ipv6Addr {
    #[inline(always)]
    fn word(self, is_low: bool) -> u64 {
        u64::from_be_bytes(self.octets().as_chunks().0[usize::from(is_low)])
    }
}

impl Key for Ipv4Addr {
    #[inline(always)]
    fn word(self, _: bool) -> u64 {
        u64::from(self.to_bits()) << 32
    }
}

/// Looks at one word of the key, never across the two.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Node {
    shared: u64,
    shared_mask: u64,
    /// The slot for a key that differs in the shared bits. Those for the branches follow it.
    outside: u32,
    branch_mask: u32,
    branch_shift: u8,
    pub in_low_word: bool,
}

impl Node {
    /// Which slot a key with this `word` goes on by. It does not branch.
    #[inline(always)]
    pub fn slot(&self, word: u64) -> u32 {
        let branch = word.wrapping_shr(self.branch_shift.into()) as u32 & self.branch_mask;
        self.outside + select_unpredictable(word & self.shared_mask == self.shared, 1 + branch, 0)
    }

    /// The same in 32-bit arithmetic, of which a vector does twice as much.
    #[inline(always)]
    pub fn slot_by_halves(&self, high: u32, low: u32) -> u32 {
        let shift = u32::from(self.branch_shift);
        let branch =
            if shift < 32 { high << 1 << (31 - shift) | low >> shift } else { high.wrapping_shr(shift) };
        let differences = high & (self.shared_mask >> 32) as u32 ^ (self.shared >> 32) as u32
            | low & self.shared_mask as u32 ^ self.shared as u32;
        self.outside + select_unpredictable(differences == 0, 1 + (branch & self.branch_mask), 0)
    }
}

/// Maps the prefixes of one family to values below 2³¹. Where none matches, the value is 0.
pub struct Lpm {
    root: Box<[u32; 1 << ROOT_BITS]>,
    nodes: HugeSlice<Node>,
    slots: HugeSlice<u32>,
}

/// How far a lookup has come: to its value, or to a node. The steps of many lookups can be taken together.
#[derive(Clone, Copy)]
pub struct Cursor(pub u32);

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
        Self {
            root: root.try_into().expect("the root has a slot for every 16 bits"),
            nodes: HugeSlice::new(builder.nodes.into_iter()),
            slots: HugeSlice::new(builder.slots.into_iter()),
        }
    }

    #[inline(always)]
    pub fn get(&self, key: impl Key) -> u32 {
        let mut cursor = self.start(key.first_bits());
        while cursor.value().is_none() {
            let node = self.node(cursor);
            // A branch, which is foreseen, and not an index, which the next load would have to wait for.
            let word = if node.in_low_word {
                cold_path();
                key.word(true)
            } else {
                key.word(false)
            };
            cursor = self.slot(node.slot(word));
        }
        cursor.0
    }

    /// The value of every address that begins as the first `len` bits of `key` do. `None` if they differ,
    /// and at times if they do not.
    pub fn get_all(&self, key: impl Key, len: u8) -> Option<u32> {
        let (word, unknown) = (key.word(false), u64::MAX.unbounded_shr(len.into()));
        let mut cursor = (u32::from(len) >= ROOT_BITS).then(|| self.start(key.first_bits()))?;
        while cursor.value().is_none() {
            let node = self.node(cursor);
            let is_outside = (word ^ node.shared) & node.shared_mask & !unknown != 0;
            if node.in_low_word || !is_outside && unknown >> node.branch_shift != 0 {
                return None;
            }
            cursor = self.slot(node.slot(word));
        }
        cursor.value()
    }

    #[inline(always)]
    pub fn start(&self, first_bits: u16) -> Cursor {
        Cursor(self.root[usize::from(first_bits)])
    }

    /// `cursor` has no value yet.
    #[inline(always)]
    pub fn node(&self, cursor: Cursor) -> &Node {
        &self.nodes[(cursor.0 & !NODE) as usize]
    }

    #[inline(always)]
    pub fn slot(&self, index: u32) -> Cursor {
        Cursor(self.slots[index as usize])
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
            shared: (first.bits >> (128 - word_end)) as u64 & shared_mask,
            shared_mask,
            outside: self.slots.len() as u32,
            branch_mask: (1 << stride) - 1,
            branch_shift: (word_end - shared_len - stride) as u8,
            in_low_word,
        });
        self.slots.push(covering);
        self.slots.extend(slots);
        NODE | (self.nodes.len() - 1) as u32
    }
}
