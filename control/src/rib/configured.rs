//! The routes that the file lists.

use std::collections::BTreeMap;

use sixway_config::{self as config, Config};
use sixway_dataplane::fib::{MultipathId, Target};

use super::table::Rib;
use crate::compile::{Compiled, Path, Route};

/// By their paths, each with how many routes have it.
pub(super) type ConfiguredMultipaths = BTreeMap<Vec<Path>, (MultipathId, usize)>;

/// One entry of `routes`.
#[derive(PartialEq)]
pub(super) enum Stated {
    Single(Route),
    /// The route has the first of its paths.
    EqualCost(Route, Vec<Path>),
}

pub(super) fn entries(config: &Config) -> Vec<&[config::Route]> {
    config.routes.chunk_by(|a, b| (a.to, a.from, a.metric) == (b.to, b.from, b.metric)).collect()
}

impl Rib {
    pub(super) fn stated(&self, compiled: &Compiled, entry: &[config::Route]) -> Stated {
        let tunnel_id =
            |index: usize| self.tunnel_id(&compiled.config.tunnels[index].name).expect("it was added");
        let route = |stated| compiled.configured_route(stated, &tunnel_id);
        if entry.iter().all(|stated| stated.path == entry[0].path) {
            return Stated::Single(route(&entry[0]));
        }
        let mut paths = Vec::from_iter(entry.iter().map(|stated| route(stated).path));
        paths.sort_unstable();
        Stated::EqualCost(route(&entry[0]), paths)
    }

    pub(super) fn add_stated(&mut self, stated: Stated) {
        let (route, paths) = match stated {
            Stated::Single(route) => return self.add_route(route),
            Stated::EqualCost(route, paths) => (route, paths),
        };
        let known = self.configured_multipaths.get(&paths).copied();
        let members = || Vec::from_iter(paths.iter().map(|&path| (path, 1)));
        let (id, routes) = known.unwrap_or_else(|| (self.add_multipath(&members()), 0));
        self.configured_multipaths.insert(paths, (id, routes + 1));
        self.add_route(Route { path: Path::Direct(Target::Multipath(id)), ..route });
    }

    pub(super) fn remove_stated(&mut self, stated: Stated) {
        let (route, paths) = match stated {
            Stated::Single(route) => return self.remove_route(route),
            Stated::EqualCost(route, paths) => (route, paths),
        };
        let (id, routes) = self.configured_multipaths.remove(&paths).expect("it was added");
        self.remove_route(Route { path: Path::Direct(Target::Multipath(id)), ..route });
        if routes > 1 {
            self.configured_multipaths.insert(paths, (id, routes - 1));
        } else {
            self.remove_multipath(id);
        }
    }
}
