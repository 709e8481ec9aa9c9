//! How a thread that serves a client gets at the control thread's state. The control thread runs a
//! short closure; formatting, and waiting for the client, stay with the caller.

use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use crossbeam::channel::{Receiver, Sender, bounded};
use sixway_config::{Config, TunnelChange};
use sixway_dpdk::Mbuf;
use sixway_dpdk::linux::LinkEvents;

use super::handover::Launch;
use super::instance::{Instance, Request};
use super::reloader::Reloader;
use super::tunnel_hosts::{self, TunnelHosts};
use crate::linux::Event;
use crate::operator::{Appliance, Build, DeviceFacts, PoolFacts, Process, Stopping};
use crate::reload::tunnels::Outcome;
use crate::reload::{self, Refusal, Reloaded};
use crate::rib::{Need, Rib};
use crate::supervisor::Supervisor;

/// How often the tunnels' host interfaces are brought in line with their MTUs and states.
const MIRROR_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(super) struct Remote {
    requests: Sender<Request>,
    reloader: Arc<Reloader>,
    /// The control thread never takes this lock.
    rib: Arc<Mutex<Rib>>,
    /// Nor this, which is taken first.
    tunnel_hosts: Arc<Mutex<TunnelHosts>>,
    launch: Arc<Launch>,
    build: Build,
}

impl Remote {
    pub fn new(
        reloader: Reloader,
        build: Build,
        launch: Launch,
        rib: Rib,
        tunnel_hosts: TunnelHosts,
    ) -> (Self, Receiver<Request>) {
        let (requests, receiver) = bounded(16);
        (
            Self {
                requests,
                reloader: Arc::new(reloader),
                rib: Arc::new(Mutex::new(rib)),
                tunnel_hosts: Arc::new(Mutex::new(tunnel_hosts)),
                launch: Arc::new(launch),
                build,
            },
            receiver,
        )
    }

    /// Starts the thread that applies what the proxies have learned and how the devices have changed, each time that it is woken.
    pub fn follow_advertisements(self) -> Sender<()> {
        let (waker, wakes) = bounded(1);
        let apply = move |()| -> Result<(), Stopping> {
            // Asked with the RIB locked, so that nothing older can be applied afterwards.
            let rib = self.lock_rib()?;
            let news = self.ask(|it| it.has_new_advertisements().then(|| it.stack.advertised()))?;
            let nics = self.ask_instance(|instance| instance.changed_nics())?;
            if news.is_none() && nics.is_none() {
                return Ok(());
            }
            self.commit(rib, |rib| {
                news.into_iter().for_each(|news| rib.set_advertised(news));
                nics.into_iter().for_each(|nics| rib.set_nics(nics));
            })
        };
        let follow = move || wakes.iter().try_for_each(apply);
        std::thread::Builder::new().name("routes".to_owned()).spawn(follow).expect("a thread can be started");
        waker
    }

    /// Gives the RIB what Linux has said, and returns once every worker has what follows from it.
    pub fn learn(&self, events: Vec<Event>) -> Result<Need, Stopping> {
        let mut rib = self.lock_rib()?;
        let before = rib.summary();
        let need = rib.learn(events);
        if rib.has_edits() || rib.summary() != before {
            self.commit(rib, |_| {})?;
        }
        Ok(need)
    }

    /// Starts the thread that shows Linux each tunnel's MTU and state, and mends a host interface that was set down.
    pub fn mirror_tunnels(self) {
        let mut link_events = LinkEvents::watch().inspect_err(|error| tracing::warn!("{error}")).ok();
        let mirror = move || -> Result<(), Stopping> {
            loop {
                std::thread::sleep(MIRROR_INTERVAL);
                let mut hosts = self.lock_tunnel_hosts();
                if let Some(set_up) = link_events.as_mut().and_then(LinkEvents::take) {
                    hosts.restore(&set_up, &self.ask_instance(|instance| instance.port_hosts())?);
                }
                if !hosts.is_empty() {
                    hosts.mirror(self.ask(|it| tunnel_hosts::wanted(&it.stack))?);
                }
            }
        };
        std::thread::Builder::new().name("hosts".to_owned()).spawn(mirror).expect("a thread can be started");
    }

