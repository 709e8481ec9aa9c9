//! Makes, changes and removes the tunnels' host interfaces. Each such step takes a lock in the kernel that a
//! routing daemon may hold for long, so the control thread takes none of them.

use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;
use std::sync::Arc;

use sixway_config::Config;
use sixway_dataplane::slow::Link;
use sixway_dpdk::linux::{Readiness, SetUp};
use sixway_dpdk::{Error, HostInterface, HostRoute};

use super::hosts::ByName;
use crate::compile::{self, TunnelHost};
use crate::stack::neighbors::{Entry, Key};
use crate::stack::{Health, HostState, LocalStack};

/// Added to a route's own. Linux gives native routes 1024, and network managers a few hundred.
const METRIC: u32 = 10_000;
/// For a tunnel whose probes go unanswered, so that Linux too prefers another tunnel.
const METRIC_WHILE_DOWN: u32 = 1_000_000;

/// The routes that Linux is given for one proxy.
const MAX_DOWNSTREAM_HOSTS: usize = 1024;

pub(super) type Wanted = (Arc<TunnelHost>, HostState);

#[derive(Default)]
pub(super) struct TunnelHosts {
    tuns: ByName,
    /// What each was last given.
    shown: HashMap<String, Wanted>,
}

impl TunnelHosts {
    pub fn inherit(tuns: ByName) -> Self {
        Self { tuns, shown: HashMap::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.tuns.is_empty()
    }

    /// Fails if [`Self::add`] would find a name taken.
    pub fn check(&self, config: &Config) -> Result<(), Error> {
        self.missing(config).try_for_each(|name| HostInterface::check_name_is_free(&name))
    }

    /// Makes the interfaces that `config` needs: all of them or none.
    pub fn add(&mut self, config: &Config) -> Result<(), Error> {
        self.check(config)?;
        let mut made = Vec::new();
        let outcome =
            self.missing(config).try_for_each(|name| HostInterface::tun(&name).map(|tun| made.push(tun)));
        outcome.inspect_err(|_| HostInterface::remove_all(&made))?;
        for tun in made {
            self.shown.remove(tun.name());
            self.tuns.insert(tun.name().to_owned(), Arc::new(tun));
        }
        Ok(())
    }

    fn missing(&self, config: &Config) -> impl Iterator<Item = String> {
        compile::Hosts::names(config).filter(|name| !self.tuns.get(name).is_some_and(|tun| tun.exists()))
    }

    pub fn remove_unless(&mut self, is_kept: impl Fn(&str) -> bool) {
        let gone = Vec::from_iter(self.tuns.extract_if(.., |name, _| !is_kept(name)));
        self.shown.retain(|name, _| is_kept(name));
        HostInterface::remove_all(gone.iter().map(|(_, tun)| &**tun));
    }

    /// For the control thread to read and write.
    pub fn share(&self) -> Result<Option<(ByName, Readiness)>, Error> {
        let share = || Ok((self.tuns.clone(), Readiness::new(self.tuns.values().cloned().collect())?));
        (!self.is_empty()).then(share).transpose()
    }

    /// For the start, when nothing is served yet. Those that were inherited can wait until it is.
    pub fn mirror_new(&mut self, mut all: Vec<Wanted>) {
        all.retain(|(host, _)| self.tuns.get(&host.name).is_some_and(|tun| tun.given().addresses.is_empty()));
        self.mirror(all);
    }

    /// For interfaces that may have been down, and so have lost their addresses and routes. `taps` are the ports'.
    pub fn restore(&mut self, set_up: &SetUp, taps: &[Arc<HostInterface>]) {
        for interface in self.tuns.values().chain(taps).filter(|it| set_up.may_include(it)) {
            if let Err(error) = interface.restore() {
                tracing::warn!("{error}");
            }
            // Linux refused any change of its routes meanwhile.
            self.shown.remove(interface.name());
        }
    }

    /// Brings each in line with its tunnel. What fails is tried again with the next change.
    pub fn mirror(&mut self, all: Vec<Wanted>) {
        for wanted in all {
            let name = &wanted.0.name;
            if let Some(tun) = self.tuns.get(name).filter(|_| self.shown.get(name) != Some(&wanted)) {
                if let Err(error) = show(tun, &wanted) {
                    tracing::warn!("{error}");
                }
                self.shown.insert(name.clone(), wanted);
            }
        }
    }
}

/// The part that the control thread does.
pub(super) fn wanted(stack: &LocalStack) -> Vec<Wanted> {
    let hosts = stack.compiled().tunnel_hosts.iter();
    hosts
        .filter_map(|host| Some((with_downstream_hosts(stack, host), HostState::of(stack.fib(), host)?)))
        .collect()
}

/// A proxy's interface has a route to each host that is not on the upstream's segment. So the rest of Linux's
/// traffic never depends on sixway.
fn with_downstream_hosts(stack: &LocalStack, host: &Arc<TunnelHost>) -> Arc<TunnelHost> {
    let Link::Port(upstream) = host.link else { return host.clone() };
    let (fib, cache) = (stack.fib(), stack.neighbor_cache());
    let route = |(key, entry): (Key, &Entry)| {
        let IpAddr::V6(address) = key.address else { return None };
        let is_downstream = key.port != upstream && key.on_link(fib).link == upstream;
        let is_preferred =
            || cache.get(Key { port: upstream, ..key }).is_none_or(|other| other.state < entry.state);
        // A host can claim any address, and so must not draw Linux's traffic for the Internet.
        let is_on_link = fib.proxy_of(upstream)?.has_prefix_of(address) && !address.is_unicast_link_local();
        (is_downstream && is_on_link && is_preferred()).then_some(HostRoute {
            to: address.into(),
            from: None,
            metric: 0,
        })
    };
    let routes = BTreeSet::from_iter(cache.iter().filter_map(route).take(MAX_DOWNSTREAM_HOSTS));
    Arc::new(TunnelHost { routes: Vec::from_iter(routes), ..TunnelHost::clone(host) })
}

fn show(tun: &HostInterface, (host, HostState { mtu, health }): &Wanted) -> Result<(), Error> {
    tun.set_mtu(*mtu)?;
    tun.set_dormant(*health == Health::LastResort)?;
    tun.set_carrier(*health != Health::Down);
    tun.set_addresses(&Vec::from_iter(host.addresses.iter().map(|&net| net.into())))?;
    let base = if *health == Health::Up { METRIC } else { METRIC_WHILE_DOWN };
    let routes =
        host.routes.iter().map(|&route| HostRoute { metric: base.saturating_add(route.metric), ..route });
    // Linux would go on using a route whose interface has no carrier.
    tun.set_routes(&BTreeSet::from_iter(routes.filter(|_| *health != Health::Down)))
}
