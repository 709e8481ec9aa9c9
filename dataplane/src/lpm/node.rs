//! The nodes of a trie.

use arrayvec::ArrayVec;
use zerocopy::FromZeros;

use crate::vector::Vectors;

/// Arrays are allocated in blocks of this many slots.
pub const BLOCK: usize = 256;
pub const LIST_CAPACITY: usize = 7;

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
        assert!(index < 1 << 26, "the table is too large");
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
        self.first_slot() + window.wrapping_shr(self.stride().wrapping_neg()) as usize
    }

    /// Where an array keeps the prefix of `len` bits, which is under its stride, as it was given.
    pub fn unexpanded(self, window: u32, len: u32) -> usize {
        self.first_slot() + (1 << len | window.unbounded_shr(32 - len)) as usize
    }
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
    pub fn covers(&self, window: u32) -> bool {
        (self.window ^ window) >> (32 - self.len) == 0
    }
}

/// Entries from the longest to the shortest. Those that are unused have the payload 0.
#[derive(Clone, Copy, FromZeros)]
#[repr(C, align(64))]
pub struct List {
    /// The windows, then the payloads.
    words: [u32; 2 * LIST_CAPACITY],
    /// For each entry, the bits of the window that it ignores. Last, a bit for each entry that is a child.
    bytes: [u8; LIST_CAPACITY + 1],
}

impl List {
    pub fn new(entries: &mut [Entry]) -> Self {
        entries.sort_unstable_by_key(|entry| 32 - entry.len);
        let mut list = Self::new_zeroed();
        for (index, entry) in entries.iter().enumerate() {
            (list.words[index], list.bytes[index]) = (entry.window, 32 - entry.len as u8);
            let (Payload::Value(payload) | Payload::Child(NodeRef(payload))) = entry.payload;
            list.words[LIST_CAPACITY + index] = payload;
            list.bytes[LIST_CAPACITY] |= u8::from(matches!(entry.payload, Payload::Child(_))) << index;
        }
        list
    }

    /// With room for one more than a list holds.
    pub fn entries(&self) -> ArrayVec<Entry, { LIST_CAPACITY + 1 }> {
        let used = self.words[LIST_CAPACITY..].iter().take_while(|&&payload| payload != 0);
        let entry = |(index, &payload): (usize, &u32)| Entry {
            window: self.words[index],
            len: 32 - u32::from(self.bytes[index]),
            payload: match self.bytes[LIST_CAPACITY] >> index & 1 {
                0 => Payload::Value(payload),
                _ => Payload::Child(NodeRef(payload)),
            },
        };
        used.enumerate().map(entry).collect()
    }

    /// It takes no branch.
    #[inline(always)]
    pub fn find(&self, window: u32, vectors: Vectors) -> Slot {
        let windows = self.words.first_chunk().expect("a list is longer");
        let (matches, children) =
            (vectors.match_prefixes(window, windows, &self.bytes), u32::from(self.bytes[LIST_CAPACITY]));
        // Counted from the last window, so that index 0 is free to mean no match.
        let payloads: &[u32; 8] = self.words.last_chunk().expect("a list is longer");
        let first = |matches: u32| {
            let index = (matches << 1 | 1 << 8).trailing_zeros() as usize % 8;
            std::hint::select_unpredictable(index == 0, 0, payloads[index])
        };
        Slot { value: first(matches & !children), child: NodeRef(first(matches & children)) }
    }
}