    pub fn lock_tunnel_hosts(&self) -> MutexGuard<'_, TunnelHosts> {
        self.tunnel_hosts.lock().expect("a panic ends the process")
    }

    /// The new host interfaces come first, and then `save`, as only those can fail.
    fn apply(&self, config: Config, save: impl FnOnce() -> Result<(), Refusal>) -> Result<(), Refusal> {
        // It is the last to let go of the old configuration, which may take a while to free.
        let _running = self.lock_rib()?.compiled().clone();
        let mut hosts = self.lock_tunnel_hosts();
        let outcome = hosts.add(&config).map_err(Refusal::from).and_then(|()| {
            self.share_tunnel_hosts(&hosts)?;
            save()?;
            Ok(self.commit(self.lock_rib()?, |rib| rib.reload(config))?)
        });
        let (compiled, wanted) =
            self.ask(|it| (it.stack.compiled().clone(), tunnel_hosts::wanted(&it.stack)))?;
        hosts.mirror(wanted);
        hosts.remove_unless(|name| compiled.tunnel_hosts.named(name).is_some());
        // If this fails, the control thread only keeps some dead descriptors until the next reload.
        let _ = self.share_tunnel_hosts(&hosts);
        outcome
    }

    fn share_tunnel_hosts(&self, hosts: &TunnelHosts) -> Result<(), Refusal> {
        let shared = hosts.share()?;
        Ok(self.ask_instance(|instance| instance.set_tunnel_hosts(shared)).map(drop)?)
    }

    /// A commit that the control thread did not live to finish leaves the RIB unusable.
    fn lock_rib(&self) -> Result<MutexGuard<'_, Rib>, Stopping> {
        Some(self.rib.lock().expect("a panic ends the process")).filter(|rib| rib.is_ready()).ok_or(Stopping)
    }

    /// Returns once every worker has the change.
    fn commit(&self, mut rib: MutexGuard<'_, Rib>, change: impl FnOnce(&mut Rib)) -> Result<(), Stopping> {
        change(&mut rib);
        let (commit, (committer, replaced)) = (rib.commit(), bounded(1));
        self.ask_instance(|instance| instance.install(commit, committer))?;
        rib.recycle(replaced.recv().map_err(|_| Stopping)?);
        Ok(())
    }

    fn ask_instance<T: Send + 'static>(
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

    fn read_rib<T>(&self, query: impl FnOnce(&Rib) -> T) -> Result<T, Stopping> {
        Ok(query(&*self.lock_rib()?))
    }

    fn process(&self) -> Result<Process, Stopping> {
        let of_devices = self.ask_instance(|Instance { dpdk, workers, wall_clock, .. }| {
            let devices = dpdk.ports().iter().map(|port| DeviceFacts {
                driver: port.driver().to_owned(),
                speed_mbps: port.link().speed_mbps,
                stats: port.stats(),
                members: port.members(),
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

    fn reload(&self, dry_run: bool) -> Result<Reloaded, Refusal> {
        self.reloader.reload(dry_run, |config| match dry_run {
            true => Ok(self.lock_tunnel_hosts().check(&config)?),
            false => self.apply(config, || Ok(())),
        })
    }

    fn change_tunnels(&self, changes: &[TunnelChange]) -> Vec<Outcome> {
        reload::tunnels::change(&mut self.reloader.take_turn(), changes, &mut |loader| {
            self.apply(loader.config(), || Ok(loader.save()?))
        })
    }

    fn restart(&self, announce: impl FnOnce(u32)) -> Result<Infallible, String> {
        // The host interfaces must stay as the successor is told that they are.
        let _unchanging = (self.reloader.take_turn(), self.lock_tunnel_hosts());
        let (legacy, hosts) = self.ask_instance(Instance::legacy).map_err(|it| it.to_string())?;
        tracing::info!("restarting");
        let successor = self.launch.start_successor(&self.reloader.path, legacy, hosts);
        let successor = successor.inspect_err(|cause| tracing::error!("restart rejected: {cause}"))?;
        successor.go().map_err(|cause| format!("the new process has gone: {cause}"))?;
        let id = successor.id();
        announce(id);
        self.ask_instance(move |instance| {
            tracing::info!("handing over to process {id}");
            super::notify::succeeded_by(id);
            instance.make_way();
        })
        .map_err(|it| it.to_string())?;
        loop {
            std::thread::park();
        }
    }

    fn wait(&self) -> bool {
        std::thread::sleep(Duration::from_millis(10));
        true
    }
}
