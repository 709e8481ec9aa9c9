//! Compiles tables, and frees the old ones, on a thread apart. With a million tunnels either takes long
//! enough for neighbours to give up on a control thread that did it itself.

use std::thread::JoinHandle;

use super::Instance;
use crate::supervisor::Prepared;

#[derive(Default)]
pub(super) struct Rebuilder {
    compiling: Option<JoinHandle<Prepared>>,
}

impl Instance {
    /// One set of tables at a time is compiled, then installed, and then the old set is freed.
    pub(super) fn advance_rebuild(&mut self) {
        if let Some(retired) = self.supervisor.finish_installation() {
            std::thread::spawn(move || {
                drop(retired);
                sixway_dpdk::memory::release_freed();
            });
        }
        if let Some(thread) = self.rebuilder.compiling.take_if(|thread| thread.is_finished()) {
            self.supervisor.install(thread.join().expect("a panic ends the process"));
            if let Err(error) = self.hosts.borrow_mut().mirror_addresses(self.supervisor.node.tables()) {
                tracing::warn!("{error}");
            }
        }
        if self.rebuilder.compiling.is_some() || self.supervisor.is_installing() {
            return;
        }
        if let Some(learned) = self.supervisor.outdated_routes() {
            let blueprint = self.supervisor.node.blueprint().clone();
            self.rebuilder.compiling = Some(std::thread::spawn(|| Prepared::routes(blueprint, learned)));
        }
    }
}
