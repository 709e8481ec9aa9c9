//! The nodes of a trie.

use zerocopy::FromZeros;

use crate::vector::Vectors;

/// Arrays are allocated in blocks of this many slots.
pub const BLOCK: usize = 256;
pub const LIST_CAPACITY: usize = 6;

/// Where a node is, and which bits of a key it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromZeros)]
pub struct NodeRef(pub u32);

impl NodeRef {
    pub const NONE: NodeRef = NodeRef(0);
    pub const ROOT: NodeRef = NodeRef::new(0, 0, 16);
    /// The bits that are zero for a list.
    pub const STRIDE_BITS: u32 = 0x30;

    /// `index` is that of a list, or of an array's first block. A list's `stride` is 0.
    pub const fn new(index: usize, byte: usize, stride: u32) -> Self {
        assert!(index < 1 << 24, "the table is too large");
        Self((index << 6 | byte) as u32 | stride << 1)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        (self.0 >> 6) as usize
    }

    /// The first byte of a key that the node reads.
    #[inline(always)]
    pub fn byte(self) -> usize {
        (self.0 & 0xf) as usize
    }

    #[inline(always)]
    pub fn stride(self) -> u32 {
        (self.0 & Self::STRIDE_BITS) >> 1
    }

    #[inline(always)]
    pub fn is_list(self) -> bool {
        self.stride() == 0
    }

    /// Of an array.
    #[inline(always)]
    pub fn first_slot(self) -> usize {
        self.index() * BLOCK
    }

    #[inline(always)]
    pub fn slot(self, window: u32) -> usize {
        (self.first_slot() as u32).wrapping_add(window.wrapping_shr(self.stride().wrapping_neg())) as usize
    }

    /// A number of its own for each of an array's prefixes whose `len` is under the stride.
    pub fn unexpanded(self, window: u32, len: u32) -> u32 {
        self.first_slot() as u32 + (1 << len | window.unbounded_shr(32 - len))
    }
}

/// What is kept about an array, besides its slots.
#[derive(Clone, Copy, Default)]
pub struct Array {
    /// Its prefixes and children.
    pub population: u32,
    /// A bit for each length under the stride that one of its prefixes has had.
    pub lengths: u16,
}

/// What a node says of a key.
#[derive(Clone, Copy, FromZeros)]
pub struct Slot {
    /// That of the node's longest matching prefix, or 0.
    pub value: u32,
    pub child: NodeRef,
}

/// A prefix within a node's 32-bit window.
#[derive(Clone, Copy)]
pub struct Entry {
    pub window: u32,
    pub len: u32,
    pub payload: Payload,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Payload {
    Value(u32),
    /// It has all the longer prefixes that begin so.
    Child(NodeRef),
}

impl Entry {
    #[inline(always)]
    pub fn covers(&self, window: u32) -> bool {
        (self.window ^ window) >> (32 - self.len) == 0
    }
}

/// Entries from the longest to the shortest.
#[derive(Clone, Copy, FromZeros)]
#[repr(C, align(64))]
pub struct List {
    /// The windows, then the payloads, then a zero that stands for no match.
    words: [u32; 2 * LIST_CAPACITY + 1],
    /// For each entry, the bits of the window that it ignores.
    host_bits: [u8; 8],
    /// A bit for each entry of that kind.
    values: u8,
    children: u8,
}

impl List {
    pub fn new(entries: &mut [Entry]) -> Self {
        entries.sort_unstable_by_key(|entry| 32 - entry.len);
        let mut list = Self::new_zeroed();
        for (index, entry) in entries.iter().enumerate() {
            let (payload, kind) = match entry.payload {
                Payload::Value(value) => (value, &mut list.values),
                Payload::Child(child) => (child.0, &mut list.children),
            };
            *kind |= 1 << index;
            (list.words[index], list.words[LIST_CAPACITY + index]) = (entry.window, payload);
            list.host_bits[index] = 32 - entry.len as u8;
        }
        list
    }

    #[inline(always)]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Entry> {
        (0..LIST_CAPACITY.min((self.values | self.children).count_ones() as usize)).map(|index| Entry {
            window: self.words[index],
            len: 32 - u32::from(self.host_bits[index]),
            payload: match self.children >> index & 1 {
                0 => Payload::Value(self.words[LIST_CAPACITY + index]),
                _ => Payload::Child(NodeRef(self.words[LIST_CAPACITY + index])),
            },
        })
    }

    /// It takes no branch.
    #[inline(always)]
    pub fn find(&self, window: u32, vectors: Vectors) -> Slot {
        let windows = self.words.first_chunk().expect("a list is longer");
        let matches = vectors.match_prefixes(window, windows, &self.host_bits);
        let first = |kind: u8| {
            self.words
                [LIST_CAPACITY + (matches & u32::from(kind) | 1 << LIST_CAPACITY).trailing_zeros() as usize]
        };
        Slot { value: first(self.values), child: NodeRef(first(self.children)) }
    }
}
