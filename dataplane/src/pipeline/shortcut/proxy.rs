//! The shortcut through a proxy (RFC 4389 §4.1), for TCP and UDP between hosts that it knows.

use arrayvec::ArrayVec;

use super::Shortcut;
use super::frames::Change;
use super::heads::Addresses;
use crate::BURST;
use crate::neighbors::{Hop, Neighbor, NeighborKey, Status};
use crate::pipeline::places::Places;
use crate::tables::{PortId, Proxy, Route, SegmentState, Target};
use crate::wire::protocol;

impl Shortcut<'_, '_> {
    /// For native packets that came on `port`, which is one of the proxy's.
    #[inline(always)]
    pub(super) fn proxy(&mut self, places: Places, port: PortId, proxy: &Proxy) {
        let header = self.heads.ipv6();
        let places = self.narrow(places, |place| {
            let next = header.next_header(place);
            ((next == protocol::TCP.into()) | (next == protocol::UDP.into()))
                & header.source().is_ordinary(place)
                & header.destination().is_ordinary(place)
        });
        if places.is_empty() || proxy.state(port) != SegmentState::Forwarding {
            return;
        }
        let routes = self.match_ipv6(places, header.destination(), |_| ());

        // The full way learns from a source that the proxy does not have on this segment.
        let from_link = places.retain(|place| proxy.is_on_link(header.source().get(place)));
        let sources = self.find_hosts(from_link, proxy, header.source());
        let passed = (places - from_link)
            | from_link.retain(|place| sources[place].is_some_and(|host| host.port == port));

        if let Some(router @ Target::Gateway(index)) = proxy.router.filter(|_| port != proxy.upstream()) {
            let hop = *self.pipeline.state.neighbors.at(Hop::gateway(index));
            let leaving = self.narrow(passed, |place| {
                Route(routes[place]).is(router) & (header.size(place) <= hop.mtu.into())
            });
            if hop.status == Status::Ready && bridges(proxy, port, hop.port) {
                self.send_by(leaving, &hop, Change::Bridge);
            }
        }
        let on_link = self.narrow(passed, |place| Route(routes[place]).is(Target::OnLink(proxy.upstream())));
        self.bridge_to_hosts(on_link, port, proxy);
    }

    /// A segment at a time.
    #[inline(always)]
    fn bridge_to_hosts(&mut self, places: Places, port: PortId, proxy: &Proxy) {
        let header = self.heads.ipv6();
        let hosts = self.find_hosts(places, proxy, header.destination());
        let mut left = places.retain(|place| hosts[place].is_some_and(|host| !host.stale));
        while let Some(first) = left.lowest().and_then(|place| hosts[place]) {
            let segment = left.retain(|place| hosts[place].is_some_and(|host| host.port == first.port));
            left -= segment;
            let hop = first.adjacency(self.pipeline.tables);
            if hop.status == Status::Ready && bridges(proxy, port, hop.port) {
                let fitting = self.narrow(segment, |place| header.size(place) <= hop.mtu.into());
                let sent = self.send_by(fitting, &hop, Change::Bridge);
                self.frames.address_to(sent, &hosts);
            }
        }
    }

    #[inline(always)]
    fn find_hosts(
        &self,
        places: Places,
        proxy: &Proxy,
        addresses: Addresses<'_>,
    ) -> [Option<Neighbor>; BURST] {
        // Reading a key that was only just written would wait for the lookup before it to end, and the
        // cache misses would not overlap.
        let mut keys = ArrayVec::<_, BURST>::new();
        for place in places {
            keys.push(NeighborKey { link: proxy.upstream(), address: addresses.get(place).into() });
        }
        let mut hosts = [None; BURST];
        for (place, key) in places.zip(&keys) {
            hosts[place] = self.pipeline.state.neighbors.find(self.pipeline.tables, key).copied();
        }
        hosts
    }
}

#[inline(always)]
fn bridges(proxy: &Proxy, from: PortId, to: PortId) -> bool {
    to != from && proxy.state(to) == SegmentState::Forwarding
}
