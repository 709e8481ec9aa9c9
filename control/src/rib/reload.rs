//! Brings the RIB in line with a configuration, by applying only the difference.

use std::sync::Arc;

use sixway_config::{Config, Difference, Tunnel, followed_port};
use sixway_dataplane::fib::{Fib, LinkStates, Policer, TunnelStates};
use zerocopy::FromZeros;

use super::configured::entries;
use super::table::{Commit, Rib};
use super::tunnels::Record;
use crate::compile::{Compiled, Nic};
use crate::differing::differing;

/// At the start, both copies of the FIB take the tunnels in batches, so that few edits wait in memory.
const TUNNELS_PER_BATCH: usize = 1 << 14;

impl Rib {
    /// With the FIB that the workers start on. `seed` keys the hashes of strangers' addresses.
    pub fn new(compiled: Compiled, seed: u64) -> (Self, Commit) {
        let (links, policer) =
            (Arc::new(LinkStates::new_zeroed()), Arc::new(Policer::new(seed, compiled.workers)));
        let empty = |threads| Fib::new(links.clone(), policer.clone(), TunnelStates::new(threads), seed);
        let (compiled, threads) = (Arc::new(compiled), |it: &Compiled| it.control_thread().of);
        let mut rib = Self::empty(compiled.clone(), empty(threads(&compiled)));
        let mut unused = rib.commit();
        rib.recycle(Arc::new(empty(threads(&compiled))));
        for (count, settings) in (1..).zip(compiled.config.tunnels.iter()) {
            rib.set_configured_tunnel(settings);
            if count % TUNNELS_PER_BATCH == 0 {
                unused = rib.recommit(unused);
            }
        }
        entries(&compiled.config).iter().for_each(|entry| rib.add_stated(rib.stated(&compiled, entry)));
        rib.update_interfaces();
        rib.configure_learning();
        let commit = rib.recommit(unused);
        (rib, commit)
    }

    /// Before the workers start: a commit with the changes since `unused`, to take its place.
    pub fn recommit(&mut self, mut unused: Commit) -> Commit {
        let mut commit = self.commit();
        self.recycle(unused.fib);
        unused.tunnels.append(&mut commit.tunnels);
        let redundant_next_hops = commit.redundant_next_hops.take().or(unused.redundant_next_hops);
        Commit { tunnels: unused.tunnels, redundant_next_hops, ..commit }
    }

    /// For devices that have changed, or have turned out to be other than was assumed.
    pub fn set_nics(&mut self, nics: Vec<Nic>) {
        let new = Arc::new(self.compiled.with_nics(nics));
        self.compiled = new.clone();
        for tunnel in new.config.tunnels.iter().filter(|tunnel| followed_port(tunnel.local).is_some()) {
            self.set_configured_tunnel(tunnel);
        }
        self.update_interfaces();
        self.configure_learning();
    }

    /// `config` has the same devices as the one that is running.
    pub fn reload(&mut self, config: Config) {
        let new = Arc::new(self.compiled.successor(config));
        let old = std::mem::replace(&mut self.compiled, new.clone());
        let differences = new.config.tunnels.differences_from(&old.config.tunnels);
        for difference in &differences {
            if let Difference::Added(settings) | Difference::Changed { new: settings, .. } = *difference {
                self.set_configured_tunnel(settings);
            }
        }
        let is_interface =
            |tunnel: &Arc<Tunnel>| tunnel.host.is_some() || new.upstream_port(&tunnel.name).is_some();
        let has_new_interfaces = differences.iter().any(|difference| match *difference {
            Difference::Added(tunnel) | Difference::Removed(tunnel) => is_interface(tunnel),
            Difference::Changed { old, new } => is_interface(old) || is_interface(new),
        });
        let has_only_new_tunnels = new.config.differs_only_in_tunnels(&old.config);
        if !has_only_new_tunnels {
            self.follow_upstreams([&old, &new]);
            self.follow_routes(&old, &new);
        }
        if has_new_interfaces || !has_only_new_tunnels {
            self.update_interfaces();
            self.configure_learning();
        }
        for difference in differences {
            if let Difference::Removed(tunnel) = difference {
                self.remove_tunnel(&tunnel.name);
            }
        }
    }

    /// A tunnel may begin or cease to be a proxy's upstream with no change of its own.
    fn follow_upstreams(&mut self, both: [&Compiled; 2]) {
        for compiled in both {
            for index in compiled.port_ids.upstream_tunnels() {
                let id =
                    self.tunnel_id(&compiled.config.tunnels[index].name).expect("none has been removed yet");
                self.set_configured_tunnel(&self.tunnel(id).clone());
            }
        }
    }

    fn follow_routes(&mut self, old: &Compiled, new: &Compiled) {
        let (before, after) = (entries(&old.config), entries(&new.config));
        let [removed, added] = differing(before.len(), after.len(), |was, is| {
            self.stated(old, before[was]) == self.stated(new, after[is])
        });
        after[added].iter().for_each(|entry| self.add_stated(self.stated(new, entry)));
        before[removed].iter().for_each(|entry| self.remove_stated(self.stated(old, entry)));
    }

    fn set_configured_tunnel(&mut self, settings: &Arc<Tunnel>) {
        let settings = self.compiled.devices().tunnel(settings);
        let upstream = self.compiled.upstream_port(&settings.name);
        self.tunnels.set(Record { settings, upstream }, &mut self.routes, &mut self.copies);
    }
}
