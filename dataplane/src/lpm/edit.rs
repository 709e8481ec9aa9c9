//! Adding, changing and removing a prefix.

use std::net::IpAddr;

use arrayvec::ArrayVec;

use super::key::Key;
use super::node::{Array, BLOCK, Entry, LIST_CAPACITY, List, NodeRef, Payload};
use super::trie::Lpm;

/// Arrays for bits 16 to 32 of IPv6, at 576 KiB each. The Internet's table needs about sixty.
const MAX_WIDE_ARRAYS: usize = 128;

/// A prefix of a whole key, aligned to the left.
#[derive(Clone, Copy)]
struct Prefix {
    bits: u128,
    len: u32,
    payload: Payload,
}

impl Prefix {
    /// The part of it that begins at a node. It may be longer than the window.
    fn at(self, byte: usize) -> Entry {
        let skipped = 8 * byte as u32;
        Entry { window: (self.bits << skipped >> 96) as u32, len: self.len - skipped, payload: self.payload }
    }

    /// The bits before `byte` are lost, which no node from there on reads.
    fn of(Entry { window, len, payload }: Entry, byte: usize) -> Self {
        let skipped = 8 * byte as u32;
        Self { bits: u128::from(window) << 96 >> skipped, len: len + skipped, payload }
    }
}

impl<K: Key> Lpm<K> {
    /// Gives the first `len` bits of `address` a value. The value 0 removes the prefix.
    pub fn set(&mut self, address: K, len: u8, value: u32) {
        let bits = match address.into() {
            IpAddr::V4(address) => u128::from(address.to_bits()) << 96,
            IpAddr::V6(address) => address.to_bits(),
        };
        let bits = bits & !u128::MAX.unbounded_shr(len.into());
        if len == 0 {
            self.default = value;
        }
        self.set_in_array(NodeRef::ROOT, Prefix { bits, len: len.into(), payload: Payload::Value(value) });
    }

    /// `node` begins at `byte`, and may be none. Returns the node that takes its place.
    fn set_in(&mut self, node: NodeRef, byte: usize, prefix: Prefix) -> NodeRef {
        let node = match node {
            NodeRef::NONE if prefix.payload == Payload::Value(0) => return node,
            // Nearly all IPv4 lookups end at this level, and an array is the quicker to read.
            NodeRef::NONE if !K::IS_IPV6 && byte == 2 => self.allocate(byte, 8),
            NodeRef::NONE => self.allocate(byte, 0),
            node => node,
        };
        if node.is_list() {
            return self.set_in_list(node, prefix);
        }
        self.set_in_array(node, prefix);
        if self.arrays[node.index()].population == 0 { self.release(node) } else { node }
    }

    fn set_in_list(&mut self, node: NodeRef, prefix: Prefix) -> NodeRef {
        let mut entries = ArrayVec::<_, { LIST_CAPACITY + 1 }>::from_iter(self.lists[node.index()].iter());
        let new = prefix.at(node.byte());
        let is_child = |entry: &Entry| matches!(entry.payload, Payload::Child(_));
        let parent = entries.iter().position(|it| is_child(it) && it.len < new.len && it.covers(new.window));
        let entry = if parent.is_some() || new.len > 32 {
            let (len, child) = match parent.map(|index| entries.remove(index)) {
                Some(Entry { len, payload: Payload::Child(child), .. }) => (len, child),
                _ => (32, NodeRef::NONE),
            };
            let child = self.set_in(child, node.byte() + len as usize / 8, prefix);
            Entry { window: new.window & u32::MAX << (32 - len), len, payload: Payload::Child(child) }
        } else {
            entries.retain(|it| (it.window, it.len, is_child(it)) != (new.window, new.len, is_child(&new)));
            new
        };
        if !matches!(entry.payload, Payload::Value(0) | Payload::Child(NodeRef::NONE)) {
            entries.push(entry);
        }
        match entries.len() {
            0 => self.release(node),
            1..=LIST_CAPACITY => {
                self.lists[node.index()] = List::new(&mut entries);
                node
            }
            _ => self.replace_by_array(node, &entries),
        }
    }

    fn replace_by_array(&mut self, list: NodeRef, entries: &[Entry]) -> NodeRef {
        self.release(list);
        let is_wide = K::IS_IPV6 && list.byte() == 2 && self.wide_arrays < MAX_WIDE_ARRAYS;
        let array = self.allocate(list.byte(), if is_wide { 16 } else { 8 });
        entries.iter().for_each(|&entry| self.set_in_array(array, Prefix::of(entry, list.byte())));
        array
    }

    fn set_in_array(&mut self, node: NodeRef, prefix: Prefix) {
        let (Entry { window, len, payload }, stride) = (prefix.at(node.byte()), node.stride());
        let index = node.slot(window);
        let (before, after) = match payload {
            Payload::Value(value) if len <= stride => (self.expand(node, window, len, value), value),
            payload => {
                let before = self.slots[index].child;
                self.slots[index].child = match payload {
                    Payload::Child(child) if len == stride => child,
                    _ => self.set_in(before, node.byte() + stride as usize / 8, prefix),
                };
                (before.0, self.slots[index].child.0)
            }
        };
        let population = &mut self.arrays[node.index()].population;
        *population = *population + u32::from(after != 0) - u32::from(before != 0);
    }

