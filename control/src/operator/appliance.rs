//! How a client's thread reaches the running box.

use std::convert::Infallible;

use sixway_config::TunnelChange;
use sixway_dataplane::Buffer;

use super::process::Process;
use crate::reload::tunnels::Outcome;
use crate::reload::{Refusal, Reloaded};
use crate::rib::Rib;
use crate::stopping::Stopping;
use crate::supervisor::Supervisor;

pub trait Appliance {
    type Buffer: Buffer;

    /// Runs a short closure on the control thread.
    fn ask<T: Send + 'static>(
        &self,
        query: impl FnOnce(&mut Supervisor<Self::Buffer>) -> T + Send + 'static,
    ) -> Result<T, Stopping>;

    /// Runs a closure on this thread, between changes of the RIB. It should copy what it needs, and not wait.
    fn read_rib<T>(&self, query: impl FnOnce(&Rib) -> T) -> Result<T, Stopping>;

    fn process(&self) -> Result<Process, Stopping>;

    /// Returns once every worker has the new tables.
    fn reload(&self, dry_run: bool) -> Result<Reloaded, Refusal>;

    /// Returns once those that succeed are on the disk, and every worker has them.
    fn change_tunnels(&self, changes: &[TunnelChange]) -> Vec<Outcome>;

    /// Hands the box over to a new process, whose id `announce` gets before this one ends. It returns only
    /// if that fails, and the box goes on as it was.
    fn restart(&self, announce: impl FnOnce(u32)) -> Result<Infallible, String>;

    /// Lets a moment pass. Returns false if no packet can ever come.
    fn wait(&self) -> bool;
}

/// Waits until the workers have taken every update, or for a second if updates keep coming.
pub(super) fn wait_for_workers(appliance: &impl Appliance) -> Result<(), Stopping> {
    for _ in 0..100 {
        if appliance.ask(|supervisor| supervisor.are_workers_current())? || !appliance.wait() {
            break;
        }
    }
    Ok(())
}
