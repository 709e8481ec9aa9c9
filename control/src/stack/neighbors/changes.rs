//! Counts and logs a neighbour that turns up with another MAC address.

use std::collections::BTreeMap;

use sixway_dataplane::wire::ethernet::Mac;

use super::Key;
use crate::stack::LocalStack;
use crate::throttle::Throttle;

#[derive(Default)]
pub struct MacChanges {
    /// A gateway that changes silently fails its probes and leaves the cache before it is found again.
    gateways: BTreeMap<Key, Mac>,
    log: Throttle,
}

impl LocalStack {
    /// Before the cache has `mac`.
    pub(super) fn notice_mac(&mut self, key: Key, mac: Mac, is_gateway: bool) {
        let remembered = is_gateway.then(|| self.mac_changes.gateways.insert(key, mac)).flatten();
        let known = self.cache.get(key).map(|entry| entry.mac).or(remembered);
        let Some(former) = known.filter(|&known| known != mac) else { return };
        self.counters.mac_changes += 1;
        if let Some(skipped) = self.mac_changes.log.admit(self.now) {
            let (port, address) = (&self.tables.port(key.port).name, key.address);
            tracing::info!("port {port:?}: {address} has moved from {former} to {mac}{skipped}");
        }
    }

    pub(in crate::stack) fn forget_former_gateways(&mut self) {
        let mut gateways = std::mem::take(&mut self.mac_changes.gateways);
        gateways.retain(|&key, _| self.is_gateway(self.link_key(key)));
        self.mac_changes.gateways = gateways;
    }
}
