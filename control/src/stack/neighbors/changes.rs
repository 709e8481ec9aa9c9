//! Counts and logs a neighbour that turns up with another MAC address.

use std::collections::BTreeMap;

use sixway_dataplane::wire::ethernet::Mac;

use super::cache::Key;
use crate::stack::context::Context;
use crate::throttle::Throttle;

#[derive(Default)]
pub struct MacChanges {
    /// Kept apart from the cache: a next hop that changes silently fails its probes and loses its entry
    /// before its new address is found.
    next_hops: BTreeMap<Key, Mac>,
    log: Throttle,
}

impl MacChanges {
    /// `cached` is the address that the cache had before `mac`.
    pub fn notice(&mut self, cx: &mut Context, key: Key, mac: Mac, cached: Option<Mac>) {
        let remembered =
            cx.is_next_hop(key.on_link(&cx.fib)).then(|| self.next_hops.insert(key, mac)).flatten();
        let Some(former) = cached.or(remembered).filter(|&known| known != mac) else { return };
        cx.counters.mac_changes += 1;
        if let Some(skipped) = self.log.admit(cx.now) {
            let (port, address) = (&cx.fib.port(key.port).name, key.address);
            tracing::info!("port {port:?}: {address} has moved from {former} to {mac}{skipped}");
        }
    }

    pub fn forget_former_next_hops(&mut self, cx: &Context) {
        self.next_hops.retain(|key, _| cx.is_next_hop(key.on_link(&cx.fib)));
    }
}
