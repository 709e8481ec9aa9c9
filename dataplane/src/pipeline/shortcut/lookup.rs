//! Route lookups for a whole burst, a level of the trie at a time, so that their cache misses overlap.

use std::hint::select_unpredictable;

use super::Shortcut;
use super::heads::Addresses;
use crate::pipeline::places::Places;
use crate::tables::{Cursor, Lpm, Route};
use crate::vector::Column;

impl Shortcut<'_, '_> {
    /// The routes to `addresses`, with no choice left to make. Other places may get anything.
    #[inline(always)]
    pub(super) fn lookup_ipv6(
        &self,
        places: Places,
        addresses: Addresses<'_>,
        foresee: impl Fn(Route),
    ) -> Column {
        let mut routes = self.match_ipv6(places, addresses, foresee);
        if !self.pipeline.tables.choices.is_empty() {
            for place in self.narrow(places, |place| Route(routes[place]).choice().is_some()) {
                routes[place] = self.pipeline.tables.resolve(Route(routes[place])).0;
            }
        }
        routes
    }

    #[inline(always)]
    pub(super) fn match_ipv6(
        &self,
        places: Places,
        Addresses([a, b, c, d]): Addresses<'_>,
        foresee: impl Fn(Route),
    ) -> Column {
        self.lookup(&self.pipeline.tables.ipv6_routes, places, [[a, b], [c, d]], foresee)
    }

    /// `addresses` are in the byte order of the wire.
    #[inline(always)]
    pub(super) fn lookup_ipv4(&self, places: Places, addresses: &Column) -> Column {
        self.lookup(&self.pipeline.tables.ipv4_routes, places, [[addresses, &Column::ZERO]; 2], |_| ())
    }

    /// `key` has the halves of its high word, and of its low one. `foresee` is shown what may be a route as
    /// soon as it is read, so that it can start the next load while other packets' routes are on their way.
    #[inline(always)]
    fn lookup(&self, table: &Lpm, places: Places, key: [[&Column; 2]; 2], foresee: impl Fn(Route)) -> Column {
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
                let mut slots = Column::ZERO;
                for place in unfinished {
                    let node = table.node(Cursor(cursors[place]));
                    slots[place] = node.slot(word(key[usize::from(node.in_low_word)], place));
                }
                slots
            };
            let next = self.read_slots(table, unfinished, &slots, &foresee);
            cursors = if unfinished == places {
                next
            } else {
                Column::of(|place| select_unpredictable(is_unfinished(place), next[place], cursors[place]))
            };
        }
    }

    #[inline(always)]
    fn read_slots(&self, table: &Lpm, places: Places, slots: &Column, foresee: impl Fn(Route)) -> Column {
        if let Some(slot) = self.common(places, slots) {
            return Column::all(table.slot(slot).0);
        }
        // The loop below is too long for all its cache misses to overlap.
        places.each(
            #[inline(always)]
            |place| table.prefetch_slot(slots[place]),
        );
        let mut cursors = Column::ZERO;
        places.each(
            #[inline(always)]
            |place| {
                cursors[place] = table.slot(slots[place]).0;
                table.prefetch_node(Cursor(cursors[place]));
                foresee(Route(cursors[place]));
            },
        );
        cursors
    }
}
