//! The shortcut through a proxy (RFC 4389 §4.1), for TCP and UDP between hosts that it knows.

use arrayvec::ArrayVec;

use super::Shortcut;
use super::frames::Change;
use crate::BURST;
use crate::neighbors::{Adjacency, Hop, NeighborKey, Status};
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
        let routes = self.match_ipv6(places, header.destination());
        let mut passed = Places::NONE;
        for place in places {
            if !self.pipeline.is_news(proxy, port, header.header(place).source()) {
                passed |= Places::only(place);
            }
        }
        let forwards = |hop: &Adjacency| {
            hop.status == Status::Ready
                && hop.port != port
                && proxy.state(hop.port) == SegmentState::Forwarding
        };

        if let Some(router @ Target::Gateway(index)) = proxy.router.filter(|_| port != proxy.upstream()) {
            let hop = *self.pipeline.state.neighbors.at(Hop::gateway(index));
            let leaving = self.narrow(passed, |place| {
                Route(routes[place]).is(router) & (header.size(place) <= hop.mtu.into())
            });
            if forwards(&hop) {
                self.send_by(leaving, &hop, Change::Bridge);
            }
        }
        // All are looked up before any is sent, so that the cache misses overlap.
        let on_link = self.narrow(passed, |place| Route(routes[place]).is(Target::OnLink(proxy.upstream())));
        let mut hosts = ArrayVec::<_, BURST>::new();
        for place in on_link {
            let key =
                NeighborKey { link: proxy.upstream(), address: header.header(place).destination().into() };
            hosts.push(self.pipeline.state.neighbors.adjacency(self.pipeline.tables, key));
        }
        for (place, hop) in on_link.zip(&hosts) {
            if forwards(hop) && header.size(place) <= hop.mtu.into() {
                self.send_by(Places::only(place), hop, Change::Bridge);
            }
        }
    }
}
