//! How a thread that serves a client gets at the control thread's state. The control thread runs a
//! short closure; formatting, and waiting for the client, stay with the caller.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Receiver, Sender, bounded};
use sixway_dpdk::Mbuf;

use super::reloader::Reloader;
use super::{Instance, Request};
use crate::operator::{Appliance, Build, DeviceFacts, PoolFacts, Process, Stopping};
use crate::reload::{Changes, Refusal};
use crate::supervisor::Supervisor;

#[derive(Clone)]
pub(super) struct Remote {
    requests: Sender<Request>,
    reloader: Arc<Reloader>,
    build: Build,
}

impl Remote {
    pub fn new(file: &Path, build: Build) -> (Self, Receiver<Request>) {
        let (requests, receiver) = bounded(16);
        (Self { requests, reloader: Arc::new(Reloader::new(file)), build }, receiver)
    }

    pub fn ask_instance<T: Send + 'static>(
        &self,
        query: impl FnOnce(&mut Instance) -> T + Send + 'static,
    ) -> Result<T, Stopping> {
        let (sender, reply) = bounded(1);
        let request = Box::new(move |instance: &mut Instance| drop(sender.send(query(instance))));
        self.requests.send(request).map_err(|_| Stopping)?;
        reply.recv().map_err(|_| Stopping)
    }
}

impl Appliance for Remote {
    type Buffer = Mbuf;

    fn ask<T: Send + 'static>(
        &self,
        query: impl FnOnce(&mut Supervisor<Mbuf>) -> T + Send + 'static,
    ) -> Result<T, Stopping> {
        self.ask_instance(|instance| query(&mut instance.supervisor))
    }

    fn process(&self) -> Result<Process, Stopping> {
        let of_devices = self.ask_instance(|Instance { dpdk, workers, wall_clock, .. }| {
            let devices = dpdk.ports().iter().map(|port| DeviceFacts {
                driver: port.driver().to_owned(),
                speed_mbps: port.link().speed_mbps,
                stats: port.stats(),
            });
            let pools = dpdk.pools().iter().map(|pool| PoolFacts {
                buffers: pool.capacity(),
                in_use: pool.capacity().saturating_sub(pool.available()),
            });
            Process {
                huge_pages: dpdk.uses_huge_pages(),
                cores: workers.cores().collect(),
                devices: devices.collect(),
                pools: pools.collect(),
                wall_clock_steps: wall_clock.steps,
                ..Process::default()
            }
        })?;
        Ok(Process {
            build: self.build,
            id: std::process::id(),
            file: self.reloader.path.clone(),
            resident_bytes: sixway_dpdk::memory::resident_bytes(),
            reloads: self.reloader.history().clone(),
            clients_cut_off: super::listener::clients_cut_off(),
            ..of_devices
        })
    }

    fn reload(&self, dry_run: bool) -> Result<Changes, Refusal> {
        self.reloader.reload(self, dry_run)
    }

    fn wait(&self) -> bool {
        std::thread::sleep(Duration::from_millis(10));
        true
    }
}
