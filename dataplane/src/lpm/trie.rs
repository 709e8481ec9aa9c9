//! A trie's memory, and lookups in it.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use foldhash::HashMap;
use sixway_dpdk::HugeVec;

use super::key::Key;
use super::node::{Array, BLOCK, List, NodeRef, Payload, Slot};
use crate::vector::Vectors;

pub(super) const ROOT_SLOTS: usize = 1 << 16;

/// Maps the prefixes of one family to values. Where none matches, the value is 0.
pub struct Lpm<K> {
    /// Of all the arrays, the root first.
    pub(super) slots: HugeVec<Slot>,
    /// Beside each slot, the length within its array of the prefix that gave it its value.
    pub(super) lens: HugeVec<u8>,
    /// The prefixes that fill several slots, as they were given, by [`NodeRef::unexpanded`]. A longer one may hide them.
    pub(super) unexpanded: HashMap<u32, u32>,
    /// By the first block of each array.
    pub(super) arrays: Vec<Array>,
    /// The value of the prefix of length 0.
    pub(super) default: u32,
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
            unexpanded: HashMap::default(),
            arrays: vec![Array::default(); ROOT_SLOTS / BLOCK],
            default: 0,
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
        self.default
    }

    /// Offers `accept` the value of each prefix that matches, from the longest, until it takes one.
    pub fn find_map<T>(&self, key: K, mut accept: impl FnMut(u32) -> Option<T>) -> Option<T> {
        self.find_below(NodeRef::ROOT, key, &mut accept)
    }

    /// The values and lengths of an array's prefixes that match `window`, from the longest.
    pub(super) fn shorter_than(
        &self,
        node: NodeRef,
        window: u32,
        len: u32,
    ) -> impl Iterator<Item = (u32, u32)> {
        let lengths = self.arrays[node.index()].lengths;
        let present = (0..len).rev().filter(move |len| lengths >> len & 1 == 1);
        present.filter_map(move |len| Some((*self.unexpanded.get(&node.unexpanded(window, len))?, len)))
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
            let shorter = self.shorter_than(node, window, self.lens[index].into()).map(|(value, _)| value);
            std::iter::once(self.slots[index].value)
                .chain(shorter)
                .filter(|&value| value != 0)
                .find_map(accept)
        })
    }
}
