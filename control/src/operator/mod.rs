//! The operator's commands: a request's bytes in, a reply's bytes out. Nothing here needs DPDK or a socket.
//!
//! All of it runs on the client's own thread, which borrows the control thread only to copy what it needs.

pub mod protocol;
mod show;
mod simulated;
mod snapshot;
mod table;
mod trace;

use std::io::{self, Write};

use sixway_dataplane::Buffer;
use sixway_dataplane::tables::TunnelId;

use crate::compile::Blueprint;
use crate::reload::{Changes, Refusal};
use crate::supervisor::Supervisor;
use protocol::{Clearable, Reply, Request};
pub use simulated::SimulatedAppliance;
pub use snapshot::{Build, DeviceFacts, PoolFacts, Process, Snapshot};

/// The box, as a client's thread reaches it.
pub trait Appliance {
    type Buffer: Buffer;

    /// Runs a short closure on the control thread.
    fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Supervisor<Self::Buffer>) -> T + Send + 'static,
    ) -> Result<T, Stopping>;

    fn process(&self) -> Result<Process, Stopping>;

    /// Returns once every worker has the new tables.
    fn reload(&self, dry_run: bool) -> Result<Changes, Refusal>;

    /// Lets a moment pass. Returns false if no packet can ever come.
    fn wait(&self) -> bool;
}

#[derive(Debug, thiserror::Error)]
#[error("error: sixway is stopping")]
pub struct Stopping;

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    ClientGone(#[from] io::Error),
    #[error(transparent)]
    Stopping(#[from] Stopping),
    #[error(transparent)]
    Reload(#[from] Refusal),
    #[error("error: {what}\n  help: {help}")]
    Refused { what: String, help: &'static str },
}

impl Failure {
    fn new(what: impl Into<String>, help: &'static str) -> Self {
        Failure::Refused { what: what.into(), help }
    }
}

/// Answers one request, whatever its bytes. Fails only if `client` does.
pub fn serve(request: &[u8], appliance: &impl Appliance, client: impl Write) -> io::Result<()> {
    let mut reply = Reply::new(client);
    match handle(request, appliance, &mut reply) {
        Ok(()) => reply.succeed(),
        Err(Failure::ClientGone(error)) => Err(error),
        Err(failure) => reply.fail(&failure.to_string()),
    }
}

fn handle(request: &[u8], appliance: &impl Appliance, reply: &mut Reply<impl Write>) -> Result<(), Failure> {
    let request = Request::parse(request).map_err(|cause| {
        let help = "use the `sixway` command of the version that is running";
        Failure::new(format!("the request is not understood: {cause}"), help)
    })?;
    match request {
        Request::Reload { dry_run } => {
            let changes = appliance.reload(dry_run)?;
            let outcome = if dry_run { "dry run, nothing applied" } else { "reloaded" };
            Ok(writeln!(reply, "{changes}{outcome}: {}", changes.summary())?)
        }
        Request::Show { topic, json } => show::show(topic, json, appliance, reply),
        Request::Clear(what) => clear(what, appliance, reply),
        Request::Trace(request) => trace::trace(&request, appliance, reply),
    }
}

fn clear(what: Clearable, appliance: &impl Appliance, reply: &mut impl Write) -> Result<(), Failure> {
    let cleared = match what {
        Clearable::Counters => {
            let devices = appliance.process()?.devices.iter().map(|device| device.stats).collect();
            appliance.ask(|supervisor| supervisor.clear_counters(devices))?.settle();
            "the counters that `show` prints"
        }
        Clearable::Neighbors => {
            appliance.ask(|supervisor| supervisor.stack.clear_neighbors())?;
            "the learned neighbors"
        }
        Clearable::ProxyHolds => {
            appliance.ask(|supervisor| supervisor.stack.clear_proxy_holds())?;
            "the proxies' holds"
        }
    };
    wait_for_workers(appliance)?;
    Ok(writeln!(reply, "cleared {cleared}")?)
}

/// Until they have all that the control thread has told them, or for a second under a flood of news.
fn wait_for_workers(appliance: &impl Appliance) -> Result<(), Stopping> {
    for _ in 0..100 {
        if appliance.ask(|supervisor| supervisor.are_workers_current())? || !appliance.wait() {
            break;
        }
    }
    Ok(())
}

fn find_tunnel(blueprint: &Blueprint, name: &str) -> Result<TunnelId, Failure> {
    let index = blueprint.config.tunnels.iter().position(|tunnel| &*tunnel.name == name);
    index.map(|index| TunnelId(index as u32)).ok_or_else(|| {
        Failure::new(format!("there is no tunnel named {name:?}"), "`sixway show tunnels` lists them")
    })
}
