//! Passes that find a burst's routes for the shortcut, and prefetch their tunnels. With large tables each
//! packet would otherwise wait out its own misses in turn; here those of the whole burst overlap.

use sixway_dpdk::memory::prefetch;

use super::Pipeline;
use super::burst::Places;
use super::shortcut::{Native, Tunnelled};
use crate::tables::{Cursor, Route, TunnelId};
use crate::wire::Header;
use crate::{BURST, Buffer};

/// Tables below this size stay in a core's own caches.
const SMALL_TABLE_BYTES: usize = 32 << 10;

impl Pipeline<'_> {
    #[inline]
    pub(super) fn has_large_tables(&self) -> bool {
        self.tables.ipv6_routes.bytes() >= SMALL_TABLE_BYTES
    }

    /// By place, the route to each destination, of the frames that are long enough for the shortcut.
    #[inline(never)]
    pub(super) fn warm_native(&self, places: Places, burst: &[impl Buffer]) -> [Route; BURST] {
        let destination = |place: usize| Some(&Native::view(burst.get(place)?.bytes())?.ipv6.destination);
        self.warm(places, destination, |id| prefetch(&self.tunnel_counters.tx[id.index()]))
    }

    /// Likewise to each inner source, which a tunnel's ingress filter asks for and which leads to that tunnel.
    #[inline(never)]
    pub(super) fn warm_tunnelled(&self, places: Places, burst: &[impl Buffer]) -> [Route; BURST] {
        let source = |place: usize| Some(&Tunnelled::view(burst.get(place)?.bytes())?.inner.source);
        self.warm(places, source, |id| prefetch(&self.tunnel_counters.rx[id.index()]))
    }

    /// Takes all the lookups one step at a time.
    #[inline(always)]
    fn warm<'k>(
        &self,
        places: Places,
        key: impl Fn(usize) -> Option<&'k [u8; 16]>,
        warm_counters: impl Fn(TunnelId),
    ) -> [Route; BURST] {
        let (routes, mut cursors) = (&self.tables.ipv6_routes, [Cursor::default(); BURST]);
        for place in places {
            if let Some(key) = key(place) {
                cursors[place] = routes.step(routes.start(key), key);
            }
        }
        // Each further round takes only the lookups that are unfinished, and starts on their next nodes.
        let is_deep = cursors.iter().fold(false, |any, cursor| any | cursor.value().is_none());
        let mut unfinished = if is_deep { places } else { Places::default() };
        while !unfinished.is_empty() {
            let round = unfinished.filter_branchless(|place| cursors[place].value().is_none());
            round.for_each(|place| routes.prefetch_node(cursors[place]));
            for place in round {
                cursors[place] = key(place).map_or(Cursor::default(), |key| routes.step(cursors[place], key));
            }
            unfinished = round;
        }
        let found = cursors.map(|cursor| Route(cursor.value().unwrap_or_default()));
        for id in found.iter().filter_map(|route| route.tunnel()) {
            prefetch(self.tunnels.get(id));
            warm_counters(id);
        }
        found
    }
}
