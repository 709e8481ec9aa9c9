//! Route lookups for a whole burst, a level of the trie at a time, so that their cache misses overlap.

use std::hint::select_unpredictable;

use sixway_dpdk::memory::prefetch;

use super::Shortcut;
use super::heads::Addresses;
use crate::pipeline::places::Places;
use crate::tables::{Cursor, Lpm, Route};
use crate::vector::Column;

impl Shortcut<'_, '_> {
    /// The routes to `addresses`, with no choice left to make. Other places may get anything.
    #[inline(always)]
    pub(super) fn lookup_ipv6(&self, places: Places, addresses: Addresses<'_>) -> Column {
        let mut routes = self.match_ipv6(places, addresses);
        if !self.pipeline.tables.choices.is_empty() {
            for place in self.narrow(places, |place| Route(routes[place]).choice().is_some()) {
                routes[place] = self.pipeline.tables.resolve(Route(routes[place])).0;
            }
        }
        routes
    }

    #[inline(always)]
    pub(super) fn match_ipv6(&self, places: Places, Addresses([a, b, c, d]): Addresses<'_>) -> Column {
        self.lookup(&self.pipeline.tables.ipv6_routes, places, [[a, b], [c, d]])
    }

    /// `addresses` are in the byte order of the wire.
    #[inline(always)]
    pub(super) fn lookup_ipv4(&self, places: Places, addresses: &Column) -> Column {
        self.lookup(&self.pipeline.tables.ipv4_routes, places, [[addresses, &Column::ZERO]; 2])
    }

    /// `key` has the halves of its high word, and of its low one.
    #[inline(always)]
    fn lookup(&self, table: &Lpm, places: Places, key: [[&Column; 2]; 2]) -> Column {
        let word = |[first, second]: [&Column; 2], place: usize| -> u64 {
            u64::from(u32::from_be(first[place])) << 32 | u64::from(u32::from_be(second[place]))
        };
        let first_bits = Column::of(|place| u32::from_be(key[0][0][place]) >> 16);
        let mut cursors = self.gather(places, &first_bits, |bits| table.start(bits as u16).0);
        loop {
            let is_unfinished = |place: usize| Cursor(cursors[place]).value().is_none();
            let unfinished = self.narrow(places, is_unfinished);
            if unfinished.is_empty() {
                return cursors;
            }
            // A broker's tunnels mostly lie under one node, and so do all the routes of a small table.
            let slots = if let Some(cursor) = self.common(unfinished, &cursors) {
                let node = *table.node(Cursor(cursor));
                let [high, low] = key[usize::from(node.in_low_word)];
                Column::of(|place| node.slot_by_halves(u32::from_be(high[place]), u32::from_be(low[place])))
            } else {
                for place in unfinished {
                    prefetch(table.node(Cursor(cursors[place])));
                }
                let mut slots = Column::ZERO;
                for place in unfinished {
                    let node = table.node(Cursor(cursors[place]));
                    slots[place] = node.slot(word(key[usize::from(node.in_low_word)], place));
                }
                slots
            };
            let next = self.gather(unfinished, &slots, |slot| table.slot(slot).0);
            cursors =
                Column::of(|place| select_unpredictable(is_unfinished(place), next[place], cursors[place]));
        }
    }
}
