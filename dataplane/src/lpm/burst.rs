//! Looks up all the keys of a burst together, a level at a time, so that their cache misses overlap.

use std::hint::select_unpredictable;

use sixway_dpdk::memory::prefetch_at;

use super::node::{List, NodeRef, Payload, Slot};
use super::trie::{Lpm, ROOT_SLOTS};
use crate::PacketMask;
use crate::column::{self, Column};
use crate::vector::Vectors;

/// With this many keys at one list, it is quicker to try each entry on all of them.
const CROWD: usize = 12;

impl<K> Lpm<K> {
    /// `keys` has the words of each packet's address. The values of other packets are overwritten.
    #[inline(always)]
    pub fn get_all<const WORDS: usize>(
        &self,
        vectors: Vectors,
        packets: PacketMask,
        keys: &[Column; WORDS],
        values: &mut Column,
    ) {
        let (slots, lists) = (&*self.slots, &*self.lists);
        let root: &[Slot; ROOT_SLOTS] = slots.first_chunk().expect("the root is always there");
        let words = |slot: Slot| [slot.value, slot.child.0];
        let [mut indices, mut nodes, mut found]: [Column; 3] = [[0; _]; _];
        column::map(packets, &mut indices, |index, _| keys[0][index] >> 16);
        vectors.gather_prefetched(
            packets,
            &indices,
            [values, &mut nodes],
            |slot| prefetch_at(slots, slot as usize),
            |slot| words(root[usize::from(slot as u16)]),
        );

        let mut pending = vectors.having(packets, &nodes, u32::MAX);
        while !pending.is_empty() {
            let at_arrays = vectors.having(pending, &nodes, NodeRef::STRIDE_BITS);
            let mut at_lists = pending - at_arrays;
            let crowd = vectors.first_group(at_lists, &nodes).filter(|(_, crowd)| crowd.size() >= CROWD);
            at_lists -= crowd.unwrap_or_default().1;
            at_lists.for_each(|index| prefetch_at(lists, NodeRef(nodes[index]).index()));
            column::map(
                at_arrays,
                &mut indices,
                #[inline(always)]
                |index, _| slot_index(NodeRef(nodes[index]), keys, index),
            );
            vectors.gather_prefetched(
                at_arrays,
                &indices,
                [&mut found, &mut nodes],
                |slot| prefetch_at(slots, slot as usize),
                |slot| words(slots[slot as usize]),
            );

            if let Some((node, crowd)) = crowd.map(|(node, crowd)| (NodeRef(node), crowd)) {
                column::map(crowd, &mut indices, |index, _| window(keys, index, node.byte()));
                find_all(&lists[node.index()], crowd, &indices, [&mut found, &mut nodes]);
            }
            for index in at_lists {
                let node = NodeRef(nodes[index]);
                let slot = lists[node.index()].find(window(keys, index, node.byte()), vectors);
                [found[index], nodes[index]] = words(slot);
            }
            column::map(pending, values, |index, shorter| {
                select_unpredictable(found[index] == 0, shorter, found[index])
            });
            pending = vectors.having(pending, &nodes, u32::MAX);
        }
    }
}

/// The bits that an array reads never span two words.
#[inline(always)]
fn slot_index<const WORDS: usize>(array: NodeRef, keys: &[Column; WORDS], index: usize) -> u32 {
    let (byte, mut word) = (array.byte() as u32, keys[0][index]);
    for (number, words) in (1..).zip(&keys[1..]) {
        word = select_unpredictable(byte / 4 == number, words[index], word);
    }
    array.slot(word << (8 * (byte % 4))) as u32
}

/// [`super::Key::window`] for a key in columns.
#[inline(always)]
fn window<const WORDS: usize>(keys: &[Column; WORDS], index: usize, byte: usize) -> u32 {
    let (first, second) = (keys[byte / 4 % WORDS][index], keys[(byte / 4 + 1) % WORDS][index]);
    let shift = 8 * (byte as u32 % 4);
    first << shift | second >> 1 >> (31 - shift)
}

/// [`List::find`] for all of `packets`.
#[inline(always)]
fn find_all(list: &List, packets: PacketMask, windows: &Column, [values, children]: [&mut Column; 2]) {
    column::update(packets, values, |_, _| 0);
    column::update(packets, children, |_, _| NodeRef::NONE.0);
    for entry in list.iter().rev() {
        let (column, payload) = match entry.payload {
            Payload::Value(value) => (&mut *values, value),
            Payload::Child(child) => (&mut *children, child.0),
        };
        column::update(packets, column, |index, shorter| {
            select_unpredictable(entry.covers(windows[index]), payload, shorter)
        });
    }
}
