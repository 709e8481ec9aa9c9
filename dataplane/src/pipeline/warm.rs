//! Passes over a burst that only load caches. With large tables each packet would otherwise wait out
//! its own misses, one after the other; here the misses of the whole burst overlap.

use sixway_dpdk::memory::prefetch;

use super::Pipeline;
use super::burst::Places;
use crate::tables::{Cursor, Endpoints, Key, Route, TunnelId};
use crate::wire::Header;
use crate::wire::ethernet::EthernetHeader;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{BURST, Buffer};

/// Tables below this size stay in a core's own caches.
const SMALL_TABLE_BYTES: usize = 32 << 10;
/// Deeper lookups are rare, and finish in the pipeline.
const STEPS: usize = 4;

impl Pipeline<'_> {
    #[inline]
    pub(super) fn warm(&self, ipv6: Places, ipv4: Places, burst: &[impl Buffer]) {
        if self.tables.ipv6_routes.bytes() < SMALL_TABLE_BYTES {
            return;
        }
        let packet = |place: usize| burst.get(place)?.bytes().get(EthernetHeader::LEN..);
        let destinations =
            ipv6.filter_map(|place| Some(Ipv6Header::view(packet(place)?)?.destination().into()));
        self.warm_tunnels(destinations, |id| prefetch(&self.tunnel_counters.tx[id.index()]));

        // A tunnel's ingress filter looks up the inner source, which leads to the same tunnel.
        let sources = ipv4.filter_map(|place| {
            let (outer, inner) = packet(place)?.split_at_checked(Ipv4Header::LEN)?;
            self.tunnels.prefetch_slot(Endpoints::of_received(Ipv4Header::view(outer)?));
            Some(Ipv6Header::view(inner)?.source().into())
        });
        self.warm_tunnels(sources, |id| prefetch(&self.tunnel_counters.rx[id.index()]));
    }

    /// Takes all the lookups one step at a time.
    #[inline(never)]
    fn warm_tunnels(&self, keys: impl Iterator<Item = Key>, warm_counters: impl Fn(TunnelId)) {
        let routes = &self.tables.ipv6_routes;
        let mut lookups = arrayvec::ArrayVec::<(Key, Cursor), BURST>::new();
        lookups.extend(keys.map(|key| (key, routes.step(routes.start(key), key))));
        for _ in 1..STEPS {
            if lookups.iter().all(|(_, cursor)| cursor.value().is_some()) {
                break;
            }
            lookups.iter_mut().for_each(|(key, cursor)| *cursor = routes.step(*cursor, *key));
        }
        for id in lookups.iter().filter_map(|(_, cursor)| Route(cursor.value()?).tunnel()) {
            prefetch(self.tunnels.get(id));
            warm_counters(id);
        }
    }
}