    /// Writes a prefix into the slots that no longer one has. Returns the value that it had.
    fn expand(&mut self, node: NodeRef, window: u32, len: u32, value: u32) -> u32 {
        let first = node.slot(window);
        let before = match len < node.stride() {
            true if value == 0 => self.unexpanded.remove(&node.unexpanded(window, len)).unwrap_or(0),
            true => {
                self.arrays[node.index()].lengths |= 1 << len;
                self.unexpanded.insert(node.unexpanded(window, len), value).unwrap_or(0)
            }
            false if u32::from(self.lens[first]) == len => self.slots[first].value,
            false => 0,
        };
        let (value, owner) = match value {
            0 => self.shorter_than(node, window, len).next().unwrap_or_default(),
            _ => (value, len),
        };
        let range = first..first + (1 << (node.stride() - len));
        for (slot, slot_len) in self.slots[range.clone()].iter_mut().zip(&mut self.lens[range]) {
            if u32::from(*slot_len) <= len {
                (slot.value, *slot_len) = (value, owner as u8);
            }
        }
        before
    }

    /// An empty node.
    fn allocate(&mut self, byte: usize, stride: u32) -> NodeRef {
        self.wide_arrays += usize::from(stride == 16);
        let index = match self.free[stride as usize / 8].pop() {
            Some(index) => index as usize,
            None if stride == 0 => self.lists.extend_zeroed(1),
            None => {
                self.lens.extend_zeroed(1 << stride);
                self.arrays.resize(self.lens.len() / BLOCK, Array::default());
                self.slots.extend_zeroed(1 << stride) / BLOCK
            }
        };
        NodeRef::new(index, byte, stride)
    }

    /// An array is released only when it is empty, and so needs no clearing.
    fn release(&mut self, node: NodeRef) -> NodeRef {
        if node.is_list() {
            self.lists[node.index()] = List::new(&mut []);
        }
        self.wide_arrays -= usize::from(node.stride() == 16);
        self.free[node.stride() as usize / 8].push(node.index() as u32);
        NodeRef::NONE
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;
    use std::collections::BTreeMap;
    use std::net::{Ipv4Addr, Ipv6Addr};

    use proptest::prelude::*;

    use super::*;
    use crate::column::Column;
    use crate::vector::Vectors;
    use crate::{BURST, PacketMask};

    /// Addresses that share long prefixes, and differ in a few bits near a chosen length.
    fn edits(bits: u32) -> impl Strategy<Value = Vec<(u128, u32, u32)>> {
        let edit = (0..=bits, 0..16u128, prop::option::weighted(0.4, 0..bits), 0..4u32, 0..3u32);
        (0..bits, prop::collection::vec(edit, 1..300)).prop_map(move |(focus, edits)| {
            let edit = |(len, noise, elsewhere, value, dice): (u32, u128, Option<u32>, u32, u32)| {
                let at = elsewhere.unwrap_or(focus);
                (noise << 124 >> at, if dice == 0 { len } else { (at + 4 * dice).min(bits) }, value)
            };
            edits.into_iter().map(edit).collect()
        })
    }

    fn check<K: Key>(edits: &[(u128, u32, u32)], key: fn(u128) -> K) {
        let (mut lpm, mut prefixes) = (Lpm::default(), BTreeMap::new());
        let network = |bits: u128, len| bits & !u128::MAX.unbounded_shr(len);
        for (number, &(bits, len, value)) in (1..).zip(edits) {
            let value = if value == 0 { 0 } else { number };
            lpm.set(key(bits), len as u8, value);
            prefixes.insert((len, network(bits, len)), value);
        }
        prefixes.retain(|_, value| *value != 0);
        for &(bits, len, _) in edits {
            for address in [bits, network(bits, len), bits | u128::MAX.unbounded_shr(len)] {
                let matching =
                    prefixes.iter().rev().filter(|((len, bits), _)| network(address, *len) == *bits);
                let (expected, mut offered) = (Vec::from_iter(matching.map(|(_, &value)| value)), Vec::new());
                lpm.find_map(key(address), |value| (offered.push(value), None::<()>).1);
                assert_eq!(offered, expected);
                let longest = expected.first().copied().unwrap_or(0);
                assert_eq!(lpm.get(key(address)), longest);
            }
        }
        for burst in edits.chunks(BURST) {
            let word =
                |word: usize, index: usize| key(burst.get(index).map_or(0, |it| it.0)).window(4 * word);
            let keys: [Column; 4] = from_fn(|column| from_fn(|index| word(column, index)));
            for vectors in Vectors::available() {
                let (mut values, packets) = ([9; _], PacketMask::first(burst.len()));
                match K::IS_IPV6 {
                    true => lpm.get_all(vectors, packets, &keys, &mut values),
                    false => lpm.get_all(vectors, packets, &[keys[0]], &mut values),
                }
                packets.for_each(|index| assert_eq!(values[index], lpm.get(key(burst[index].0))));
            }
        }
        prefixes.keys().for_each(|&(len, bits)| lpm.set(key(bits), len as u8, 0));
        let [lists, narrow, wide] = lpm.free.each_ref().map(Vec::len);
        let free = (1 + lists, (narrow << 8) + ((1 + wide) << 16));
        assert_eq!(free, (lpm.lists.len(), lpm.slots.len()), "nodes have leaked");
        assert!(lpm.unexpanded.is_empty());
    }

    proptest! {
        #[test]
        fn ipv4_agrees_with_a_linear_scan(edits in edits(32)) {
            check(&edits, |bits| Ipv4Addr::from_bits((bits >> 96) as u32));
        }

        #[test]
        fn ipv6_agrees_with_a_linear_scan(edits in edits(128)) {
            check(&edits, Ipv6Addr::from_bits);
        }
    }
}
