//! From the file to an instance that forwards: afresh, or in the place of a process that still does.

use std::io;
use std::net::TcpListener;
use std::path::Path;

use sixway_config::{Config, Loader};
use sixway_dpdk::Dpdk;

use super::handover::{Inheritance, Predecessor};
use super::hosts::{ByName, Hosts};
use super::instance::Instance;
use super::linux_routes::{self, Follower};
use super::nftables::RefusalFilter;
use super::socket::ControlSocket;
use super::tunnel_hosts::{self, TunnelHosts};
use super::{Error, beside_linux, devices, http, workers};
use crate::compile::Compiled;
use crate::rib::{Commit, Rib};

pub(super) struct Started {
    pub instance: Instance,
    pub loader: Loader,
    pub rib: Rib,
    pub tunnel_hosts: TunnelHosts,
    pub follower: Option<Follower>,
    pub listeners: Listeners,
    pub filters: Vec<RefusalFilter>,
}

pub(super) struct Listeners {
    pub socket: ControlSocket,
    pub metrics: Option<TcpListener>,
}

/// All that needs no device.
struct Prepared {
    loader: Loader,
    rib: Rib,
    commit: Commit,
    taps: ByName,
    tunnel_hosts: TunnelHosts,
    follower: Option<Follower>,
    /// In a restart, they are there before the predecessor's go.
    filters: io::Result<Vec<RefusalFilter>>,
}

pub(super) fn afresh(path: &Path) -> Result<Started, Error> {
    let (loader, config) = load(path)?;
    // Before the devices are touched, so that a second instance fails without disturbing the first.
    let listeners = Listeners::open(&config)?;
    let mut tunnel_hosts = TunnelHosts::default();
    tunnel_hosts.add(&config)?;
    let filters = RefusalFilter::for_ports(&config);
    let (dpdk, cores) = open_devices(&config)?;
    let (rib, commit) = Rib::new(Compiled::new(config, devices::nics(&dpdk), cores.len()), fastrand::u64(..));
    sixway_dpdk::memory::release_freed();
    Prepared { loader, rib, commit, taps: ByName::new(), tunnel_hosts, follower: None, filters }.start(
        dpdk,
        &cores,
        listeners,
        Inheritance::default(),
    )
}

/// Traffic stops only while the ports are closed and opened.
pub(super) fn in_place_of(mut predecessor: Predecessor, path: &Path) -> Result<Started, Error> {
    let mut prepared =
        Prepared::beside(&mut predecessor, path).inspect_err(|error| predecessor.refuse(error))?;
    let inheritance = predecessor.replace()?;
    let compiled = prepared.commit.compiled.clone();
    let listeners = Listeners::open(&compiled.config)?;
    prepared.tunnel_hosts.remove_unless(|name| compiled.tunnel_hosts.named(name).is_some());
    let (dpdk, cores) = open_devices(&compiled.config)?;
    if devices::nics(&dpdk) != compiled.nics {
        prepared.rib.set_nics(devices::nics(&dpdk));
        prepared.commit = prepared.rib.recommit(prepared.commit);
    }
    prepared.start(dpdk, &cores, listeners, inheritance)
}

impl Prepared {
    fn beside(predecessor: &mut Predecessor, path: &Path) -> Result<Self, Error> {
        let (loader, config) = load(path)?;
        let [taps, tuns] = predecessor.host_interfaces()?;
        let mut tunnel_hosts = TunnelHosts::inherit(tuns);
        tunnel_hosts.add(&config)?;
        let filters = RefusalFilter::for_ports(&config);
        let (nics, workers) = (predecessor.nics(&config), workers::cores(&config).len());
        let (mut rib, commit) = Rib::new(Compiled::new(config, nics, workers), fastrand::u64(..));
        let follower = linux_routes::load_ahead(&mut rib)
            .map_err(|cause| Error::new(format!("cannot read Linux's routes: {cause}"), "see the log"))?;
        let commit = rib.recommit(commit);
        sixway_dpdk::memory::release_freed();
        Ok(Self { loader, rib, commit, taps, tunnel_hosts, follower, filters })
    }

    fn start(
        self,
        dpdk: Dpdk,
        cores: &[usize],
        listeners: Listeners,
        inheritance: Inheritance,
    ) -> Result<Started, Error> {
        let Self { loader, rib, commit, taps, mut tunnel_hosts, follower, filters } = self;
        beside_linux::warn(&dpdk, &commit.compiled, &commit.fib, filters.as_ref().err());
        let hosts = Hosts::create(&commit.compiled, &commit.fib, taps)?;
        let mut instance = Instance::start(dpdk, cores, (&rib, commit), hosts, inheritance)?;
        instance.set_tunnel_hosts(tunnel_hosts.share()?);
        tunnel_hosts.mirror_new(tunnel_hosts::wanted(&instance.supervisor.stack));
        Ok(Started {
            instance,
            loader,
            rib,
            tunnel_hosts,
            follower,
            listeners,
            filters: filters.unwrap_or_default(),
        })
    }
}

impl Listeners {
    fn open(config: &Config) -> Result<Self, Error> {
        let socket = ControlSocket::claim(&config.control.socket, config.control.socket_group.as_deref())?;
        Ok(Self { socket, metrics: config.control.metrics.map(http::bind).transpose()? })
    }
}

fn load(path: &Path) -> Result<(Loader, Config), Error> {
    let loader = Loader::open_when_settled(path)?;
    loader.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    let config = loader.config();
    Ok((loader, config))
}

/// With the workers' cores.
fn open_devices(config: &Config) -> Result<(Dpdk, Vec<usize>), Error> {
    let cores = workers::cores(config);
    let dpdk = devices::open(config, &cores)?;
    workers::leave_cores_to_workers(&cores);
    Ok((dpdk, cores))
}
