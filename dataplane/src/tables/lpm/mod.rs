//! Longest-prefix match: a level- and path-compressed trie with its values pushed to the leaves.
//!
//! The first 16 bits index an array. Below that, each node skips the bits that all its prefixes share
//! and branches on as many as their number can fill, so dense and sparse tables alike take few steps.

mod build;

use std::hint::{cold_path, select_unpredictable};
use std::net::{Ipv4Addr, Ipv6Addr};

use sixway_dpdk::memory::{HugeSlice, prefetch_at};

use crate::vector::shift_halves;

const ROOT_BITS: u32 = 16;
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
        let branch = shift_halves(high, low, self.branch_shift.into());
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

    /// If `cursor` is at one. It does not branch.
    #[inline(always)]
    pub fn prefetch_node(&self, cursor: Cursor) {
        prefetch_at(&self.nodes, cursor.0.saturating_sub(NODE) as usize);
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, index: u32) {
        prefetch_at(&self.slots, index as usize);
    }

    #[inline(always)]
    pub fn slot(&self, index: u32) -> Cursor {
        Cursor(self.slots[index as usize])
    }
}
