//! The control thread's state and its loop.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam::channel::{Receiver, Sender};
use sixway_dataplane::fib::Fib;
use sixway_dataplane::vector::Vectors;
use sixway_dataplane::worker::poll::Clock;
use sixway_dataplane::{PortId, Time};
use sixway_dpdk::linux::{Readiness, ShutOut};
use sixway_dpdk::{Dpdk, HostInterface, Mbuf, Port};

use super::error::Error;
use super::handover::{Inheritance, Legacy};
use super::hosts::{self, ByName, Hosts};
use super::wall_clock::WallClock;
use super::watchdog::Watchdog;
use super::workers::Workers;
use super::{beside_linux, devices, multicast, notify};
use crate::compile::Nic;
use crate::rib::{Commit, Rib};
use crate::stack::LocalStack;
use crate::supervisor::Supervisor;

/// Short, since traffic is lost until a link that has failed is noticed.
const LINK_INTERVAL: Duration = Duration::from_millis(20);
/// How often the workers and the wall clock are looked at.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);
const LOAD_INTERVAL: Duration = Duration::from_secs(1);
/// The control thread never parks on a channel, as a worker would need a lock to wake it. It sleeps
/// instead, and for longer the longer nothing has come.
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// Work that another thread has for the control thread.
pub(super) type Request = Box<dyn FnOnce(&mut Instance) + Send>;

/// All that the control thread owns.
pub(super) struct Instance {
    pub clock: Clock,
    pub wall_clock: WallClock,
    pub supervisor: Supervisor<Mbuf>,
    pub workers: Workers,
    hosts: Rc<RefCell<Hosts>>,
    /// Waits for the copy of the FIB that its commit replaces.
    committer: Option<Sender<Arc<Fib>>>,
    /// What former processes changed, and left for this one to put back.
    shut_out: ShutOut,
    /// A successor waits for this process to end.
    pub is_replaced: bool,
    /// Each device's, as of the last look at its link.
    generations: Vec<u32>,
    next_link_check: Time,
    next_check: Time,
    next_load_report: Time,
    /// Late, so that the ports close after all that uses them.
    pub dpdk: Dpdk,
    /// Last, as a driver that has blocked a worker may block the closing of its port too.
    watchdog: Watchdog,
}

impl Instance {
    pub fn start(
        mut dpdk: Dpdk,
        cores: &[usize],
        (rib, commit): (&Rib, Commit),
        hosts: Hosts,
        Inheritance { shut_out, failures }: Inheritance,
    ) -> Result<Self, Error> {
        let hosts = Rc::new(RefCell::new(hosts));
        let clock = Clock::start();
        let (shares, control_queues) = devices::share_queues(&mut dpdk, cores.len());
        let outlet = hosts::LiveOutlet::new(control_queues, hosts.clone());
        // First, as it writes the proxies' states into the tables that the workers start with.
        let mut stack = LocalStack::new(commit, Box::new(outlet), fastrand::u64(..), clock.now());
        stack.assume(&failures);
        let (workers, handles) = Workers::start(stack.compiled(), stack.fib(), cores, shares, clock)?;
        let supervisor = Supervisor::new(stack, handles, rib.summary());
        let mut instance = Self {
            clock,
            wall_clock: WallClock::default(),
            supervisor,
            workers,
            hosts,
            committer: None,
            shut_out,
            is_replaced: false,
            generations: dpdk.ports().iter().map(Port::generation).collect(),
            next_link_check: Time::default(),
            next_check: Time::default(),
            next_load_report: Time::default(),
            dpdk,
            watchdog: Watchdog::start(),
        };
        instance.check_links();
        instance.check()?;
        // An inherited interface still shows what the former process saw.
        instance.hosts.borrow().show_links(&instance.supervisor.stack);
        Ok(instance)
    }

    /// `committer` gets the other copy once every worker has let go of it.
    pub fn install(&mut self, commit: Commit, committer: Sender<Arc<Fib>>) {
        if !Arc::ptr_eq(&commit.fib.interfaces, &self.supervisor.stack.fib().interfaces)
            && let Err(error) = self.hosts.borrow().mirror_addresses(&commit.fib)
        {
            tracing::warn!("{error}");
        }
        beside_linux::report_changes(self.supervisor.stack.fib(), &commit.fib);
        self.supervisor.install(commit);
        self.committer = Some(committer);
    }

    /// Returns those that it had, for another thread to close.
    pub fn set_tunnel_hosts(&mut self, tunnels: Option<(ByName, Readiness)>) -> Option<(ByName, Readiness)> {
        let mut hosts = self.hosts.borrow_mut();
        if tunnels.is_some() && hosts.tunnels.is_none() && hosts.ports.is_empty() {
            self.dpdk.ports().iter().for_each(Port::shut_out_kernel);
        }
        std::mem::replace(&mut hosts.tunnels, tunnels)
    }

    pub fn remove_tunnel_hosts(&self) {
        let hosts = self.hosts.borrow();
        HostInterface::remove_all(hosts.tunnels.iter().flat_map(|(tuns, _)| tuns.values()).map(|tun| &**tun));
    }

