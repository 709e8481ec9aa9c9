//! The process from start to stop: signals, the control socket, metrics, and the instance that they reach.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::handover::{Launch, Predecessor};
use super::remote::Remote;
use super::start::{self, Listeners, Started};
use super::{Error, http, linux_routes, notify, reloader};
use crate::operator::Build;

/// Forwards until SIGTERM, SIGINT or a restart. `take_over` is for the process that a restart has started.
pub fn run(path: &Path, build: Build, take_over: bool) -> Result<(), Error> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGTERM, SIGINT] {
        signal_hook::flag::register(signal, stop.clone()).expect("these signals can be handled");
    }
    let hangups = reloader::catch_hangups();
    sixway_dpdk::linux::raise_open_file_limit();
    let predecessor = take_over.then(Predecessor::meet).transpose()?;
    let launch = Launch::of_this_process(predecessor.as_ref());
    let Started {
        mut instance,
        loader,
        rib,
        tunnel_hosts,
        follower,
        listeners: Listeners { socket, metrics },
        filters: _filters,
    } = match predecessor {
        Some(predecessor) => start::in_place_of(predecessor, path)?,
        None => start::afresh(path)?,
    };
    reloader::prepare_tunnel_dir(&loader);
    let (remote, requests) =
        Remote::new(reloader::Reloader::new(path, loader), build, launch, rib, tunnel_hosts);
    remote.clone().mirror_tunnels();
    if let Some(listener) = metrics {
        http::serve(listener, remote.clone());
    }
    socket.serve(remote.clone());
    let advertised = remote.clone().follow_advertisements();
    linux_routes::follow(remote.clone(), follower);
    reloader::reload_on(hangups, remote);
    instance.log_ready();
    notify::ready();
    instance.serve(&requests, &advertised, &stop)?;
    if !instance.is_replaced {
        notify::stopping();
        tracing::info!("stopping");
        instance.remove_tunnel_hosts();
    }
    instance.stop_and_audit();
    Ok(())
}
