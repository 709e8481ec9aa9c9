//! Passes over a burst that only load caches. With large tables each packet would otherwise wait out
//! its own misses, one after the other; here the misses of the whole burst overlap.

use arrayvec::ArrayVec;
use sixway_dpdk::memory::prefetch;

use super::Pipeline;
use crate::tables::{Cursor, Endpoints, Key, Route};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, protocol};
use crate::{BURST, Buffer};

/// Tables below this size stay in a core's own caches.
const SMALL_TABLE_BYTES: usize = 32 << 10;
/// Deeper lookups are rare, and finish in the pipeline.
const STEPS: usize = 4;

struct Lookup {
    key: Key,
    cursor: Cursor,
    is_inbound: bool,
}

impl Pipeline<'_> {
    #[inline]
    pub fn warm(&self, burst: &[impl Buffer]) {
        let routes = &self.tables.ipv6_routes;
        if routes.bytes() < SMALL_TABLE_BYTES {
            return;
        }
        let mut lookups: ArrayVec<Lookup, BURST> =
            burst.iter().filter_map(|buffer| self.lookup(buffer.bytes())).collect();
        for _ in 0..STEPS {
            let mut are_all_done = true;
            for lookup in &mut lookups {
                lookup.cursor = routes.step(lookup.cursor, lookup.key);
                are_all_done &= lookup.cursor.value().is_some();
            }
            if are_all_done {
                break;
            }
        }
        for lookup in &lookups {
            if let Some(id) = lookup.cursor.value().map(Route).and_then(Route::tunnel) {
                prefetch(self.tunnels.get(id));
                if lookup.is_inbound {
                    prefetch(&self.tunnel_counters.rx[id.index()]);
                } else {
                    prefetch(&self.tunnel_counters.tx[id.index()]);
                }
            }
        }
    }

    /// The address that leads to the packet's tunnel: the destination, or if it is tunnelled, the source.
    #[inline(always)]
    fn lookup(&self, frame: &[u8]) -> Option<Lookup> {
        let packet = frame.get(EthernetHeader::LEN..)?;
        let is_inbound = EthernetHeader::view(frame)?.ether_type != ethernet::IPV6;
        let key = if is_inbound {
            let outer = Ipv4Header::view(packet).filter(|outer| outer.protocol == protocol::IPV6)?;
            let inner = Ipv6Header::view(&packet[Ipv4Header::LEN..])?;
            self.tunnels.prefetch_slot(Endpoints::of_received(outer));
            inner.source().into()
        } else {
            Ipv6Header::view(packet)?.destination().into()
        };
        Some(Lookup { key, cursor: self.tables.ipv6_routes.start(key), is_inbound })
    }
}
