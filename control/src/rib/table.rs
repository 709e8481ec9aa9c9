//! The RIB's interface: single changes, commits, and what `show` reads.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
use sixway_config::Tunnel;
use sixway_dataplane::fib::{self, Edit, Fib, MultipathId, TunnelId};

use super::configured::ConfiguredMultipaths;
use super::copies::Copies;
use super::learned::Follower;
use super::routes::Routes;
use super::summary::Summary;
use super::tunnels::{Record, Tunnels};
use crate::compile::{Advertisements, Compiled, Path, Route};

pub struct Rib {
    pub(super) compiled: Arc<Compiled>,
    advertised: Advertisements,
    /// The routes that follow from the ports, proxies and domains.
    implied: Vec<Route>,
    pub(super) configured_multipaths: ConfiguredMultipaths,
    pub(super) routes: Routes,
    pub(super) tunnels: Tunnels,
    pub(super) copies: Copies,
    /// With `linux-routes`.
    pub(super) follower: Option<Box<Follower>>,
}

/// A copy of the FIB that is ready for the workers, and what the local stack needs with it.
pub struct Commit {
    pub fib: Arc<Fib>,
    pub compiled: Arc<Compiled>,
    pub advertised: Advertisements,
    pub summary: Summary,
    /// Those that were added, changed or removed, in that order of events.
    pub tunnels: Vec<(TunnelId, Option<Arc<Tunnel>>)>,
    /// The numbers of the next hops whose prefixes have another path too, if they may have changed.
    pub redundant_next_hops: Option<BTreeSet<u32>>,
}

impl Rib {
    pub(super) fn empty(compiled: Arc<Compiled>, spare: Fib) -> Self {
        Self {
            compiled,
            advertised: Advertisements::new(),
            implied: Vec::new(),
            configured_multipaths: ConfiguredMultipaths::new(),
            routes: Routes::default(),
            tunnels: Tunnels::default(),
            copies: Copies::new(spare),
            follower: None,
        }
    }

    pub fn add_route(&mut self, route: Route) {
        self.routes.add(route, &mut self.copies);
    }

    pub fn remove_route(&mut self, route: Route) {
        self.routes.remove(route, &mut self.copies);
    }

    /// Equal-cost paths with their weights, which routes name as [`fib::Target::Multipath`]. There are at most
    /// [`sixway_config::MAX_PATHS`], and none is a multipath. With none at all, such a route is skipped.
    pub fn add_multipath(&mut self, members: &[(Path, u16)]) -> MultipathId {
        self.routes.next_hops.add_multipath(members, &mut self.copies)
    }

    /// It costs the same however many routes name it.
    pub fn set_multipath(&mut self, id: MultipathId, members: &[(Path, u16)]) {
        self.routes.next_hops.set_multipath(id, members, &mut self.copies);
    }

    /// No route may name it any more.
    pub fn remove_multipath(&mut self, id: MultipathId) {
        self.routes.next_hops.remove_multipath(id, &mut self.copies);
    }

    /// How many routes use each next hop, by its number.
    pub fn route_counts_by_next_hop(&self) -> BTreeMap<u32, usize> {
        self.routes.next_hops.route_counts()
    }

    /// Adds the tunnel with its routes, or changes the one that has its name. It has passed the checks of
    /// the configuration.
    pub fn set_tunnel(&mut self, settings: Arc<Tunnel>) -> TunnelId {
        let upstream = self.tunnel_id(&settings.name).and_then(|id| self.tunnels.get(id).upstream);
        self.tunnels.set(Record { settings, upstream }, &mut self.routes, &mut self.copies)
    }

    /// By the next commit, no route but its own may lead into it.
    pub fn remove_tunnel(&mut self, name: &str) {
        self.tunnels.remove(name, &mut self.routes, &mut self.copies);
    }

    pub fn set_advertised(&mut self, advertised: Advertisements) {
        self.advertised = advertised;
        self.update_interfaces();
    }

    pub(super) fn update_interfaces(&mut self) {
        let Self { compiled, advertised, implied, routes, tunnels, copies, .. } = self;
        let tunnel_id =
            |index: usize| tunnels.id(&compiled.config.tunnels[index].name).expect("it was added");
        let before = std::mem::replace(implied, compiled.implied_routes(advertised, &tunnel_id));
        implied.iter().for_each(|&route| routes.add(route, copies));
        before.into_iter().for_each(|route| routes.remove(route, copies));
        let interfaces = compiled.interfaces(advertised, &tunnel_id, &|path| routes.next_hops.target(path));
        copies.apply(Edit::Interfaces(Arc::new(interfaces)));
    }

    /// All the changes since the last commit, which a packet sees together. Until [`Self::recycle`], the RIB
    /// can be neither changed nor read.
    pub fn commit(&mut self) -> Commit {
        Commit {
            fib: self.copies.take_spare(),
            compiled: self.compiled.clone(),
            advertised: self.advertised.clone(),
            summary: self.summary(),
            tunnels: std::mem::take(&mut self.tunnels.changes),
            redundant_next_hops: self.routes.next_hops.take_redundant(),
        }
    }

    /// Takes the copy that the last commit replaced, which every thread has let go of.
    pub fn recycle(&mut self, replaced: Arc<Fib>) {
        self.copies.catch_up(Arc::into_inner(replaced).expect("no thread has it any more"));
        self.tunnels.free_removed();
    }

    /// Whether a commit would change the FIB.
    pub fn has_edits(&self) -> bool {
        self.copies.has_edits()
    }

    /// False between a commit and its recycling.
    pub fn is_ready(&self) -> bool {
        self.copies.has_spare()
    }

    pub fn compiled(&self) -> &Arc<Compiled> {
        &self.compiled
    }

    /// The copy that no worker reads.
    pub fn fib(&self) -> &Fib {
        self.copies.spare()
    }

    /// By prefix, and within a prefix from the most preferred. Each comes with its path as the FIB has it.
    pub fn routes(&self) -> impl Iterator<Item = (Route, fib::Route)> {
        self.routes_from(IpNet::default())
    }

    /// Those of [`Self::routes`] that do not come before this prefix.
    pub fn routes_from(&self, start: IpNet) -> impl Iterator<Item = (Route, fib::Route)> {
        self.routes.iter(start, self.fib())
    }

    /// The routes of each prefix that holds the address, from the longest.
    pub fn routes_holding(&self, address: IpAddr) -> impl Iterator<Item = Vec<(Route, fib::Route)>> {
        let prefixes =
            (0..=128).rev().filter_map(move |len| IpNet::new(address, len).ok()).map(|net| net.trunc());
        let routes = |to| Vec::from_iter(self.routes_from(to).take_while(|(route, _)| route.to == to));
        prefixes.map(routes).filter(|routes| !routes.is_empty())
    }

    pub fn tunnel_id(&self, name: &str) -> Option<TunnelId> {
        self.tunnels.id(name)
    }

    pub fn tunnel(&self, id: TunnelId) -> &Arc<Tunnel> {
        &self.tunnels.get(id).settings
    }

    pub fn tunnel_ids(&self) -> impl Iterator<Item = TunnelId> {
        self.tunnels.ids()
    }
}
