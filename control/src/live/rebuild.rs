//! Compiles tables, and frees the old ones, on a thread apart. With a million tunnels either takes long
//! enough for neighbours to give up on a control thread that did it itself.

use std::thread::JoinHandle;

use crossbeam::channel::Sender;

use super::Instance;
use crate::supervisor::{Prepared, Retired};

#[derive(Default)]
pub(super) struct Rebuilder {
    compiling: Option<JoinHandle<Prepared>>,
    /// It waits for routes that were compiled for the blueprint before.
    reload: Option<(Prepared, Sender<Retired>)>,
    /// Waits for the tables that are being installed, and frees the old ones.
    reloader: Option<Sender<Retired>>,
}

impl Rebuilder {
    /// `done` hears when every worker has the tables. The reload before must have finished.
    pub fn queue_reload(&mut self, prepared: Prepared, done: Sender<Retired>) {
        self.reload = Some((prepared, done));
    }
}

impl Instance {
    /// One set of tables at a time is compiled, then installed, and then the old set is freed.
    pub(super) fn advance_rebuild(&mut self) {
        if let Some(retired) = self.supervisor.finish_installation() {
            match self.rebuilder.reloader.take() {
                Some(reloader) => drop(reloader.send(retired)),
                None => drop(std::thread::spawn(move || {
                    drop(retired);
                    sixway_dpdk::memory::release_freed();
                })),
            }
        }
        if let Some(thread) = self.rebuilder.compiling.take_if(|thread| thread.is_finished()) {
            self.install(thread.join().expect("a panic ends the process"));
        }
        if self.rebuilder.compiling.is_some() || self.supervisor.is_installing() {
            return;
        }
        if let Some((prepared, done)) = self.rebuilder.reload.take() {
            self.install(prepared);
            self.rebuilder.reloader = Some(done);
        } else if let Some(learned) = self.supervisor.outdated_routes() {
            let blueprint = self.supervisor.stack.blueprint().clone();
            self.rebuilder.compiling = Some(std::thread::spawn(|| Prepared::routes(blueprint, learned)));
        }
    }

    fn install(&mut self, prepared: Prepared) {
        self.supervisor.install(prepared);
        if let Err(error) = self.hosts.borrow_mut().mirror_addresses(self.supervisor.stack.tables()) {
            tracing::warn!("{error}");
        }
    }
}
