//! From a sorted list of routes to the tables that answer lookups.

use ipnet::IpNet;
use sixway_config::Config;
use sixway_dataplane::neighbors::NeighborKey;
use sixway_dataplane::tables::{Choice, Lpm, Target};

use super::{Route, Way};

pub struct Table {
    routes: Vec<Route>,
    pub gateways: Vec<NeighborKey>,
    pub choices: Vec<Choice>,
    pub ipv6_default: Target,
}

impl Table {
    pub fn new(mut routes: Vec<Route>) -> Self {
        routes.retain(|route| route.is_usable);
        let gateways =
            routes.iter().filter_map(|route| if let Way::Via(key) = route.way { Some(key) } else { None });
        let gateways = Vec::from_iter(gateways.collect::<std::collections::BTreeSet<_>>());
        Self { routes, gateways, choices: Vec::new(), ipv6_default: Target::NoRoute }
    }

    pub fn target(&self, way: Way) -> Target {
        match way {
            Way::Via(key) => self
                .gateways
                .binary_search(&key)
                .map_or(Target::NoRoute, |index| Target::Gateway(index as u32)),
            Way::OnLink(link) => Target::OnLink(link),
            Way::Tunnel(id) => Target::Tunnel(id),
            Way::Other(target) => target,
        }
    }

    /// The routes of each prefix of one family.
    fn prefixes(routes: &[Route], ipv6: bool) -> impl Iterator<Item = &[Route]> {
        routes.chunk_by(|a, b| a.to == b.to).filter(move |paths| paths[0].to.addr().is_ipv6() == ipv6)
    }

    pub fn compile_ipv4(&self) -> Lpm {
        Lpm::new(
            Self::prefixes(&self.routes, false)
                .map(|paths| (paths[0].to, self.target(paths[0].way).encode())),
        )
    }

    pub fn compile_ipv6(&mut self, config: &Config) -> Lpm {
        let routes = std::mem::take(&mut self.routes);
        // The prefixes around the one at hand, shortest first.
        let mut around: Vec<(IpNet, Target)> = Vec::new();
        Lpm::new(Self::prefixes(&routes, true).map(|paths| {
            let prefix = paths[0].to;
            while around.pop_if(|(outer, _)| !outer.contains(&prefix)).is_some() {}
            let covering = around.last().map_or(Target::NoRoute, |&(_, target)| target);
            let target = self.target_of_paths(paths, covering, config);
            if prefix.prefix_len() == 0 {
                self.ipv6_default = target;
            }
            around.push((prefix, target));
            (prefix, target.encode())
        }))
    }

    /// A choice is needed if the best path can go down, or the ingress filter must find a tunnel behind it.
    fn target_of_paths(&mut self, paths: &[Route], covering: Target, config: &Config) -> Target {
        let best = paths[0].way;
        let can_go_down = matches!(best, Way::Tunnel(id) if config.tunnels[id.index()].probe.is_some());
        let hides_a_tunnel = paths.iter().any(|path| path.way != best && matches!(path.way, Way::Tunnel(_)));
        if !can_go_down && !hides_a_tunnel {
            return self.target(best);
        }
        let paths = paths.iter().map(|path| self.target(path.way)).collect();
        self.choices.push(Choice { paths, covering });
        Target::Choice(self.choices.len() as u32 - 1)
    }
}
