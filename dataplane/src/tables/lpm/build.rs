//! Building the trie from its prefixes.

use std::net::IpAddr;

use ipnet::IpNet;
use sixway_dpdk::memory::HugeSlice;

use super::{Lpm, NODE, Node, ROOT_BITS};

const MAX_STRIDE: u32 = 22;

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