    /// For a successor, with the host interfaces of the ports and those of the tunnels.
    pub fn legacy(&mut self) -> (Legacy, [Vec<Arc<HostInterface>>; 2]) {
        let mut legacy = Legacy::default();
        let devices = self.dpdk.ports().iter().zip(self.supervisor.stack.fib().ports());
        legacy
            .nics
            .extend(devices.map(|(device, (_, port))| (port.name.clone(), (device.mac(), device.mtu()))));
        self.for_each_shut_out(|it| legacy.shut_out.extend(it.0.clone()));
        legacy.failures = self.supervisor.stack.failures();
        let hosts = self.hosts.borrow();
        let tuns = hosts.tunnels.iter().flat_map(|(tuns, _)| tuns.values().cloned());
        (legacy, [self.port_hosts(), tuns.collect()])
    }

    pub fn port_hosts(&self) -> Vec<Arc<HostInterface>> {
        self.hosts.borrow().ports.iter().map(|(_, tap)| tap.clone()).collect()
    }

    /// Ends [`Self::serve`]. The kernel stays shut out, or it would answer tunnels' packets with errors meanwhile.
    pub fn make_way(&mut self) {
        self.for_each_shut_out(|it| it.0.clear());
        self.is_replaced = true;
    }

    fn for_each_shut_out(&mut self, mut work: impl FnMut(&mut ShutOut)) {
        self.dpdk.ports().iter().for_each(|port| port.with_shut_out(&mut work));
        work(&mut self.shut_out);
    }

    pub fn log_ready(&self) {
        let compiled = self.supervisor.stack.compiled();
        tracing::info!(
            "ready: workers {}, ports {}, tunnels {}, huge pages {}, vectors {}",
            compiled.workers,
            compiled.config.ports.len(),
            compiled.config.tunnels.len(),
            if self.dpdk.uses_huge_pages() { "on" } else { "off" },
            Vectors::fastest(),
        );
    }

    /// `advertised` wakes the thread that applies what the proxies learn, and how the devices change.
    pub fn serve(
        &mut self,
        requests: &Receiver<Request>,
        advertised: &Sender<()>,
        stop: &AtomicBool,
    ) -> Result<(), Error> {
        let mut last_work = self.clock.now();
        let mut heartbeat = notify::Heartbeat::from_environment();
        while !stop.load(Ordering::Relaxed) && !self.is_replaced {
            let now = self.clock.now();
            let has_worked =
                self.supervisor.turn(now) | hosts::send_for_hosts(&self.hosts, &mut self.supervisor.stack);
            if let Ok(request) = requests.try_recv() {
                request(self);
            }
            if let Some((replaced, committer)) = self.supervisor.take_replaced().zip(self.committer.as_ref())
            {
                drop(committer.send(replaced));
            }
            if self.supervisor.has_new_advertisements() {
                _ = advertised.try_send(());
            }
            if now >= self.next_link_check {
                self.next_link_check = now + LINK_INTERVAL;
                self.dpdk.maintain()?;
                self.check_links();
                if self.changed_nics().is_some() {
                    _ = advertised.try_send(());
                }
            }
            if now >= self.next_check {
                self.next_check = now + CHECK_INTERVAL;
                self.check()?;
                heartbeat.beat(now, &self.supervisor.workers);
            }
            if now >= self.next_load_report {
                self.next_load_report = now + LOAD_INTERVAL;
                self.supervisor.close_burst_window();
                multicast::program_cards(&self.dpdk, self.supervisor.stack.fib(), &self.hosts.borrow());
            }
            if has_worked {
                last_work = now;
            } else {
                std::thread::sleep(((now - last_work) / 8).clamp(SHORTEST_SLEEP, LONGEST_SLEEP));
            }
        }
        Ok(())
    }

    /// `None` if the FIB has the devices as they are.
    pub fn changed_nics(&self) -> Option<Vec<Nic>> {
        Some(devices::nics(&self.dpdk)).filter(|nics| *nics != self.supervisor.stack.compiled().nics)
    }

    fn check_links(&mut self) {
        let stack = &mut self.supervisor.stack;
        for ((port, id), generation) in
            self.dpdk.ports().iter().zip((0..).map(PortId)).zip(&mut self.generations)
        {
            port.set_takes_ipv6(!stack.fib().port(id).ipv6.is_empty());
            // A new interface counts as down for one turn at least, and until the FIB has its address.
            let is_same = std::mem::replace(generation, port.generation()) == *generation;
            let known = stack.fib().port(id);
            let is_known = (known.mac.octets, known.is_headerless) == (port.mac(), port.is_headerless());
            let is_up = port.link().up && is_same && is_known;
            if is_up != stack.is_link_up(id) {
                tracing::info!("port {:?}: the link is {}", known.name, if is_up { "up" } else { "down" });
                stack.set_link(id, is_up);
                self.hosts.borrow().show_links(stack);
            }
        }
    }

    fn check(&mut self) -> Result<(), Error> {
        self.wall_clock.check(self.clock);
        self.watchdog.feed();
        self.workers.check_progress()
    }
}
