//! Brings the RIB in line with a configuration, by applying only the difference.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use sixway_config::{Config, TunnelIndex};
use sixway_dataplane::fib::{Fib, LinkStates, Policer, TunnelStates};
use zerocopy::FromZeros;

use super::configured::entries;
use super::table::{Commit, Rib};
use super::tunnels::Record;
use crate::compile::{Compiled, Nic};

impl Rib {
    /// With the FIB that the workers start on. `seed` keys the hashes of strangers' addresses.
    pub fn new(compiled: Compiled, seed: u64) -> (Self, Commit) {
        let (links, policer) =
            (Arc::new(LinkStates::new_zeroed()), Arc::new(Policer::new(seed, compiled.workers)));
        let empty = |threads| Fib::new(links.clone(), policer.clone(), TunnelStates::new(threads), seed);
        let (compiled, threads) = (Arc::new(compiled), |it: &Compiled| it.control_thread().of);
        let mut rib = Self::empty(compiled.clone(), empty(threads(&compiled)));
        (0..compiled.config.tunnels.len()).for_each(|index| rib.set_configured_tunnel(&compiled, index));
        entries(&compiled.config).iter().for_each(|entry| rib.add_stated(rib.stated(&compiled, entry)));
        rib.update_interfaces();
        rib.configure_learning();
        let commit = rib.commit();
        rib.recycle(Arc::new(empty(threads(&compiled))));
        (rib, commit)
    }

    /// Before the workers start: a commit with the changes since `unused`, to take its place.
    pub fn recommit(&mut self, mut unused: Commit) -> Commit {
        let mut commit = self.commit();
        self.recycle(unused.fib);
        unused.tunnels.append(&mut commit.tunnels);
        Commit { tunnels: unused.tunnels, ..commit }
    }

    /// Before the workers start, if the devices have turned out to be other than was assumed.
    pub fn set_nics(&mut self, nics: Vec<Nic>) {
        self.compiled = Arc::new(self.compiled.with_nics(nics));
        self.update_interfaces();
    }

    /// `config` has the same devices as the one that is running.
    pub fn reload(&mut self, mut config: Config) {
        let old = self.compiled.clone();
        let [gone, changed] = differing(old.config.tunnels.len(), config.tunnels.len(), |before, after| {
            // Sharing the settings that are equal spares a second copy of them.
            let is_same = old.config.tunnels[before] == config.tunnels[after];
            is_same.then(|| config.tunnels[after] = old.config.tunnels[before].clone()).is_some()
        });
        for settings in &mut config.tunnels[changed.clone()] {
            let known = self.tunnel_id(&settings.name).map(|id| self.tunnel(id));
            *settings = known.filter(|&known| known == settings).unwrap_or(settings).clone();
        }
        let new = Arc::new(old.successor(config));
        self.compiled = new.clone();

        // A tunnel may also begin or cease to be a proxy's upstream.
        let upstreams = HashSet::<&str>::from_iter(
            [&old, &new]
                .into_iter()
                .flat_map(|it| it.port_ids.upstream_tunnels().map(|index| &*it.config.tunnels[index].name)),
        );
        let is_upstream =
            |&index: &usize| !upstreams.is_empty() && upstreams.contains(&*new.config.tunnels[index].name);
        for index in changed.clone().chain((0..new.config.tunnels.len()).filter(is_upstream)) {
            self.set_configured_tunnel(&new, index);
        }

        let (before, after) = (entries(&old.config), entries(&new.config));
        let [removed, added] = differing(before.len(), after.len(), |was, is| {
            self.stated(&old, before[was]) == self.stated(&new, after[is])
        });
        after[added].iter().for_each(|entry| self.add_stated(self.stated(&new, entry)));
        before[removed].iter().for_each(|entry| self.remove_stated(self.stated(&old, entry)));
        self.update_interfaces();
        self.configure_learning();

        let kept = HashSet::<&str>::from_iter(new.config.tunnels[changed].iter().map(|tunnel| &*tunnel.name));
        for tunnel in old.config.tunnels[gone].iter().filter(|tunnel| !kept.contains(&*tunnel.name)) {
            self.remove_tunnel(&tunnel.name);
        }
    }

    fn set_configured_tunnel(&mut self, compiled: &Compiled, index: TunnelIndex) {
        let (settings, upstream) =
            (compiled.config.tunnels[index].clone(), compiled.port_ids.of_tunnel(index));
        self.tunnels.set(Record { settings, upstream }, &mut self.routes, &mut self.copies);
    }
}

/// Of an old and a new list with these lengths, the parts that remain without the equal items at both ends.
fn differing(old: usize, new: usize, mut is_same: impl FnMut(usize, usize) -> bool) -> [Range<usize>; 2] {
    let head = (0..old.min(new)).take_while(|&index| is_same(index, index)).count();
    let tail = (1..=old.min(new) - head).take_while(|&back| is_same(old - back, new - back)).count();
    [head..old - tail, head..new - tail]
}
