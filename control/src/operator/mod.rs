//! The operator's commands: a request's bytes in, a reply's bytes out. Nothing here needs DPDK or a socket.
//!
//! All of it runs on the client's own thread, which borrows the control thread only to copy what it needs.

mod appliance;
mod failure;
mod ping;
mod process;
pub mod protocol;
mod reload;
mod show;
mod simulated;
mod snapshot;
mod table;
mod trace;

use std::io::{self, Write};

use crate::printable;
pub use crate::stopping::Stopping;
use crate::totals::TunnelTotal;
pub use appliance::Appliance;
use appliance::wait_for_workers;
use failure::Failure;
pub use ping::MAX_PING_SIZE;
pub use process::{Build, DeviceFacts, PoolFacts, Process};
use protocol::{Clearable, Frame, Reply, Request};
pub use simulated::SimulatedAppliance;
pub use snapshot::Snapshot;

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
        Request::Reload { dry_run, json } => reload::reload(dry_run, json, appliance, reply),
        Request::Tunnels(changes) => Ok(appliance
            .change_tunnels(&changes)
            .iter()
            .try_for_each(|outcome| writeln!(reply, "{}", printable::json(outcome)))?),
        Request::Ping(request) => ping::ping(&request, appliance, reply),
        Request::Restart => {
            // It goes ahead even if the client has left.
            let Err(cause) = appliance.restart(|id| drop(reply.send(Frame::Successor(id))));
            let cause = cause.strip_prefix("error: ").unwrap_or(&cause);
            Err(Failure::new(cause, "nothing was restarted, and sixway goes on as it was"))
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
            appliance.ask(|supervisor| supervisor.clear_counters(devices))?;
            appliance.read_rib(|rib| {
                rib.tunnel_ids().for_each(|id| TunnelTotal::clear(&rib.fib().tunnel_states, id))
            })?;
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
