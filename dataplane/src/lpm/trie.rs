//! A trie's memory, and lookups in it.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use sixway_dpdk::HugeVec;

use super::key::Key;
use super::node::{List, NodeRef, Payload, Slot};
use crate::vector::Vectors;

pub(super) const ROOT_SLOTS: usize = 1 << 16;

/// Maps the prefixes of one family to values. Where none matches, the value is 0.
pub struct Lpm<K> {
    /// Of all the arrays, the root first.
    pub(super) slots: HugeVec<Slot>,
    /// Beside each slot, the length within its array of the prefix that gave it its value.
    pub(super) lens: HugeVec<u8>,
    /// Beside each array, a binary heap of the prefixes that fill several slots. Its first word, which a heap
    /// does not use, counts the array's prefixes and children.
    pub(super) unexpanded: HugeVec<u32>,
    /// The first is never used, so that no list is [`NodeRef::NONE`].
    pub(super) lists: HugeVec<List>,
    /// The indices of nodes that are no longer used: lists, then arrays of 8 and of 16 bits.
    pub(super) free: [Vec<u32>; 3],
    pub(super) wide_arrays: usize,
    family: PhantomData<K>,
}

impl<K> Default for Lpm<K> {
    fn default() -> Self {
        Self {
            slots: HugeVec::zeroed(ROOT_SLOTS),
            lens: HugeVec::zeroed(ROOT_SLOTS),
            unexpanded: HugeVec::zeroed(ROOT_SLOTS),
            lists: HugeVec::zeroed(1),
            free: Default::default(),
            wide_arrays: 0,
            family: PhantomData,
        }
    }
}

impl<K: Key> Lpm<K> {
    #[inline]
    pub fn get(&self, key: K) -> u32 {
        let Slot { mut value, mut child } = self.slots[NodeRef::ROOT.slot(key.window(0))];
        while child != NodeRef::NONE {
            let window = key.window(child.byte());
            let slot = match child.is_list() {
                true => self.lists[child.index()].find(window, Vectors::BASELINE),
                false => self.slots[child.slot(window)],
            };
            (value, child) = (select_unpredictable(slot.value == 0, value, slot.value), slot.child);
        }
        value
    }

    /// The value of the prefix of length 0.
    pub fn default_value(&self) -> u32 {
        self.unexpanded[NodeRef::ROOT.unexpanded(0, 0)]
    }

    /// Offers `accept` the value of each prefix that matches, from the longest, until it takes one.
    pub fn find_map<T>(&self, key: K, mut accept: impl FnMut(u32) -> Option<T>) -> Option<T> {
        self.find_below(NodeRef::ROOT, key, &mut accept)
    }

    fn find_below<T>(&self, node: NodeRef, key: K, accept: &mut impl FnMut(u32) -> Option<T>) -> Option<T> {
        if node == NodeRef::NONE {
            return None;
        }
        let window = key.window(node.byte());
        if node.is_list() {
            let list = &self.lists[node.index()];
            return self.find_below(list.find(window, Vectors::BASELINE).child, key, accept).or_else(|| {
                list.iter().filter(|entry| entry.covers(window)).find_map(|entry| match entry.payload {
                    Payload::Value(value) => accept(value),
                    Payload::Child(_) => None,
                })
            });
        }
        let index = node.slot(window);
        self.find_below(self.slots[index].child, key, accept).or_else(|| {
            let shorter =
                (0..self.lens[index].into()).rev().map(|len| self.unexpanded[node.unexpanded(window, len)]);
            std::iter::once(self.slots[index].value)
                .chain(shorter)
                .filter(|&value| value != 0)
                .find_map(accept)
        })
    }
}
