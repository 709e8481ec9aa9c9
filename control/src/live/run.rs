//! The process from start to stop: signals, the control socket, metrics, and the instance that they reach.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::instance::Instance;
use super::remote::Remote;
use super::socket::ControlSocket;
use super::tunnel_hosts::{self, TunnelHosts};
use super::{Error, http, linux_routes, notify, reloader};
use crate::operator::Build;

/// Forwards until SIGTERM or SIGINT.
pub fn run(path: &Path, build: Build) -> Result<(), Error> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGTERM, SIGINT] {
        signal_hook::flag::register(signal, stop.clone()).expect("these signals can be handled");
    }
    let hangups = reloader::catch_hangups();
    let (config, warnings) = sixway_config::load_with_warnings(path)?;
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    // Before the devices are touched, so that a second instance fails without disturbing the first.
    let socket = ControlSocket::claim(&config.control.socket)?;
    let metrics = config.control.metrics.map(http::bind).transpose()?;

    sixway_dpdk::linux::raise_open_file_limit();
    let mut tunnel_hosts = TunnelHosts::default();
    tunnel_hosts.add(&config)?;
    let (mut instance, rib) = Instance::start(config)?;
    instance.set_tunnel_hosts(tunnel_hosts.share()?);
    tunnel_hosts.mirror(tunnel_hosts::wanted(&instance.supervisor.stack));
    let (remote, requests) = Remote::new(path, build, rib, tunnel_hosts);
    remote.clone().mirror_tunnels();
    if let Some(listener) = metrics {
        http::serve(listener, remote.clone());
    }
    socket.serve(remote.clone());
    let advertised = remote.clone().follow_advertisements();
    linux_routes::follow(remote.clone());
    reloader::reload_on(hangups, remote);
    instance.log_ready();
    notify::ready();
    instance.serve(&requests, &advertised, &stop)?;
    notify::stopping();
    tracing::info!("stopping");
    instance.remove_tunnel_hosts();
    instance.stop_and_audit();
    Ok(())
}
